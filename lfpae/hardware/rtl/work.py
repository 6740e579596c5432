"""The cycles that each part of a window takes at its worst, and the limit on work that follows.

The figures are from profiles of the Verilog on hostile input, rounded up. experiments/rtl.py and
the tests set whole windows against them.
"""

from dataclasses import dataclass, replace
from typing import Self

from lfpae.codecs.base import WorkLimit

_MOST_TOTAL = 2**30
# The queue in export/rtl/hdl/lfpae_ports.v.
QUEUED_SAMPLES = 2048


@dataclass(frozen=True)
class Costs:
    # Of the DCT, during which samples must wait.
    transform: int
    # Of what no limit cuts short: the DCT, the offsets, an empty payload and the packet.
    fixed: int
    # Its total is the least that lets a window be coded at all.
    least: WorkLimit

    @classmethod
    def of(cls, header: dict[str, int]) -> Self:
        """From the words of a parameter image."""
        rows, count, bands = header["window"], header["coefficients"], header["bands"]
        width, payload = -(-header["channels"] // 8) * 8, header["payload_bytes"]
        values, folds = rows * width, (rows % 2 == 0) + (rows % 4 == 0)
        squares = [rows >> min(leaf + 1, folds) for leaf in range(folds + 1)]
        reports = -(-header["reports"] // header["block_windows"])
        transform = width * (sum(n * ((n + 1) // 2 + 2) for n in squares) + 3 * rows + 150) + 2000
        # The engine's projection or synthesis of every row.
        spatial = count * (width // 2 + 2) + 3 * values // 2 + 45 * rows

        fixed = transform + spatial + 33 * count + 4 * values + (450 + 150 * reports) * width
        fixed += 60 * payload + 100 * rows + 8000
        score = spatial + 46 * count + 2 * values + 90 * rows + (60 * bands + 200) * width
        attempt = spatial + (290 + 6 * header["most_isolated"]) * count + 25 * header["taps"]
        attempt += 5 * values + 400 * rows + (10 * bands + 120) * width
        series, row, byte = 65 * rows + 3 * count, 260 * width, 280
        total = attempt + 2 * (header["cap_bytes"] or payload) * byte
        return cls(transform, fixed, WorkLimit(total, score, 76, series, attempt, row, byte))

    def limit(self, cycles: int) -> WorkLimit | None:
        """The loosest that keeps a window within so many, if that still codes it."""
        total = min(cycles - self.fixed, _MOST_TOTAL)
        return replace(self.least, total=total) if total >= self.least.total else None
