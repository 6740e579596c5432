"""The channel-rotating delta ADC of He et al., IEEE TBioCAS 2024, section III.A.

Each conversion starts from the channel's code of the frame before, and steps towards the input.
The 16 channels of one converter share nothing else, so all channels are converted alike.
"""

from dataclasses import dataclass

import numpy as np

from lfpae.codecs.counts import to_counts
from lfpae.jit import cached_jit

# Step sizes are whole numbers of this fraction of a count, so every machine gives the same codes.
STEP_UNITS_A_COUNT = 1 << 16
MAX_STEP_UNITS = 1 << 32


@dataclass(frozen=True, eq=False)
class DeltaAdc:
    """Codes run from 0 to 2^bits − 1. The middle one stands for a channel's `centres` counts."""

    bits: int
    max_steps: int
    # How far the input must be from the code, in steps, for one more: 0.5 rounds to the nearest.
    threshold: float
    centres: np.ndarray
    step_units: np.ndarray

    @property
    def top_code(self) -> int:
        return (1 << self.bits) - 1

    def nearest_codes(self, counts: np.ndarray) -> np.ndarray:
        codes = (2 * self._above_code_zero(counts) + self.step_units) // (2 * self.step_units)
        return codes.clip(0, self.top_code)

    def convert(self, counts: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, int]:
        """(frames, channels) of codes that follow those of `start`, and the inputs out of range."""
        codes = np.empty(counts.shape, np.int32)
        margins = np.ceil(self.threshold * self.step_units).astype(np.int64)
        inputs, held = np.ascontiguousarray(self._above_code_zero(counts)), start.astype(np.int64)
        limits = self.max_steps, self.top_code
        return codes, _track(inputs, self.step_units, margins, *limits, held, codes)

    def to_counts(self, codes: np.ndarray) -> np.ndarray:
        units = (codes.astype(np.int64) - (1 << self.bits - 1)) * self.step_units
        return to_counts(self.centres + units / STEP_UNITS_A_COUNT, codes.shape)

    def _above_code_zero(self, counts: np.ndarray) -> np.ndarray:
        centred = (counts.astype(np.int64) - self.centres) * STEP_UNITS_A_COUNT
        return centred + (self.step_units << self.bits - 1)


@cached_jit()
def _track(
    inputs: np.ndarray,
    step_units: np.ndarray,
    margins: np.ndarray,
    max_steps: int,
    top_code: int,
    held: np.ndarray,
    codes: np.ndarray,
) -> int:
    clipped = 0
    for frame in range(len(inputs)):
        for channel in range(inputs.shape[1]):
            value, step = inputs[frame, channel], step_units[channel]
            clipped += 2 * value < -step or 2 * value > (2 * top_code + 1) * step
            error = value - held[channel] * step
            beyond = abs(error) - margins[channel]
            if beyond > 0:
                steps = min((beyond + step - 1) // step, max_steps)
                moved = held[channel] + (steps if error > 0 else -steps)
                held[channel] = min(max(moved, 0), top_code)
            codes[frame, channel] = held[channel]
    return clipped
