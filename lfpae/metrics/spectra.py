"""Spectra of a signal, its reconstruction and their difference, gathered a chunk at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from lfpae.metrics.formulas import decibels
from lfpae.metrics.stretches import Stretch, Stretches

# By where each starts, in Hz. The last one ends at half the sampling rate.
BAND_NAMES = {0: "delta", 4: "theta", 8: "alpha", 13: "beta", 30: "gamma", 80: "high gamma"}
BAND_NAMES |= {200: "above 200 Hz"}
_STRETCH_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class Spectra:
    frequencies_hz: np.ndarray
    # (3, frequencies, channels) in counts²/Hz: the original, the reconstruction and the error.
    density: np.ndarray
    # Each band's (low, high) in Hz, and its share of `frequencies_hz`.
    bands: dict[tuple[float, float], slice]
    # By segment, if asked for: (2, bands, channels) in counts², original and reconstruction.
    segment_power: dict[int, np.ndarray]

    def band_sndr_db(self) -> list[float]:
        """Each channel's power in the band over its error's, averaged as SNDR is."""
        scores = []
        for bins in self.bands.values():
            signal, _, error = self.density[:, bins].sum(axis=1)
            live = signal > 0
            scores.append(float(decibels(signal, error)[live].mean()) if live.any() else np.nan)
        return scores


class SpectrumAccumulator:
    """Averages Hann frames of a second. They lie end to end from each segment's start, whatever
    the chunks' sizes, so that every codec is judged on the same frames."""

    def __init__(
        self, segment_samples: Sequence[int], channels: int, fs_hz: float, by_segment: bool = False
    ) -> None:
        self._lengths, self._by_segment = list(segment_samples), by_segment
        self.frame = max(min(round(fs_hz), int(np.median(self._lengths))), 2)
        self.stretch = self.frame * max(_STRETCH_VALUES // (self.frame * channels), 1)
        self._stretches = Stretches(self._lengths, self.stretch)
        self._step_hz = fs_hz / self.frame
        window = np.hanning(self.frame + 1)[:-1]
        self._window = (window / np.sqrt(fs_hz * (window**2).sum() / 2)).astype(np.float32)
        # Without 0 Hz: each frame's mean is taken away.
        self.frequencies_hz = fft.rfftfreq(self.frame, 1 / fs_hz)[1:]
        self.bands = _bands(self.frequencies_hz, fs_hz)
        # It sees both signals' Fourier coefficients: (2, frames, frequencies, channels).
        self.on_frames: Callable[[np.ndarray], None] | None = None
        self._sums = np.zeros((3, len(self.frequencies_hz), channels))
        self._frames = 0
        self._segment_sums: dict[int, np.ndarray] = {}

    def update(self, original: np.ndarray, reconstructed: np.ndarray) -> list[Stretch]:
        """Both are (samples, channels). Gives the stretches that they complete."""
        stretches = list(self._stretches.add(original, reconstructed))
        for segment, _, counts in stretches:
            if whole := counts.shape[1] // self.frame * self.frame:
                self._add(segment, counts[:, :whole].reshape(2, -1, self.frame, counts.shape[-1]))
        return stretches

    def _add(self, segment: int, counts: np.ndarray) -> None:
        frames = (counts - counts[:, :, :1].astype(np.float32)).astype(np.float32, copy=False)
        frames -= frames.mean(axis=2, keepdims=True)
        frames *= self._window[:, None]
        before, after = both = fft.rfft(frames, axis=2)[:, :, 1:]
        power = np.stack([(x.real**2 + x.imag**2).sum(0) for x in (before, after, before - after)])
        self._sums += power
        self._frames += len(before)
        if self.on_frames is not None:
            self.on_frames(both)
        if self._by_segment:
            bands = np.stack([power[:2, bins].sum(axis=1) for bins in self.bands.values()], axis=1)
            frames_due = self._lengths[segment] // self.frame
            earlier = self._segment_sums.get(segment, 0)
            self._segment_sums[segment] = earlier + bands * self._step_hz / frames_due

    def result(self) -> Spectra:
        density = self._sums / max(self._frames, 1)
        return Spectra(self.frequencies_hz, density, self.bands, self._segment_sums)


def _bands(frequencies_hz: np.ndarray, fs_hz: float) -> dict[tuple[float, float], slice]:
    lows = [float(low) for low in BAND_NAMES if low < fs_hz / 2]
    cuts = [*np.searchsorted(frequencies_hz, lows).tolist(), len(frequencies_hz)]
    spans = zip(lows, [*lows[1:], fs_hz / 2], cuts, cuts[1:], strict=False)
    return {(low, high): slice(start, stop) for low, high, start, stop in spans if start < stop}
