"""Causal rate control in integers: each window's step follows from the packets already sent."""

import math
from dataclasses import dataclass
from typing import Self

from lfpae.codecs.transform.coefficient_model import EMPTY_STEP, TRAINED_STEP
from lfpae.entropy.levels import OCTAVE

# Bytes and step indices carry this many bits of fraction.
FRACTION_BITS = 12
_ONE = 1 << FRACTION_BITS
_COARSEST = (EMPTY_STEP - 1) * _ONE
# The buffer, as a share of a minute's bytes. A minute's bytes are off by no more than it holds.
_BUFFER_SHARE = 0.019
# How full the buffer is at rest. Bursts need more room than lulls.
_REST = _ONE // 4
# In step indices, from an empty buffer to a full one.
_PRESSURE = 10
# The same, for how far the level moves while a buffer's worth of bytes is due.
_DRIFT = 1
# A change of step costs 6 or 12 bits, so the step stays until it is this far out.
_SLACK = _ONE


@dataclass
class RateController:
    """A buffer that the link drains evenly, and a proportional-integral controller of its fill.

    While every packet is within `limits`, the buffer neither overflows nor runs dry. Nothing that
    is divided or shifted is negative, and 64 bits hold every product, so C gives the same steps.
    """

    sample_allowance: int  # bytes for a sample of all channels, with twice the bits of fraction
    capacity: int
    buffer_samples: int  # how long the link takes to drain a full buffer
    fill: int
    level: int  # the step that the signal has lately needed
    step: int  # for the next window's first attempt

    @classmethod
    def for_ratio(
        cls, ratio: float, trained_ratio: float, channels: int, window_samples: int, fs_hz: float
    ) -> Self:
        """The constants are worked out once, outside the implant."""
        sample_bytes = 2 * channels / ratio
        buffer_samples = max(int(_BUFFER_SHARE * 60 * fs_hz), window_samples // 2, 1)
        capacity = max(int(buffer_samples * sample_bytes * _ONE), 1)
        # Near the trained step, twice the step takes about half the bytes.
        step = TRAINED_STEP + OCTAVE * math.log2(ratio / trained_ratio)
        step = min(max(round(step), 0), EMPTY_STEP - 1)
        allowance = max(round(sample_bytes * _ONE * _ONE), 1)
        fill = capacity * _REST >> FRACTION_BITS
        return cls(allowance, capacity, buffer_samples, fill, step * _ONE, step)

    def _drained(self, samples: int) -> int:
        return self.sample_allowance * samples >> FRACTION_BITS

    def limits(self, samples: int) -> tuple[int, int]:
        """The fewest and the most bytes that the packet for the next `samples` should have."""
        drained = self._drained(samples)
        least = max(drained - self.fill, 0) + _ONE - 1
        most = drained + self.capacity - self.fill
        return least >> FRACTION_BITS, most >> FRACTION_BITS

    def longest(self, samples: int) -> int:
        """The most that `limits` can ever allow."""
        return self._drained(samples) + self.capacity >> FRACTION_BITS

    def sent(self, packet_bytes: int, samples: int) -> None:
        fill = self.fill + (packet_bytes << FRACTION_BITS) - self._drained(samples)
        self.fill = min(max(fill, 0), self.capacity)
        share = self.fill * _ONE // self.capacity
        drift = _DRIFT * abs(share - _REST) * samples // self.buffer_samples
        self.level = _in_range(self.level + drift if share > _REST else self.level - drift)
        wanted = _in_range(self.level + _PRESSURE * (share - _REST))
        if abs(wanted - self.step * _ONE) >= _SLACK or wanted == 0:
            self.step = (wanted + _ONE // 2) >> FRACTION_BITS


def _in_range(level: int) -> int:
    return min(max(level, 0), _COARSEST)
