"""The start of a recording, to which known trouble is added."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lfpae.recordings.counts import CountScale
from lfpae.recordings.recording import Recording
from lfpae.science.rhythms import LEAST_FOR_REFERENCE

# From an excerpt's counts to what their payloads decode to, and the payloads' length.
RoundTrip = Callable[[np.ndarray], tuple[np.ndarray, int]]

# A hundred usual windows, so that an encoder's start counts for little.
_SAMPLES, _LEAST_S = 10_000, 4
_MOST_VALUES = 1 << 22


@dataclass(frozen=True, eq=False)
class Excerpt:
    # (samples, channels), the segments end to end.
    counts: np.ndarray
    segment_samples: tuple[int, ...]
    fs_hz: float
    # µV a count by channel, or ones.
    gains: np.ndarray

    @classmethod
    def of(cls, recording: Recording) -> "Excerpt":
        wanted = max(_SAMPLES, round(_LEAST_S * recording.fs_hz))
        left, parts = min(wanted, _MOST_VALUES // recording.channels), []
        for segment in recording.segments:
            if taken := min(segment.samples, left):
                parts.append(segment.read(0, taken))
                left -= taken
        gains = np.abs(recording.info.gain_uv or np.ones(recording.channels))
        return cls(np.concatenate(parts), tuple(map(len, parts)), recording.fs_hz, gains)

    def segments(self, counts: np.ndarray) -> list[np.ndarray]:
        return np.split(counts, np.cumsum(self.segment_samples)[:-1])

    def local_rms(self) -> float:
        """Of the median channel, in µV, less the median across channels."""
        signal = self.counts * self.gains
        if len(self.gains) >= LEAST_FOR_REFERENCE:
            signal -= signal.mean(axis=0)
            signal -= np.median(signal, axis=1, keepdims=True)
        return float(np.median(signal.std(axis=0)))


def saturated(values: np.ndarray) -> np.ndarray:
    return CountScale().to_counts(values)
