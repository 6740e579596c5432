"""The cycles that each part of a window takes at its worst, and the limit on work that follows.

The figures are from profiles of the Verilog on hostile input, rounded up. experiments/rtl.py and
the tests set whole windows against them.
"""

from dataclasses import dataclass, replace
from typing import Self

from lfpae.codecs.base import WorkLimit
from lfpae.codecs.transform.layered.isolation import CHANNEL_SERIES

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
    # What isolated channels add to an attempt, and what it takes to find the first.
    predicting: int
    isolating: int

    @classmethod
    def of(cls, header: dict[str, int]) -> Self:
        """From the words of a parameter image."""
        rows, count, bands = header["window"], header["coefficients"], header["bands"]
        width, payload = -(-header["channels"] // 8) * 8, header["payload_bytes"]
        values, folds = rows * width, (rows % 2 == 0) + (rows % 4 == 0)
        squares = [rows >> min(leaf + 1, folds) for leaf in range(folds + 1)]
        reports = -(-header["reports"] // header["block_windows"])
        transform = width * (sum(n * ((n + 1) // 2 + 2) for n in squares) + 3 * rows + 120) + 2000
        # The engine's projection or synthesis of every row.
        spatial = count * (width // 2 + 2) + 3 * values // 2 + 45 * rows

        fixed = transform + spatial + 33 * count + 4 * values + (400 + 100 * reports) * width
        fixed += 60 * payload + 100 * rows + 4000
        score = spatial + 46 * count + 2 * values + 90 * rows + (60 * bands + 200) * width
        attempt = spatial + 245 * count + 22 * header["taps"] + 5 * values + 300 * rows
        attempt += (10 * bands + 100) * width
        series, row, byte = 65 * rows + 3 * count, 260 * width, 260
        total = attempt + 2 * (header["cap_bytes"] or payload) * byte
        least = WorkLimit(total, score, 76, series, attempt, row, byte)
        predicting = (30 + 6 * header["most_isolated"]) * count
        sweep = (count + 2 * rows) * least.term
        return cls(transform, fixed, least, predicting, score + sweep + CHANNEL_SERIES * series)

    def limit(self, cycles: int) -> WorkLimit:
        """The loosest that keeps a window within so many; or else the least that codes it."""
        least = self.least
        total = min(max(cycles - self.fixed, least.total), _MOST_TOTAL)
        if total >= least.total + self.predicting + self.isolating:
            return replace(least, total=total, attempt=least.attempt + self.predicting)
        # No channel will be isolated, since scoring is priced out of reach.
        return replace(least, total=total, score=total)
