"""From broadband to LFP: a low-pass filter and rational resampling, done as samples are read."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from lfpae.recordings.counts import filtered_counts
from lfpae.recordings.recording import Recording, SegmentView, same_rate

LFP_FS_HZ = 2000
MAX_LFP_FS_HZ = 2500

# A Kaiser-windowed sinc. On the way to 2 kS/s it is flat to 800 Hz and 70 dB down from 1 kHz.
_CUTOFF_HZ = 900
_KAISER_BETA = 7.0
_HALF_WIDTH_OUTPUTS = 23
_MAX_PHASES = 4096
_MOST_DECIMATION = 256
# Taps are whole numbers, so float64 sums them exactly in any order. That is why the result
# depends on neither the chunk size nor the BLAS.
_TAP_ONE = 1 << 24
_OUTPUTS_A_PRODUCT = 64
_INPUT_VALUES_A_READ = 1 << 20


def is_broadband(fs_hz: float) -> bool:
    return fs_hz > MAX_LFP_FS_HZ and not same_rate(fs_hz, MAX_LFP_FS_HZ)


def is_at_rate(recording: Recording, fs_hz: float) -> bool:
    return same_rate(recording.fs_hz, fs_hz) or same_rate(recording._header_fs_hz, fs_hz)


def to_lfp(recording: Recording, model_fs_hz: float | None = None) -> Recording:
    """Unchanged at up to 2.5 kS/s; else low-passed and resampled to its model's rate, or 2 kS/s."""
    own_hz = recording.fs_hz
    if model_fs_hz is None or is_broadband(model_fs_hz):
        return _resampled(recording, LFP_FS_HZ) if is_broadband(own_hz) else recording
    if is_at_rate(recording, model_fs_hz):
        return recording
    # Stored models have taken Neuropixels' LF band, at a calibrated 2500.03 Hz, at 2 kS/s.
    if same_rate(model_fs_hz, LFP_FS_HZ):
        resamples = is_broadband(own_hz) or is_at_rate(recording, MAX_LFP_FS_HZ)
        return _resampled(recording, LFP_FS_HZ) if resamples else recording
    # A model that is slower still is of other data, and its filter would be too long.
    within_reach = is_broadband(own_hz) and own_hz <= _MOST_DECIMATION * model_fs_hz
    return _resampled(recording, model_fs_hz) if within_reach else recording


def _resampled(recording: Recording, target_hz: float) -> Recording:
    step = (Fraction(recording.fs_hz) / Fraction(target_hz)).limit_denominator(_MAX_PHASES)
    # A calibrated rate such as 30000.12 Hz has no small ratio: state the rate that results.
    fs_hz = round(float(Fraction(recording.fs_hz) / step), 6)
    up, down = step.denominator, step.numerator
    note = (
        f"Low-passed at {_CUTOFF_HZ * target_hz / LFP_FS_HZ:.0f} Hz and resampled by {up}/{down}, "
        f"from {recording.fs_hz:.10g} Hz to {fs_hz:.10g} Hz."
    )
    return replace(
        recording,
        segments=tuple(_Resampled(s, recording.channels, up, down) for s in recording.segments),
        info=replace(recording.info, fs_hz=fs_hz),
        notes=(*recording.notes, note),
        _header_fs_hz=None,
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
class _Resampled(SegmentView):
    """Output n lies at input n · down/up, with no delay. Past its ends, the input is held."""

    channels: int
    up: int
    down: int

    @property
    def samples(self) -> int:
        return -(-self.source.samples * self.up // self.down)

    @cached_property
    def _dtype(self) -> np.dtype:
        return self.source.read(0, 1).dtype

    def read(self, start: int, stop: int) -> np.ndarray:
        counts = np.empty((stop - start, self.channels), self._dtype)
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
            counts[row : row + len(band)] = filtered_counts(sums / _TAP_ONE, inputs)

    def _held(self, start: int, stop: int) -> np.ndarray:
        low, high = max(start, 0), min(stop, self.source.samples)
        return np.pad(self.source.read(low, high), ((low - start, stop - high), (0, 0)), "edge")
