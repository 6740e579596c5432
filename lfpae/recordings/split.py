"""Lazy spans of a recording, and the split in time that is built on them."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from lfpae import checks
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording, Segment

_MANY_SEGMENTS = 10


class Split(NamedTuple):
    train: Recording
    validation: Recording
    test: Recording


@dataclass(frozen=True, eq=False)
class Span:
    source: Segment
    first: int
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.source.read(self.first + start, self.first + stop)


def read_blocks(
    block: Callable[[int], np.ndarray], size: int, start: int, stop: int, channels: int
) -> np.ndarray:
    """A span of a signal that `block` makes by index, `size` samples at a time."""
    counts = np.empty((stop - start, channels), np.int16)
    for index in range(start // size, -(-stop // size)) if start < stop else ():
        first = index * size
        low, high = max(start, first), min(stop, first + size)
        counts[low - start : high - start] = block(index)[low - first : high - first]
    return counts


def time_span(recording: Recording, start: int, stop: int) -> Recording:
    """Samples `start` up to `stop`, counted through all segments. Segments stay apart."""
    if not 0 <= start < stop <= recording.samples:
        raise LfpaeError(
            f"Samples {start:,} to {stop:,} are no span of {recording.name}. "
            f"Choose one within 0 to {recording.samples:,}."
        )
    kept: dict[int, Segment] = {}
    boundaries = _boundaries(recording)
    for index in range(bisect_right(boundaries, start) - 1, bisect_left(boundaries, stop)):
        begin, end = boundaries[index : index + 2]
        low, high = max(start, begin), min(stop, end)
        if low < high:
            segment = recording.segments[index]
            whole = high - low == segment.samples
            kept[index] = segment if whole else Span(segment, low - begin, high - low)
    labels = recording.info.labels
    info = replace(recording.info, labels=labels and tuple(labels[index] for index in kept))
    return replace(recording, segments=tuple(kept.values()), info=info)


def split_in_time(recording: Recording, shares: Sequence[float] = (0.8, 0.1, 0.1)) -> Split:
    """Training, validation and test parts, in that order of time, with no sample in two."""
    sizes = [share * recording.samples for share in _checked(shares)]
    boundaries = _boundaries(recording)
    # A cut moves to the nearest end of a segment, if that takes little from the parts beside it.
    slack = 0.5 if len(recording.segments) >= _MANY_SEGMENTS else 0.05
    cuts = [0]
    for ideal, beside in zip(accumulate(sizes[:-1]), pairwise(sizes), strict=True):
        nearest = boundaries[int(np.abs(np.subtract(boundaries, ideal)).argmin())]
        cuts.append(nearest if abs(nearest - ideal) <= slack * min(beside) else round(ideal))
    cuts.append(recording.samples)
    if any(start >= stop for start, stop in pairwise(cuts)):
        raise LfpaeError(
            f"{recording.name} has only {recording.samples:,} samples, too few to split as "
            f"{list(shares)}. Give a longer recording, or change data.split."
        )
    return Split(*(time_span(recording, start, stop) for start, stop in pairwise(cuts)))


def _boundaries(recording: Recording) -> list[int]:
    return list(accumulate((segment.samples for segment in recording.segments), initial=0))


def _checked(shares: Sequence[float]) -> list[float]:
    listed = checks.sequence(shares, "data.split")
    values = [checks.positive(share, "Each share of data.split") for share in listed]
    if len(values) != 3 or abs(sum(values) - 1) > 1e-6:
        raise checks.refusal("data.split", "three shares that add up to 1", shares)
    return values
