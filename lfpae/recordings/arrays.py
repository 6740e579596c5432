"""An array as a source: which axis is which, and where its segments lie."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.source import Facts, Source

# Called for every read, so that a file's map can be dropped after it.
ArrayOpener = Callable[[], np.ndarray]

# A last axis longer than this, and several times the one before it, is plainly time.
_MOST_LIKELY_CHANNELS = 2048


@dataclass(frozen=True, eq=False)
class _ArraySlice:
    open_array: ArrayOpener
    channels_first: bool
    trial: int
    first: int
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        trial = _trials(self.open_array(), self.channels_first)[self.trial]
        return np.array(trial[self.first + start : self.first + stop], order="C")


def _trials(array: np.ndarray, channels_first: bool) -> np.ndarray:
    """A view as (trials, samples, channels)."""
    if array.ndim == 1:
        return array[None, :, None]
    stack = array[None] if array.ndim == 2 else array
    return stack.swapaxes(1, 2) if channels_first else stack


def array_source(
    open_array: ArrayOpener, name: str, facts: Facts, options: ReadOptions, like: SignalInfo | None
) -> Source:
    array = open_array()
    if not 1 <= array.ndim <= 3:
        raise LfpaeError(
            f"{name} has shape {array.shape}. "
            "Save it as (samples, channels) or (segments, samples, channels)."
        )
    layout = options.layout or facts.layout
    notes: tuple[str, ...] = ()
    channels_first = layout == "channels_first"
    if layout is None and array.ndim > 1 and array.size:
        channels_first = _is_channels_first(array.shape, name, facts, like)
        if channels_first:
            notes = (f"Shape {array.shape} is read as channels by samples (see data.layout).",)

    trials, samples, channels = _trials(array, channels_first).shape
    lengths = facts.segment_samples or (samples,)
    if facts.segment_samples and (array.ndim == 3 or sum(lengths) != samples):
        raise LfpaeError(
            f"segment_samples adds up to {sum(lengths):,}, but {name} has shape {array.shape}. "
            "It must add up to the length of a 2-D array: mend the sidecar."
        )
    segments = tuple(
        _ArraySlice(open_array, channels_first, trial, end - length, length)
        for trial in range(trials if array.size else 0)
        for length, end in zip(lengths, accumulate(lengths), strict=True)
    )
    return Source(segments, array.dtype, channels, facts, stacked=array.ndim == 3, notes=notes)


def _is_channels_first(
    shape: tuple[int, ...], name: str, facts: Facts, like: SignalInfo | None
) -> bool:
    rows, columns = shape[-2:]
    listed = (facts.channel_names, facts.gain_uv, facts.offset_uv)
    expected = {len(values) for values in listed if isinstance(values, tuple) and len(values) > 1}
    if like is not None:
        expected.add(like.channels)
    if columns <= rows or columns in expected:
        return False
    if rows in expected or columns > max(_MOST_LIKELY_CHANNELS, 4 * rows):
        return True
    raise LfpaeError(
        f"{name} has shape {shape}: more channels than samples, unless it is transposed. Add "
        f"data.layout=channels_first for {rows} channels, or data.layout=samples_first for "
        f"{columns}."
    )
