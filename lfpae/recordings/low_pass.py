"""The second-order Butterworth low-pass of Valencia et al., applied as samples are read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfpae import checks
from lfpae.recordings.counts import filtered_counts
from lfpae.recordings.recording import Recording, SegmentView

# The impulse response in whole numbers, cut where it rounds to zero. Its sums are exact, so the
# result does not depend on where a read starts.
_TAP_ONE = 1 << 24
_MOST_TAPS = 2048


def low_passed(recording: Recording, cutoff_hz: Any) -> Recording:
    """Causal, as a front end's filter is. Before a segment's start, its first sample is held."""
    from scipy.signal import butter, lfilter

    fs_hz = recording.fs_hz
    if not fs_hz / 200 <= checks.number(cutoff_hz, "model.lowpass_hz") < fs_hz / 2:
        expected = f"at least {fs_hz / 200:g} and under {fs_hz / 2:g} at this sampling rate"
        raise checks.refusal("model.lowpass_hz", expected, cutoff_hz)
    note = f"Low-passed at {cutoff_hz:g} Hz by a second-order Butterworth filter."
    if note in recording.notes:
        return recording
    response = lfilter(*butter(2, cutoff_hz, fs=fs_hz), np.eye(1, _MOST_TAPS)[0])
    taps = np.trim_zeros(np.rint(response * _TAP_ONE), "b")
    taps[0] += _TAP_ONE - taps.sum()  # so that a constant passes unchanged
    segments = tuple(_Filtered(segment, taps) for segment in recording.segments)
    return replace(recording, segments=segments, notes=(*recording.notes, note))


@dataclass(frozen=True, eq=False)
class _Filtered(SegmentView):
    taps: np.ndarray

    def read(self, start: int, stop: int) -> np.ndarray:
        if start == stop:
            return self.source.read(start, stop)
        first = start - len(self.taps) + 1
        inputs = np.pad(
            self.source.read(max(first, 0), stop), ((max(-first, 0), 0), (0, 0)), "edge"
        )
        windows = np.lib.stride_tricks.sliding_window_view(inputs, len(self.taps), axis=0)
        counts = np.empty(windows.shape[:2], inputs.dtype)
        # In pieces, as the product copies its windows as floats.
        size = max(1, (1 << 20) // windows[0].size)
        for row in range(0, len(counts), size):
            sums = windows[row : row + size] @ self.taps[::-1]
            counts[row : row + size] = filtered_counts(sums / _TAP_ONE, inputs)
        return counts
