"""Two standard event detectors, and how well their findings in two signals agree."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

_RIPPLE_HZ, _HIGHEST_SHARE = (80, 250), 0.45
_LEAST_RIPPLE_FS_HZ = 400
# Each stretch of about this length sets its own thresholds, which follows drift in fixed memory.
_BASELINE_S = 60
_CHANNEL_SHIFT = 40


@dataclass(frozen=True)
class Detector:
    name: str
    window_s: float
    # On the differences between neighbouring channels, band-passed; else on the line length.
    ripple: bool

    def suits(self, channels: int, fs_hz: float) -> bool:
        return not self.ripple or (channels > 1 and fs_hz >= _LEAST_RIPPLE_FS_HZ)

    def trace(self, counts: np.ndarray, fs_hz: float) -> np.ndarray:
        """(channels or pairs, samples): the signal that it looks at."""
        signal = np.ascontiguousarray(counts.T, np.float32)
        if not self.ripple:
            return signal
        pairs = signal[:-1] - signal[1:]
        padding = min(round(self.window_s * fs_hz), len(counts) - 1)
        return scipy.signal.sosfiltfilt(_band_pass(fs_hz), pairs - pairs[:, :1], padlen=padding)

    def feature(self, windows: np.ndarray) -> np.ndarray:
        if self.ripple:
            return np.sqrt(np.square(windows).mean(axis=-1))
        return np.abs(np.diff(windows)).sum(axis=-1)


# After Esteller et al. 2001, and Staba et al. 2002.
DETECTORS = (Detector("line_length", 0.1, ripple=False), Detector("ripple", 0.025, ripple=True))


@lru_cache
def _band_pass(fs_hz: float) -> np.ndarray:
    edges = _RIPPLE_HZ[0], min(_RIPPLE_HZ[1], _HIGHEST_SHARE * fs_hz)
    return scipy.signal.butter(4, edges, "bandpass", fs=fs_hz, output="sos").astype(np.float32)


@dataclass(frozen=True, eq=False)
class Detections:
    """The windows over the threshold, by channel and then in time. An event is a run of them."""

    # A window's channel and its first sample, in one number.
    keys: np.ndarray
    # In standard deviations over the mean.
    sizes: np.ndarray
    window: int

    def largest(self, count: int, apart: int) -> list[tuple[int, int]]:
        """The channel and the middle sample of each, more than `apart` samples from the others."""
        found: list[tuple[int, int]] = []
        for key in self.keys[np.argsort(-self.sizes)].tolist():
            channel, middle = divmod(key + self.window // 2, 1 << _CHANNEL_SHIFT)
            if all(abs(middle - other) > apart for _, other in found):
                found.append((channel, middle))
            if len(found) == count:
                break
        return found

    def found_in(self, other: "Detections") -> np.ndarray:
        """For each event: whether `other` has one on its channel, within a window of it."""
        gaps = np.flatnonzero(np.diff(self.keys) > self.window)
        firsts = np.concatenate([self.keys[:1], self.keys[gaps + 1]])
        lasts = np.concatenate([self.keys[gaps], self.keys[-1:]])
        before = np.searchsorted(other.keys, firsts - self.window)
        return np.searchsorted(other.keys, lasts + self.window, side="right") > before


def agreement(original: Detections, decoded: Detections) -> dict[str, float | None]:
    """`agreement` is the share of both signals' events that the other has too."""
    kept, real = original.found_in(decoded), decoded.found_in(original)
    both = np.concatenate([kept, real])
    return {
        "original": len(kept),
        "decoded": len(real),
        "missed": int((~kept).sum()),
        "invented": int((~real).sum()),
        "agreement": float(both.mean()) if len(both) else None,
    }


class DetectorRun:
    """One detector over one signal, whose own mean and deviation set each channel's threshold."""

    def __init__(self, detector: Detector, samples: int, fs_hz: float, deviations: float) -> None:
        self._detector, self._fs_hz, self._deviations = detector, fs_hz, deviations
        self._window = max(round(detector.window_s * fs_hz), 2)
        baselines = max(round(samples / fs_hz / _BASELINE_S), 1)
        self._baseline_samples = -(-samples // baselines)
        self._features: list[np.ndarray] = []
        self._starts: list[np.ndarray] = []
        self._keys, self._sizes = [np.empty(0, np.int64)], [np.empty(0)]

    def add(self, start: int, counts: np.ndarray) -> None:
        """The next unbroken stretch, of (samples, channels)."""
        if not (count := len(counts) // self._window):
            return
        if self._starts and start - self._starts[0][0] >= self._baseline_samples:
            self._decide()
        trace = self._detector.trace(counts, self._fs_hz)[:, : count * self._window]
        self._features.append(self._detector.feature(trace.reshape(-1, count, self._window)))
        self._starts.append(start + self._window * np.arange(count))

    def _decide(self) -> None:
        features = np.concatenate(self._features, axis=1, dtype=float)
        excess = features - features.mean(axis=1, keepdims=True)
        sizes = excess / np.maximum(features.std(axis=1, keepdims=True), 1e-3)
        channels, windows = np.nonzero(sizes > self._deviations)
        self._keys.append((channels << _CHANNEL_SHIFT) + np.concatenate(self._starts)[windows])
        self._sizes.append(sizes[channels, windows])
        self._features, self._starts = [], []

    def result(self) -> Detections:
        if self._starts:
            self._decide()
        order = np.argsort(keys := np.concatenate(self._keys))
        return Detections(keys[order], np.concatenate(self._sizes)[order], self._window)
