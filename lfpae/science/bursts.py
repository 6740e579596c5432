"""The smallest local event that survives a codec in each band, found by injection."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lfpae.science.excerpt import Excerpt, RoundTrip, saturated

_CYCLES, _LEAST_S = 5, 0.1
# The search runs from one count to this many times the first size, and halves that range so often.
_MOST_FACTOR, _BISECTIONS = 32, 5
_MOST_COUNTS, _LEAST_FRAMES = 16_000, 5


@dataclass(frozen=True, eq=False)
class _Burst:
    band: int
    place: tuple[slice, slice]
    # Complex, with a peak of 1. Its real part is added.
    wave: np.ndarray


class Bursts:
    """A tone under a Hann window on two neighbouring channels: one for each band in each frame."""

    def __init__(
        self, excerpt: Excerpt, bands_hz: Sequence[tuple[float, float]], frame: int, seed: int
    ) -> None:
        self._excerpt, self._bands = excerpt, len(bands_hz)
        rng, fs_hz = np.random.default_rng([seed, 1]), excerpt.fs_hz
        lengths = excerpt.segment_samples
        starts = [
            end - length + offset
            for length, end in zip(lengths, np.cumsum(lengths), strict=True)
            for offset in range(0, length - frame + 1, frame)
        ]
        self._search_stop = next(iter(starts[max(len(starts) // 2, _LEAST_FRAMES) :]), None)
        self._bursts = []
        for band, (low, high) in enumerate(bands_hz):
            for start in starts:
                # Anywhere in the band's middle half, so that no codec's own bands are favoured.
                hz = low + (high - low) * rng.uniform(0.25, 0.75)
                length = min(round(max(_CYCLES / hz, _LEAST_S) * fs_hz), frame)
                turns = hz * np.arange(length) / fs_hz + rng.uniform()
                wave = np.hanning(length + 2)[1:-1] * np.exp(2j * np.pi * turns)
                at = start + rng.integers(frame - length + 1)
                channel = rng.integers(max(len(excerpt.gains) - 1, 1))
                place = slice(at, at + length), slice(channel, channel + 2)
                self._bursts.append(_Burst(band, place, wave))

    def measure(
        self, round_trip: RoundTrip, clean: np.ndarray, peak: float, most_error: float
    ) -> list[dict[str, float | None]]:
        """By band: the share kept of bursts of `peak`, and the smallest peak that survives.

        A burst survives if its amplitude and phase come back with an rms error of `most_error`, as
        a share of its size. `clean` is what the excerpt itself decodes to.
        """
        if not self._bursts:
            return []
        count = float(np.median(self._excerpt.gains))
        peaks, failed = np.full(self._bands, peak), np.full(self._bands, min(count, peak))
        largest = max(min(_MOST_FACTOR * peak, _MOST_COUNTS * count), peak)
        survived = np.full(self._bands, np.inf)
        for number in range(1 + _BISECTIONS):
            # For speed, the bisections take only the first half.
            signal = self._with_bursts(peaks)[: self._search_stop if number else None]
            error = np.subtract(round_trip(signal)[0], signal, dtype=np.float32)
            if not number:
                own = error - np.subtract(clean, self._excerpt.counts, dtype=np.float32)
                kept = [1 + shares.real.mean() for shares in self._shares(own, peaks)]
            if not number and not error.any():
                survived[:] = 0
                break
            errors = [np.sqrt(np.mean(np.abs(each) ** 2)) for each in self._shares(error, peaks)]
            passed = np.less_equal(errors, most_error)
            survived, failed = np.where(passed, peaks, survived), np.where(passed, failed, peaks)
            peaks = np.sqrt(failed * np.minimum(survived, largest))
        return [
            {"event_kept": float(share), "smallest_event": float(size) if size < np.inf else None}
            for share, size in zip(kept, survived, strict=True)
        ]

    def _with_bursts(self, peaks: np.ndarray) -> np.ndarray:
        signal, gains = self._excerpt.counts.astype(np.float32), self._excerpt.gains
        for burst in self._bursts:
            signal[burst.place] += np.outer(
                burst.wave.real, peaks[burst.band] / gains[burst.place[1]]
            )
        return saturated(signal)

    def _shares(self, error: np.ndarray, peaks: np.ndarray) -> list[np.ndarray]:
        """By band: the error along each burst, and across it, over the burst's size."""
        shares: list[list[np.ndarray]] = [[] for _ in peaks]
        for burst in (each for each in self._bursts if each.place[0].stop <= len(error)):
            along = burst.wave.conj() @ error[burst.place] * self._excerpt.gains[burst.place[1]]
            shares[burst.band].append(
                along / (peaks[burst.band] * np.square(burst.wave.real).sum())
            )
        return [np.concatenate(each) for each in shares]
