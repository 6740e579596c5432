"""Scripts for export/rtl/bench/lfpae_bench.v, and runs of it under Verilator."""

import atexit
import shutil
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Self

import numpy as np

from lfpae.hardware.programs import make
from lfpae.settings import shipped_folder


class Verdict(IntEnum):
    ACCEPTED = 0
    NOT_AN_IMAGE = 1
    OTHER_VERSION = 2
    DAMAGED = 3
    TOO_LARGE = 4
    OUT_OF_RANGE = 5
    OTHER_STREAM = 6
    LATE = 7


@dataclass
class Script:
    """What the encoder is given, in order, and the packets that it must give back."""

    lines: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    packets: list[bytes] = field(default_factory=list)

    def _add(self, command: str, name: str, data: bytes) -> Self:
        name = f"{len(self.files)}-{name}.bin"
        self.files[name] = data
        self.lines.append(f"{command} {name}")
        return self

    def offer(self, data: bytes) -> Self:
        """At the load port, while the script goes on."""
        return self._add("load", "load", data)

    def verdict(self, verdict: Verdict = Verdict.ACCEPTED) -> Self:
        self.lines.append(f"verdict {int(verdict)}")
        return self

    def load(self, data: bytes, verdict: Verdict = Verdict.ACCEPTED) -> Self:
        return self.offer(data).verdict(verdict)

    def feed(self, counts: np.ndarray, *, last: bool = False) -> Self:
        return self._add("last" if last else "feed", "counts", counts.astype("<i2").tobytes())

    def expect(self, packets: Sequence[bytes]) -> Self:
        self.packets += packets
        return self

    def write(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        marked = (
            bytes((byte, at == len(packet)))
            for packet in self.packets
            for at, byte in enumerate(packet, 1)
        )
        for name, data in (self.files | {"packets.bin": b"".join(marked)}).items():
            (folder / name).write_bytes(data)
        (folder / "script.txt").write_text("\n".join(self.lines) + "\n")


@dataclass(frozen=True, eq=False)
class Run:
    # The bench's words for what went wrong first, if anything did.
    failure: str | None
    # From each window's last sample to its packet's last byte in the queue.
    window_cycles: np.ndarray
    # Only if the script expects none.
    packets: list[bytes]


@cache
def simulator() -> Path:
    """Built once in a process."""
    folder = Path(mkdtemp(prefix="lfpae-rtl-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    shutil.copytree(shipped_folder("export") / "rtl", folder, dirs_exist_ok=True)
    make(folder, "build/bench", needs=("verilator", "g++"))
    return folder / "build" / "bench"


def run(
    script: Script,
    *,
    stall_share: float = 0,
    sample_cycles: int = 0,
    advance: Callable[[int], object] = lambda _: None,
) -> Run:
    """With `sample_cycles`, values come at that pace, and it is a failure if one must wait."""
    command = [str(simulator()), f"+stalls={round(256 * stall_share)}", f"+period={sample_cycles}"]
    command += [] if script.packets else ["+print"]
    cycles, others, packets = [], [], [bytearray()]
    with TemporaryDirectory() as scratch:
        script.write(Path(scratch))
        with subprocess.Popen(
            command, cwd=scratch, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as bench:
            for line in bench.stdout or ():
                if line.startswith("window "):
                    cycles.append(int(line.split()[1]))
                    advance(1)
                elif line.startswith("byte "):
                    byte, last = map(int, line.split()[1:])
                    packets[-1].append(byte)
                    packets += [bytearray()] * last
                else:
                    others.append(line.strip())
    failures = [line.partition("FAILED: ")[2] for line in others if "FAILED: " in line]
    if bench.returncode or not any(line.startswith("passed") for line in others):
        failures.append(f"the simulator stopped with status {bench.returncode}")
    return Run(next(iter(failures), None), np.array(cycles, np.int64), [*map(bytes, packets[:-1])])
