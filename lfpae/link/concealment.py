"""Guesses missing samples from those on each side, by the signal's own autocorrelation."""

from collections import deque
from dataclasses import replace

import numpy as np

from lfpae.codecs.counts import to_counts
from lfpae.link.span import StreamSpan

_HISTORY_S = 4
# A longer gap is each channel's mean throughout, which takes no memory.
_MOST_VALUES = 1 << 22


class Concealer:
    def __init__(self, channels: int, fs_hz: float) -> None:
        self._channels, self._most = channels, _HISTORY_S * fs_hz
        self._history: deque[np.ndarray] = deque()
        self._segment = self._samples = self._stop = 0

    def fill(self, spans: list[StreamSpan]) -> list[StreamSpan]:
        """The same spans, which go on from those of the last call."""
        filled = []
        for span, following in zip(spans, [*spans[1:], None], strict=False):
            if span.segment != self._segment:
                self._history.clear()
                self._segment, self._samples = span.segment, 0
            if span.counts is None:
                after = (
                    following.counts if following and following.segment == span.segment else None
                )
                span = replace(span, concealed=self._guess(span, after))
            else:
                self._history.append(span.counts.copy())
                self._samples, self._stop = self._samples + len(span.counts), span.stop
                while self._samples - len(self._history[0]) >= self._most:
                    self._samples -= len(self._history.popleft())
            filled.append(span)
        return filled

    def _guess(self, span: StreamSpan, after: np.ndarray | None) -> np.ndarray:
        shape = span.stop - span.start, self._channels
        seen = list(self._history) or [np.zeros((1, self._channels)) if after is None else after]
        past = np.concatenate(seen, dtype=np.float32)
        mean = past.mean(0)
        if not self._history or shape[0] * shape[1] > _MOST_VALUES:
            return np.broadcast_to(to_counts(mean, mean.shape), shape)
        past -= mean
        correlation = _autocorrelation(past)

        def at(lags: np.ndarray) -> np.ndarray:
            return correlation[np.minimum(lags, len(past))]

        times = np.arange(span.start, span.stop) - (self._stop - 1)
        if after is None:
            return to_counts(mean + np.outer(at(times), past[-1]), shape)
        # Kriging, from the sample on each side.
        across = float(at(times[-1] + 1))
        weights = np.linalg.solve(
            [[1.01, across], [across, 1.01]], [at(times), at(times[-1] + 1 - times)]
        )
        return to_counts(mean + weights.T @ np.stack([past[-1], after[0] - mean]), shape)


def _autocorrelation(centred: np.ndarray) -> np.ndarray:
    """Pooled over channels, for each lag up to the length. Long lags are known poorly, so fade."""
    count = len(centred)
    scaled = centred / (centred.std(0) + 1e-6)
    power = np.square(np.abs(np.fft.rfft(scaled, 2 * count, axis=0))).sum(1)
    sums = np.fft.irfft(power)[: count + 1]
    return sums / max(sums[0], 1e-6) * np.exp(-8 * np.arange(count + 1) / count)
