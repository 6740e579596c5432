"""Causal rate control in integers: each window's step follows from the packets already sent."""

import math
from dataclasses import dataclass

from lfpae.entropy.coefficient_model import EMPTY_STEP, OCTAVE, TRAINED_STEP

# Bytes and step indices carry this many bits of fraction.
FRACTION_BITS = 12
_ONE = 1 << FRACTION_BITS
# The link's buffer, as a share of a minute's bytes. The rate over a minute is off by no more.
_BUFFER_SHARE = 0.012
_LEAST_BUFFER_WINDOWS = 2
# Near the trained step, the rate falls about as this power of the step.
_RATE_EXPONENT = 1.15


@dataclass
class RateController:
    """A leaky bucket, and a proportional-integral controller that keeps it near empty.

    `excess` is what has been sent beyond the target. A packet that would take it past `buffer` is
    coded again with a coarser step; credit from quiet stretches is kept up to the same amount.
    """

    sample_allowance: int  # for a sample of all channels, with twice the bits of fraction
    window_samples: int
    buffer: int
    level: int
    excess: int = 0

    @classmethod
    def for_ratio(
        cls, ratio: float, trained_ratio: float, channels: int, window_samples: int, fs_hz: float
    ) -> "RateController":
        """The constants are worked out once, outside the implant."""
        sample_bytes = 2 * channels / ratio
        buffered = max(_BUFFER_SHARE * 60 * fs_hz, _LEAST_BUFFER_WINDOWS * window_samples)
        level = TRAINED_STEP + OCTAVE * math.log2(ratio / trained_ratio) / _RATE_EXPONENT
        return cls(
            sample_allowance=max(round(sample_bytes * _ONE * _ONE), 1),
            window_samples=window_samples,
            buffer=max(round(buffered * sample_bytes * _ONE), 1),
            level=round(min(max(level, 0), EMPTY_STEP - 1) * _ONE),
        )

    def _allowance(self, samples: int) -> int:
        return self.sample_allowance * samples >> FRACTION_BITS

    def step(self) -> int:
        """A full buffer makes the step an octave coarser."""
        pressure = OCTAVE * _ONE * (self.excess + self.buffer) // self.buffer - OCTAVE * _ONE
        return min(max(self.level + pressure + _ONE // 2, 0) >> FRACTION_BITS, EMPTY_STEP - 1)

    def room_bytes(self, samples: int) -> int:
        return max(self.buffer - self.excess + self._allowance(samples), 0) >> FRACTION_BITS

    def sent(self, packet_bytes: int, samples: int) -> None:
        self.excess += (packet_bytes << FRACTION_BITS) - self._allowance(samples)
        self.excess = min(max(self.excess, -self.buffer), self.buffer)
        # The level takes over a lasting pressure, within a few times the buffer's length.
        windows = max(self.buffer // max(self._allowance(self.window_samples), 1), 1)
        drift = 2 * _ONE * (self.excess + self.buffer) // self.buffer - 2 * _ONE
        self.level += drift // windows if drift >= 0 else -(-drift // windows)
        self.level = min(max(self.level, 0), (EMPTY_STEP - 1) * _ONE)
