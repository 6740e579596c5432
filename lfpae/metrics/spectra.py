"""Spectra of a signal, its reconstruction and their difference, gathered a chunk at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from lfpae.metrics.formulas import decibels

_BAND_STARTS_HZ = (0, 4, 8, 13, 30, 80, 200)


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
        self._frame = max(min(round(fs_hz), int(np.median(self._lengths))), 2)
        self._step_hz = fs_hz / self._frame
        window = np.hanning(self._frame + 1)[:-1]
        self._window = (window / np.sqrt(fs_hz * (window**2).sum() / 2)).astype(np.float32)
        # Without 0 Hz: each frame's mean is taken away.
        self._frequencies_hz = fft.rfftfreq(self._frame, 1 / fs_hz)[1:]
        self._bands = _bands(self._frequencies_hz, fs_hz)
        self._sums = np.zeros((3, len(self._frequencies_hz), channels))
        self._frames = self._segment = self._position = 0
        self._held: list[np.ndarray] = []
        self._held_samples = 0
        self._segment_sums: dict[int, np.ndarray] = {}

    def update(self, original: np.ndarray, reconstructed: np.ndarray) -> None:
        """Both are (samples, channels), and lie within one segment."""
        while self._position == self._lengths[self._segment]:
            self._segment += 1
            self._position = self._held_samples = 0
            self._held = []
        self._position += len(original)
        self._held.append(np.stack([original, reconstructed]))
        self._held_samples += len(original)
        if whole := self._held_samples // self._frame * self._frame:
            held = np.concatenate(self._held, axis=1)
            self._add(held[:, :whole].reshape(2, -1, self._frame, held.shape[-1]))
            self._held, self._held_samples = [held[:, whole:]], self._held_samples - whole

    def _add(self, counts: np.ndarray) -> None:
        frames = (counts - counts[:, :, :1].astype(np.float32)).astype(np.float32, copy=False)
        frames -= frames.mean(axis=2, keepdims=True)
        frames *= self._window[:, None]
        before, after = fft.rfft(frames, axis=2)[:, :, 1:]
        power = np.stack([(x.real**2 + x.imag**2).sum(0) for x in (before, after, before - after)])
        self._sums += power
        self._frames += len(before)
        if self._by_segment:
            bands = np.stack([power[:2, bins].sum(axis=1) for bins in self._bands.values()], axis=1)
            frames_due = self._lengths[self._segment] // self._frame
            earlier = self._segment_sums.get(self._segment, 0)
            self._segment_sums[self._segment] = earlier + bands * self._step_hz / frames_due

    def result(self) -> Spectra:
        density = self._sums / max(self._frames, 1)
        return Spectra(self._frequencies_hz, density, self._bands, self._segment_sums)


def _bands(frequencies_hz: np.ndarray, fs_hz: float) -> dict[tuple[float, float], slice]:
    lows = [float(low) for low in _BAND_STARTS_HZ if low < fs_hz / 2]
    cuts = [*np.searchsorted(frequencies_hz, lows).tolist(), len(frequencies_hz)]
    spans = zip(lows, [*lows[1:], fs_hz / 2], cuts, cuts[1:], strict=False)
    return {(low, high): slice(start, stop) for low, high, start, stop in spans if start < stop}
