"""The instructions that each part of the layered transform takes at its worst.

The figures are from profiles of GCC's and clang's builds on hostile input, rounded up.
experiments/cortex_m4.py and the tests set whole windows against them.
"""

from dataclasses import dataclass, replace
from typing import Self

from lfpae.codecs.base import WorkLimit

# How often an isolated channel's form may be chosen, before any attempt and whatever is left.
_MOST_FORMS = 6
_MOST_TOTAL, _MOST_WEIGHT = 2**30, 2**24


@dataclass(frozen=True)
class Costs:
    # Of what no limit cuts short: the pushes, blanking, the DCT, an empty payload and the packet.
    fixed: int
    # Its total is the least that still lets a window be coded twice.
    least: WorkLimit
    isolated: int

    @classmethod
    def of(cls, header: dict[str, int]) -> Self:
        """From the words of a parameter image."""
        rows, count, bands = header["window"], header["coefficients"], header["bands"]
        width, payload = -(-header["channels"] // 8) * 8, header["payload_bytes"]
        values, products, folds = rows * width, count * width, (rows % 2 == 0) + (rows % 4 == 0)
        squares = [rows >> min(leaf + 1, folds) for leaf in range(folds + 1)]
        dct = width * sum(length * -(-length // 4) * 4 for length in squares)
        marks = rows * (6 + 3 * width // 8)
        reports = -(-header["reports"] // header["block_windows"])
        parity = header["parity_span"] * (30 + 14 * header["parity_bytes"])
        fixed = 2.1 * dct + 105 * values + 3.5 * products + 600 * rows + 900 * width + 60 * count
        fixed += (60 if parity else 15) * (marks + payload) + 5000 * (1 + reports) + parity
        score = 16 * values + 3 * products + (36 * bands + 150) * width + 30 * count + 90 * rows
        attempt = 21 * values + 3 * products + (4 * bands + 100) * width + 170 * count
        attempt += 14 * header["taps"] + 300 * rows
        series, row, byte = 45 * rows + 4 * count + 100, 110 * width + 200, 300
        total = 2 * (score + attempt + payload * byte)
        least = WorkLimit(total, score, 44, series, attempt, row, byte)
        return cls(round(fixed), least, header["most_isolated"])

    def worst(self, total: int) -> int:
        """Of a whole window, under a limit with this total."""
        forms = _MOST_FORMS * self.isolated * self.least.series
        return self.fixed + max(total, total // 2 + forms)

    def limit(self, instructions: int) -> WorkLimit | None:
        """The loosest that keeps a window within so many, if any of use does."""
        spare, least = instructions - self.fixed, self.least
        total = min(spare, 2 * (spare - _MOST_FORMS * self.isolated * least.series), _MOST_TOTAL)
        if total < least.total or max(least.score, least.attempt) > _MOST_WEIGHT:
            return None
        return replace(least, total=total)
