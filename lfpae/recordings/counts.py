"""A file's numbers to int16 counts and back: number = count × scale + offset."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfpae.recordings.recording import Recording, Segment, SegmentView

COUNT_MIN, COUNT_MAX = -32768, 32767
STORED_DTYPES = (
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
    *(f"float{bits}" for bits in (16, 32, 64)),
)


@dataclass(frozen=True)
class CountScale:
    scale: float = 1.0
    # One for all channels, or one for each.
    offset: float | tuple[float, ...] = 0.0

    def unrounded(self, numbers: np.ndarray) -> np.ndarray:
        return (numbers.astype(np.float64) - self.offset) / self.scale

    def steps(self, numbers: np.ndarray) -> np.ndarray:
        """The nearest counts as float64, whether or not they fit int16."""
        return np.rint(self.unrounded(numbers))

    def to_counts(self, numbers: np.ndarray) -> np.ndarray:
        if self == CountScale() and np.can_cast(numbers.dtype, np.int16):
            return np.ascontiguousarray(numbers, np.int16)
        return np.ascontiguousarray(self.steps(numbers).clip(COUNT_MIN, COUNT_MAX), np.int16)

    def to_numbers(self, counts: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """A lossy codec may overshoot the type's range, so that saturates."""
        if self == CountScale() and np.can_cast(counts.dtype, dtype):
            return counts.astype(dtype, copy=False)
        numbers = counts.astype(np.float64) * self.scale + self.offset
        if dtype.kind == "f":
            largest = float(np.finfo(dtype).max)
            return numbers.clip(-largest, largest).astype(dtype)
        limits = np.iinfo(dtype)
        # As a float, the largest 64-bit integer rounds up, out of its type.
        top = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
        return np.rint(numbers).clip(float(limits.min), float(top)).astype(dtype)


@dataclass(frozen=True, eq=False)
class CountSegment(SegmentView):
    """A segment of a file's own numbers, read as counts."""

    scale: CountScale
    rounds: bool = True

    @property
    def unrounded(self) -> Segment:
        return replace(self, rounds=False)

    def read(self, start: int, stop: int) -> np.ndarray:
        numbers = self.source.read(start, stop)
        return self.scale.to_counts(numbers) if self.rounds else self.scale.unrounded(numbers)


def unrounded(recording: Recording) -> Recording:
    """What the file held, to score against: counts that are neither rounded nor clipped."""
    if not recording.rounded:
        return recording
    return replace(recording, segments=tuple(map(_unrounded, recording.segments)))


def _unrounded(segment: Any) -> Segment:
    """A view of another segment, such as a span or a filter, is a dataclass with a `source`."""
    if hasattr(segment, "source") and not hasattr(segment, "unrounded"):
        return replace(segment, source=_unrounded(segment.source))
    return getattr(segment, "unrounded", segment)


def filtered_counts(values: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """A filter's output: whole counts, unless its inputs were not."""
    return values if inputs.dtype.kind == "f" else np.rint(values).clip(COUNT_MIN, COUNT_MAX)
