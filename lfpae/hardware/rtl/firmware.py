"""Builds the sequencer's firmware: the layered codec's C, with the engine's kernels."""

from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated
from zlib import crc32

from lfpae.checks import between
from lfpae.errors import LfpaeError
from lfpae.hardware.toolchain import RV32IM, Program, find_toolchain
from lfpae.settings import shipped_folder

_FOLDERS = ("common", "entropy", "components", "layered", "link", "rtl/firmware")
_LEFT_OUT = ("check.c",)
# The error bound, blanking and parity would not fit in memory.
_OPTIONS = "BOUNDED", "BLANKING", "MAX_PARITY_BYTES", "MAX_PARITY_SPAN", "HOLDS_SAMPLES"
# These run once in a window or less, so they are built for size alone.
_RARE = ("encoder.c", "framing.c", "image.c", "main.c", "marks.c", "rate.c", "reports.c", "search.c")
_FOR_SIZE = """\
#pragma clang attribute push(__attribute__((minsize)), apply_to = function)
#include "{}"
#pragma clang attribute pop
"""
_FLAGS = ("-Os", "-include", "custom.h", '-DLFPAE_KERNELS="engine.h"')
# A jump, and then the count of boots, which the host may change.
_UNCHECKED_BYTES = 8


@dataclass(frozen=True)
class Limits:
    """Of one build of the firmware. conf/hardware/rtl.yaml explains each."""

    max_channels: Annotated[int, between(1, 120)]
    max_window: Annotated[int, between(2, 127)]
    max_coefficients: Annotated[int, between(1, 4096)]
    max_components: Annotated[int, between(1, 4096)]
    max_history: Annotated[int, between(1, 4)]
    slots: Annotated[int, between(1, 32)]
    payload_bytes: Annotated[int, between(2, 8192)]


def header(limits: Limits) -> str:
    macros = {name.upper(): value for name, value in asdict(limits).items()}
    lines = (f"#define LFPAE_{k} {v}\n" for k, v in (macros | dict.fromkeys(_OPTIONS, 0)).items())
    return "/* The limits that firmware.bin was built for. */\n" + "".join(lines)


@cache
def link(limits: Limits) -> Program:
    folders = [shipped_folder("export") / name for name in _FOLDERS]
    sources = [s for f in folders for s in sorted(f.glob("*.[cS]")) if s.name not in _LEFT_OUT]
    with TemporaryDirectory() as scratch:
        Path(scratch, "model.h").write_text(header(limits))
        for number, source in enumerate(sources):
            if source.name in _RARE:
                sources[number] = Path(scratch, f"small_{source.name}")
                sources[number].write_text(_FOR_SIZE.format(source.name))
        includes = [f"-I{folder}" for folder in (scratch, *folders)]
        toolchain = find_toolchain(RV32IM, "clang")
        try:
            return toolchain.build(sources, folders[-1] / "link.ld", [*_FLAGS, *includes])
        except LfpaeError as error:
            raise LfpaeError(
                f"{error}\nIf memory is short, lower the hardware.* limits."
            ) from error


def image_room(limits: Limits) -> int:
    """The longest image that the firmware takes: it must fit at rest, and in the window's rows."""
    symbols, lanes = link(limits).symbols, -(-limits.max_channels // 8) * 8
    return min(symbols["image_end"][0] - symbols["image_start"][0], 4 * lanes * limits.max_window)


def firmware(limits: Limits) -> bytes:
    """What the load port takes after a reset."""
    code = link(limits).sections[".text"].data
    return code + crc32(code[_UNCHECKED_BYTES:]).to_bytes(4, "little")
