"""An array as a source: which axis is which, and where its segments lie."""

import mmap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Literal

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import Segment, SignalInfo
from lfpae.recordings.source import Facts, Source

# Called for every read, so that a file's map can be dropped after it.
ArrayOpener = Callable[[], np.ndarray]
# Makes a segment from its first sample, its length, the axis of time and, in a 3-D array, the
# (axis, index) of its trial.
Cutter = Callable[[int, int, int, tuple[int, int] | None], Segment]

# A last axis longer than this, and several times the one before it, is plainly time.
_MOST_LIKELY_CHANNELS = 2048


@dataclass(frozen=True, eq=False)
class ArraySlice:
    open_array: ArrayOpener
    first: int
    samples: int
    time_axis: int = 0
    trial: tuple[int, int] | None = None

    def read(self, start: int, stop: int) -> np.ndarray:
        array = self.open_array()
        if self.trial is not None:
            axis, index = self.trial
            array = array.transpose(axis, self.time_axis, 3 - axis - self.time_axis)[index]
        else:
            array = array[:, None] if array.ndim == 1 else np.moveaxis(array, self.time_axis, 0)
        return np.array(array[self.first + start : self.first + stop], order="C")


@dataclass(frozen=True)
class FileArray:
    """An array whose bytes lie in a file just as they would in memory."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    offset_bytes: int
    fortran: bool = False

    def map(self) -> np.ndarray:
        """A new map each time: the pages of one that is kept would count as resident memory."""
        try:
            with self.path.open("rb") as file:  # np.memmap takes longer than a short read.
                pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            order: Literal["C", "F"] = "F" if self.fortran else "C"
            return np.ndarray(self.shape, self.dtype, pages, self.offset_bytes, order=order)
        except (OSError, ValueError, TypeError) as error:
            raise LfpaeError(
                f"{self.path.name} can no longer be read ({error}). Was it moved or changed?"
            ) from error


def array_source(
    open_array: ArrayOpener, name: str, facts: Facts, options: ReadOptions, like: SignalInfo | None
) -> Source:
    array, cut = open_array(), partial(ArraySlice, open_array)
    return shaped_source(array.shape, array.dtype, cut, name, facts, options, like)


def shaped_source(
    shape: tuple[int, ...],
    dtype: np.dtype,
    cut: Cutter,
    name: str,
    facts: Facts,
    options: ReadOptions,
    like: SignalInfo | None,
) -> Source:
    """For anything with the shape of an array, wherever its values are."""
    if not 1 <= len(shape) <= 3:
        raise LfpaeError(
            f"{name} has shape {shape}. "
            "Save it as (samples, channels) or (segments, samples, channels)."
        )
    axes, stacked = list(range(len(shape))), len(shape) == 3
    trials: Iterable[tuple[int, int] | None] = [None]
    if stacked:
        axis = axes.pop(-1 if (options.segment_axis or facts.segment_axis) == "last" else 0)
        trials = ((axis, index) for index in range(shape[axis]))

    layout = options.layout or facts.layout
    notes: tuple[str, ...] = ()
    if layout is None and len(axes) == 2 and all(shape):
        expected = _expected_channels(facts, options, like)
        if _is_channels_first(shape, shape[axes[0]], shape[axes[1]], name, expected):
            layout = "channels_first"
            notes = (f"Shape {shape} is read as channels by samples (see data.layout).",)
    if layout == "channels_first":
        axes.reverse()
    samples, channels = shape[axes[0]], shape[axes[1]] if len(axes) == 2 else 1

    lengths = facts.segment_samples or (samples,)
    if facts.segment_samples and (stacked or sum(lengths) != samples):
        raise LfpaeError(
            f"segment_samples adds up to {sum(lengths):,}, but {name} has shape {shape}. "
            "It must add up to the length of a 2-D array: mend the sidecar."
        )
    segments = tuple(
        cut(end - length, length, axes[0], trial)
        for trial in (trials if all(shape) else ())
        for length, end in zip(lengths, accumulate(lengths), strict=True)
    )
    return Source(segments, dtype, channels, facts, stacked=stacked, notes=notes)


def _expected_channels(facts: Facts, options: ReadOptions, like: SignalInfo | None) -> set[int]:
    listed = (facts.channel_names, facts.gain_uv, facts.offset_uv)
    expected = {len(values) for values in listed if isinstance(values, tuple) and len(values) > 1}
    if stated := options.channel_count or facts.channel_count:
        expected.add(stated)
    # A model that takes only some of the channels says nothing of how many there are.
    if like is not None and options.channels is None:
        expected.add(like.channels)
    return expected


def _is_channels_first(
    shape: tuple[int, ...], rows: int, columns: int, name: str, expected: set[int]
) -> bool:
    if columns <= rows or columns in expected:
        return False
    if rows in expected or columns > max(_MOST_LIKELY_CHANNELS, 4 * rows):
        return True
    raise LfpaeError(
        f"{name} has shape {shape}: more channels than samples, unless it is transposed. Add "
        f"data.layout=channels_first for {rows} channels, or data.layout=samples_first for "
        f"{columns}."
    )
