"""Requantize, Clamp and the count of what was clipped, in one compiled pass."""

from typing import NamedTuple, Self

import numpy as np

from lfpae.integer import ops
from lfpae.jit import cached_jit

_NO_CLAMP = ops.Clamp(-(2**31), 2**31 - 1)


class Rescale(NamedTuple):
    """(x × multiplier + offset) >> shift by channel, then held between `low` and `high`."""

    multiplier: np.ndarray
    offset: np.ndarray
    shift: np.ndarray
    low: int
    high: int
    # Values below this count as clipped, as do those above `high`.
    least_unclipped: int

    @classmethod
    def of(cls, channels: int, scale: ops.Requantize | None, clamp: ops.Clamp | None) -> Self:
        scale = scale or ops.Requantize(np.ones(channels, int), np.zeros(channels, int))
        clamp = clamp or _NO_CLAMP
        least = _NO_CLAMP.low if clamp.activation else clamp.low
        return cls(*scale.terms(), int(clamp.low), int(clamp.high), int(least))


@cached_jit()
def rescale(by: Rescale, values: np.ndarray, out: np.ndarray) -> int:
    """Both arrays are (channels, n). Returns how many values were clipped."""
    # The graph proves that both ends fit in 32 bits, and narrow words fill a vector better.
    low, high, least = np.int32(by.low), np.int32(by.high), np.int32(by.least_unclipped)
    clipped = 0
    for c in range(values.shape[0]):
        multiplier, offset, shift = np.int32(by.multiplier[c]), by.offset[c], by.shift[c]
        for i in range(values.shape[1]):
            value = np.int32(np.int32(values[c, i]) * multiplier + offset >> shift)
            clipped += int((value < least) | (value > high))
            out[c, i] = min(max(value, low), high)
    return clipped
