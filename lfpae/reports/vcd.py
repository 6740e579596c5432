"""A simulator's signals as a value change dump, for a waveform viewer."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np


def write_vcd(
    path: Path, signals: Mapping[str, tuple[int, np.ndarray]], clock_hz: float, scope: str
) -> None:
    """Each signal is its width in bits, and its value in each cycle, from the rising edge on."""
    from vcd import VCDWriter

    half_period_ps = max(round(0.5e12 / clock_hz), 1)
    cycles = min(len(values) for _, values in signals.values())
    table = np.array([values[:cycles].astype(np.int64) for _, values in signals.values()]).T
    changed = np.vstack([np.ones_like(table[:1], bool), table[1:] != table[:-1]])
    with (
        path.open("w", encoding="ascii") as file,
        VCDWriter(file, timescale="1 ps", date="", version="lfpae") as writer,
    ):
        clock = writer.register_var(scope, "clock", "wire", size=1)
        wires = [
            (writer.register_var(scope, name, "wire", size=bits), 2**bits - 1)
            for name, (bits, _) in signals.items()
        ]
        for cycle in range(cycles):
            time_ps = 2 * cycle * half_period_ps
            writer.change(clock, time_ps, 1)
            for column in np.flatnonzero(changed[cycle]):
                wire, mask = wires[column]
                writer.change(wire, time_ps, int(table[cycle, column]) & mask)
            writer.change(clock, time_ps + half_period_ps, 0)
        writer.flush(2 * cycles * half_period_ps)
