"""How a bit rate varies, and the probability that several independent senders exceed a total.

A sender is a channel, or an array that one encoder serves. Rates are bits a second for a sender.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

# As in Savolainen's equation 4.4.
DRAWS = 10_000
# A sum of more is close to normal, and its draws would take much memory.
_MOST_DRAWN_SENDERS = 512
# So that a total which meets a limit exactly is not put over it by rounding.
SLACK = 1 + 1e-12


@dataclass(frozen=True)
class Unknown:
    """The rate varies, and only its mean is known."""

    kind: ClassVar[str] = "unknown"
    mean_bps: float

    def probability_above(self, senders: int, total_bps: float) -> float | None:
        return None


@dataclass(frozen=True)
class Fixed:
    kind: ClassVar[str] = "fixed"
    mean_bps: float

    def probability_above(self, senders: int, total_bps: float) -> float:
        return float(senders * self.mean_bps > total_bps * SLACK)


@dataclass(frozen=True)
class Peak:
    """Only the mean and the highest rate seen are known, so only a count that is safe at both."""

    kind: ClassVar[str] = "peak"
    mean_bps: float
    peak_bps: float

    def probability_above(self, senders: int, total_bps: float) -> float | None:
        return None if Fixed(self.peak_bps).probability_above(senders, total_bps) else 0.0


@dataclass(frozen=True)
class Normal:
    kind: ClassVar[str] = "normal"
    mean_bps: float
    deviation_bps: float

    def probability_above(self, senders: int, total_bps: float) -> float:
        if not senders * self.deviation_bps:
            return Fixed(self.mean_bps).probability_above(senders, total_bps)
        margin_bps = total_bps - senders * self.mean_bps
        return math.erfc(margin_bps / (self.deviation_bps * math.sqrt(2 * senders))) / 2


@dataclass(frozen=True, eq=False)
class Drawn:
    """Savolainen's equation 4.4: the share of random selections from `rates_bps` that overrun."""

    kind: ClassVar[str] = "drawn"
    rates_bps: np.ndarray

    @property
    def mean_bps(self) -> float:
        return float(self.rates_bps.mean())

    @cached_property
    def _totals_bps(self) -> np.ndarray:
        """(senders - 1, draws). Each selection extends the last, so the probability never falls."""
        drawn = np.random.default_rng(0).choice(self.rates_bps, (_MOST_DRAWN_SENDERS, DRAWS))
        return drawn.cumsum(0, out=drawn)

    def probability_above(self, senders: int, total_bps: float) -> float:
        if 0 < senders <= _MOST_DRAWN_SENDERS:
            return float((self._totals_bps[senders - 1] > total_bps * SLACK).mean())
        return Normal(self.mean_bps, float(self.rates_bps.std())).probability_above(
            senders, total_bps
        )


Spread = Unknown | Fixed | Peak | Normal | Drawn
