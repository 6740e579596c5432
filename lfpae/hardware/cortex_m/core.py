"""A Cortex-M4 in the Unicorn emulator, which calls functions and counts their instructions."""

import ctypes
from functools import cache
from typing import Any

import numba
import numpy as np

from lfpae.errors import LfpaeError, MissingLibraryError
from lfpae.hardware.toolchain import INSTALL, Program

_PAGE, _STACK_BYTES = 4096, 16_384
# Memory for a caller's arguments, the stack, and an address that ends a call.
_OUTSIDE, _OUTSIDE_BYTES, _STACK, _RETURN = 0x6000_0000, 1 << 25, 0x7000_0000, 0x0700_0000
_UNUSED = b"\xa5"
# The words of the tally: the total, where flash starts, and then two for each of its halfwords.
_TOTAL, _FLASH, _TABLE = range(3)


def _count_block(_: int, address: int, size: int, tally: Any) -> None:
    """Adds a block's instructions to the total, and to those of its first halfword."""
    first = at = _TABLE + address - tally[_FLASH]
    count = 0
    while at < first + size:
        at, count = at + tally[at], count + 1
    tally[first + 1] += count
    tally[_TOTAL] += count


@cache
def _compiled_hook() -> Any:
    """A hook in Python would take ten times as long as the emulation."""
    return numba.cfunc("void(voidptr, int64, uint32, CPointer(int64))")(_count_block)


class Core:
    def __init__(self, program: Program) -> None:
        try:
            import unicorn
            from unicorn import arm_const
            from unicorn.unicorn_py3.unicorn import uclib
        except ImportError as error:
            raise MissingLibraryError("The Unicorn emulator", INSTALL) from error
        self.symbols, self._registers, self._fault = program.symbols, arm_const, unicorn.UcError
        self._core = core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        core.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        flash, ram = program.sections[".flash"], program.sections[".ram"]
        code, data = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC, unicorn.UC_PROT_ALL
        data &= ~unicorn.UC_PROT_EXEC
        for address, size, access in (
            (flash.address, flash.size, code),
            (_RETURN, _PAGE, code),
            (ram.address, ram.size, data),
            (_OUTSIDE, _OUTSIDE_BYTES, data),
            (_STACK, _STACK_BYTES, data),
        ):
            core.mem_map(address, -(-size // _PAGE) * _PAGE, access)
        core.mem_write(flash.address, flash.data)
        core.mem_write(ram.address, _UNUSED * ram.size)
        core.mem_write(_STACK, _UNUSED * _STACK_BYTES)
        self._free = _OUTSIDE

        halfwords = np.frombuffer(flash.data, "<u2", flash.size // 2)
        self._tally = np.zeros(_TABLE + 2 * len(halfwords), np.int64)
        self._tally[_FLASH] = flash.address
        # The bytes of an instruction that starts there.
        self._tally[_TABLE::2] = np.where(halfwords >= 0xE800, 4, 2)
        hook = map(ctypes.c_void_p, (_compiled_hook().address, self._tally.ctypes.data))
        span = map(ctypes.c_uint64, (flash.address, flash.address + flash.size - 1))
        handle = ctypes.byref(ctypes.c_size_t())
        if uclib.uc_hook_add(core._uch, handle, unicorn.UC_HOOK_BLOCK, *hook, *span):
            raise LfpaeError(f"This Unicorn cannot count instructions. Run: {INSTALL}")

    @property
    def instructions(self) -> int:
        """So far. One that its condition skips counts too."""
        return int(self._tally[_TOTAL])

    @property
    def stack_bytes(self) -> int:
        """The most that has been used so far."""
        return -(-len(self.read(_STACK, _STACK_BYTES).lstrip(_UNUSED)) // 4) * 4

    def profile(self) -> dict[str, int]:
        """The instructions so far in each function, the most first."""
        by_halfword, found = self._tally[_TABLE + 1 :: 2], dict[str, int]()
        for name, (address, size) in self.symbols.items():
            first = address - int(self._tally[_FLASH]) >> 1
            if address & 1 and (count := int(by_halfword[first : first + size // 2].sum())):
                # GCC adds a suffix to a function that it has specialised.
                plain = name.partition(".")[0]
                found[plain] = found.get(plain, 0) + count
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    def allocate(self, size: int) -> int:
        """Memory that is the caller's, and no part of the program's."""
        address, self._free = self._free, self._free + -(-size // 8) * 8
        return address

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._core.mem_read(address, size))

    def write(self, address: int, data: bytes) -> None:
        self._core.mem_write(address, data)

    def call(self, function: str, *arguments: int) -> int:
        """With up to four words. Gives the word that it returns."""
        core, names = self._core, self._registers
        for number, value in enumerate(arguments):
            core.reg_write(names.UC_ARM_REG_R0 + number, value)
        core.reg_write(names.UC_ARM_REG_SP, _STACK + _STACK_BYTES)
        core.reg_write(names.UC_ARM_REG_LR, _RETURN | 1)
        try:
            core.emu_start(self.symbols[function][0], _RETURN)
        except self._fault as error:
            raise LfpaeError(
                f"{function} faults on the Cortex-M4: {error}. This is a fault in lfpae. "
                "Please report it."
            ) from error
        return int(core.reg_read(names.UC_ARM_REG_R0))
