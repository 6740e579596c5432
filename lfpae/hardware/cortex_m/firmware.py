"""An export's C, cross-compiled and driven through its own interface in the emulator."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lfpae.exporters.c.encoder import CEncoder
from lfpae.hardware.cortex_m.core import Core
from lfpae.hardware.toolchain import Program, Toolchain
from lfpae.settings import shipped_folder

_PACKET = struct.Struct("<2I")


def build(encoder: CEncoder, toolchain: Toolchain, flags: Sequence[str] = ()) -> Program:
    bench = shipped_folder("export") / "cortex_m4" / "bench"
    # At -O2 clang unrolls the coder to twice the size, for little gain.
    level = "-O2", "-fno-unroll-loops"
    with TemporaryDirectory() as scratch:
        encoder.write(folder := Path(scratch, "c"))
        sources = [file for file in sorted(folder.glob("*.c")) if file.name != "check.c"]
        options = *level, f"-I{folder}", *flags
        return toolchain.build([*sources, bench / "bench.c"], bench / "bench.ld", options)


@dataclass
class Tally:
    """Of the instructions in pushes and flushes."""

    packets: list[bytes] = field(default_factory=list)
    windows: list[int] = field(default_factory=list)
    worst_push: int = 0


class Firmware:
    """`advance` is told of each window that is done."""

    def __init__(
        self, program: Program, channels: int, advance: Callable[[int], object] = lambda _: None
    ) -> None:
        self.core, self.tally, self._advance = Core(program), Tally(), advance
        self._encoder, self._in_window = program.symbols["bench_encoder"][0], 0
        # A mask takes no more than the counts.
        self._counts, self._mask = (self.core.allocate(2 * channels + 4) for _ in range(2))
        self._packet = self.core.allocate(_PACKET.size)

    def start(self) -> None:
        self.core.call("lfpae_start", self._encoder)

    def update(self, image: bytes) -> int:
        """Gives the verdict, which is 0 if the image is accepted."""
        self.core.write(address := self.core.allocate(len(image)), image)
        return self.core.call("lfpae_update", self._encoder, address, len(image))

    def push(self, counts: np.ndarray, blank: np.ndarray | None = None) -> None:
        for n, sample in enumerate(counts.astype("<i2")):
            self.core.write(self._counts, sample.tobytes())
            if blank is None:
                self._encode("lfpae_push", self._counts)
            else:
                self.core.write(self._mask, np.packbits(blank[n], bitorder="little").tobytes())
                self._encode("lfpae_push_blanked", self._counts, self._mask)

    def flush(self) -> None:
        self._encode("lfpae_flush")
        while "lfpae_close" in self.core.symbols and self._call("lfpae_close"):
            continue

    def _call(self, function: str, *arguments: int) -> bool:
        """Whether it gave a packet."""
        self.core.call(function, self._packet, self._encoder, *arguments)
        address, length = _PACKET.unpack(self.core.read(self._packet, _PACKET.size))
        if length:
            self.tally.packets.append(self.core.read(address, length))
        return length > 0

    def _encode(self, function: str, *arguments: int) -> None:
        before, ends_window = self.core.instructions, self._call(function, *arguments)
        taken = self.core.instructions - before
        self.tally.worst_push = max(self.tally.worst_push, taken)
        self._in_window += taken
        if ends_window:
            self.tally.windows.append(self._in_window)
            self._in_window = 0
            self._advance(1)
