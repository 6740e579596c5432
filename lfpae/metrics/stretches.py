"""Cuts a signal that comes in chunks of any size into stretches that are always the same."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np


class Stretch(NamedTuple):
    segment: int
    # In samples, which run on through segments.
    start: int
    # (signals, samples, channels)
    counts: np.ndarray


class Stretches:
    """Of `size` samples from each segment's start. A segment's last may be shorter."""

    def __init__(self, segment_samples: Sequence[int], size: int) -> None:
        self._ends, self._size = np.cumsum(segment_samples).tolist(), size
        self._segment = self._start = self._held_samples = 0
        self._held: list[np.ndarray] = []

    def add(self, *signals: np.ndarray) -> Iterator[Stretch]:
        """Those that the next (samples, channels) of each signal complete."""
        self._held.append(np.stack(signals))
        self._held_samples += len(signals[0])
        while self._held_samples:
            while self._start == self._ends[self._segment]:
                self._segment += 1
            due = min(self._size, self._ends[self._segment] - self._start)
            if self._held_samples < due:
                return
            held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held, axis=1)
            self._held, self._held_samples = [held[:, due:]], self._held_samples - due
            self._start += due
            yield Stretch(self._segment, self._start - due, held[:, :due])
