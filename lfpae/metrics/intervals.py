"""Scores over time: one for each interval of a signal that comes a chunk at a time."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from lfpae.metrics.formulas import json_number
from lfpae.metrics.scores import ScoreAccumulator


@dataclass(frozen=True)
class IntervalScores:
    """Time runs on through segments, without the pauses between them."""

    start_s: float
    stop_s: float
    sndr_db: float
    local_sndr_db: float
    r2: float

    def to_json(self) -> dict[str, float | None]:
        return {key: json_number(value) for key, value in asdict(self).items()}


class IntervalAccumulator:
    """Scores each `interval_samples` as a signal by itself. The last interval may be shorter."""

    def __init__(self, channel_names: Sequence[str], interval_samples: int, fs_hz: float) -> None:
        self._names, self._interval_samples, self._fs_hz = channel_names, interval_samples, fs_hz
        self._finished: list[IntervalScores] = []
        self._scores, self._held = ScoreAccumulator(channel_names), 0

    def update(self, original: np.ndarray, reconstructed: np.ndarray) -> None:
        while len(original):
            taken = min(len(original), self._interval_samples - self._held)
            self._scores.update(original[:taken], reconstructed[:taken])
            original, reconstructed = original[taken:], reconstructed[taken:]
            self._held += taken
            if self._held == self._interval_samples:
                self._finished.append(self._current())
                self._scores, self._held = ScoreAccumulator(self._names), 0

    def result(self) -> tuple[IntervalScores, ...]:
        return (*self._finished, self._current()) if self._held else tuple(self._finished)

    def _current(self) -> IntervalScores:
        start, scores = len(self._finished) * self._interval_samples, self._scores.result()
        span_s = (start / self._fs_hz, (start + self._held) / self._fs_hz)
        return IntervalScores(*span_s, scores.sndr_db, scores.local_sndr_db, scores.r2)
