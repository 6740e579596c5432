"""From broadband to LFP: a low-pass filter and rational resampling, done as samples are read."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from lfpae.recordings.counts import COUNT_MAX, COUNT_MIN
from lfpae.recordings.recording import Recording, Segment

LFP_FS_HZ = 2000
MAX_LFP_FS_HZ = 2500

# A Kaiser-windowed sinc, flat to 800 Hz and 70 dB down from 1 kHz.
_CUTOFF_HZ = 900
_KAISER_BETA = 7.0
_HALF_WIDTH_OUTPUTS = 23
_MAX_PHASES = 4096
# Taps are whole numbers, so float64 sums them exactly in any order. That is why the result
# depends on neither the chunk size nor the BLAS.
_TAP_ONE = 1 << 24
_OUTPUTS_A_PRODUCT = 64
_INPUT_VALUES_A_READ = 1 << 20


def to_lfp(recording: Recording) -> Recording:
    """Unchanged at up to 2.5 kS/s; else low-passed and resampled to 2 kS/s, segment by segment."""
    if recording.fs_hz <= MAX_LFP_FS_HZ:
        return recording
    step = (Fraction(recording.fs_hz) / LFP_FS_HZ).limit_denominator(_MAX_PHASES)
    # A calibrated rate such as 30000.12 Hz has no small ratio: state the rate that results.
    fs_hz = round(float(Fraction(recording.fs_hz) / step), 6)
    up, down = step.denominator, step.numerator
    note = (
        f"Low-passed at {_CUTOFF_HZ} Hz and resampled by {up}/{down}, "
        f"from {recording.fs_hz:.10g} Hz to {fs_hz:.10g} Hz."
    )
    return replace(
        recording,
        segments=tuple(_Resampled(s, recording.channels, up, down) for s in recording.segments),
        info=replace(recording.info, fs_hz=fs_hz),
        notes=(*recording.notes, note),
    )


@lru_cache(maxsize=4)
def _taps(up: int, down: int) -> np.ndarray:
    """(up, 2·reach + 1): row p weighs the inputs around an output that lies p/up past one."""
    reach = -(-_HALF_WIDTH_OUTPUTS * down // up)
    distance = (np.arange(-reach, reach + 1) * up - np.arange(up)[:, None]) / down  # in outputs
    inside = 1 - (distance / _HALF_WIDTH_OUTPUTS) ** 2
    window = np.where(inside > 0, np.i0(_KAISER_BETA * np.sqrt(np.abs(inside))), 0)
    taps = window * np.sinc(2 * _CUTOFF_HZ / LFP_FS_HZ * distance)
    taps = np.rint(taps / taps.sum(axis=1, keepdims=True) * _TAP_ONE)
    taps[:, reach] += _TAP_ONE - taps.sum(axis=1)  # so that a constant passes unchanged
    return taps


@lru_cache(maxsize=16)
def _band(up: int, down: int, phase: int) -> np.ndarray:
    """The taps of consecutive outputs as one banded matrix, the first output at `phase`."""
    taps = _taps(up, down)
    shifts, phases = np.divmod(phase + np.arange(_OUTPUTS_A_PRODUCT) * down, up)
    band = np.zeros((_OUTPUTS_A_PRODUCT, shifts[-1] + taps.shape[1]))
    for row, shift, row_taps in zip(band, shifts, taps[phases], strict=True):
        row[shift : shift + len(row_taps)] = row_taps
    return band


@dataclass(frozen=True, eq=False)
class _Resampled:
    """Output n lies at input n · down/up, with no delay. Past its ends, the input is held."""

    source: Segment
    channels: int
    up: int
    down: int

    @property
    def samples(self) -> int:
        return -(-self.source.samples * self.up // self.down)

    def read(self, start: int, stop: int) -> np.ndarray:
        counts = np.empty((stop - start, self.channels), np.int16)
        size = max(256, _INPUT_VALUES_A_READ * self.up // (self.channels * self.down))
        for first in range(start, stop, size):
            self._fill(counts[first - start : first - start + size], first)
        return counts

    def _fill(self, counts: np.ndarray, first: int) -> None:
        up, down = self.up, self.down
        reach = _taps(up, down).shape[1] // 2
        origin = first * down // up
        last = (first + len(counts) - 1) * down // up
        inputs = self._held(origin - reach, last + reach + 1)
        for row in range(0, len(counts), _OUTPUTS_A_PRODUCT):
            centre, phase = divmod((first + row) * down, up)
            band = _band(up, down, phase)[: len(counts) - row]
            near = inputs[centre - origin :][: band.shape[1]].astype(np.float64)
            sums = band[:, : len(near)] @ near
            counts[row : row + len(band)] = np.rint(sums / _TAP_ONE).clip(COUNT_MIN, COUNT_MAX)

    def _held(self, start: int, stop: int) -> np.ndarray:
        low, high = max(start, 0), min(stop, self.source.samples)
        return np.pad(self.source.read(low, high), ((low - start, stop - high), (0, 0)), "edge")
