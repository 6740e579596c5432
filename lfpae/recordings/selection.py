"""`data.channels`, `data.start_s` and `data.stop_s`: a lazy part of a recording of any format."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from lfpae import checks
from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import Recording, SegmentView, SignalInfo
from lfpae.recordings.split import time_span

Choice = tuple[int | str, ...]

# 4-7 includes 7, as in print; 4:8 leaves 8 out, as in Python.
_RANGE = re.compile(r"(\d{1,9})(?:([-:])(\d{1,9}))?")
_VALUES_A_READ = 1 << 20


@dataclass(frozen=True, eq=False)
class _Part(Recording):
    """It remembers its choice, as commands hand an open recording on with the same settings."""

    choice: tuple[Any, ...] = ()


@dataclass(frozen=True, eq=False)
class Columns(SegmentView):
    """Some of the `width` channels of a segment."""

    width: int
    columns: Sequence[int]

    def read(self, start: int, stop: int) -> np.ndarray:
        # Callers size a read by the channels that they get, which may be few of very many.
        size = max(1, _VALUES_A_READ // self.width)
        pieces = [
            self.source.read(first, min(first + size, stop)).take(self.columns, axis=1)
            for first in range(start, stop, size) or [start]
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def select(recording: Recording, options: ReadOptions, columns: list[int]) -> Recording:
    """The span that `options` choose, and these `columns`."""
    if is_selected(recording, options):
        return with_channels(recording, columns)
    part = with_channels(_in_span(recording, options), columns)
    fields: dict[str, Any] = vars(part) | {"choice": _choice(options)}
    return _Part(**fields)


def is_selected(recording: Recording, options: ReadOptions) -> bool:
    return _choice(options) in ((None, None, None), getattr(recording, "choice", None))


def _choice(options: ReadOptions) -> tuple[Any, ...]:
    return options.channels, options.start_s, options.stop_s


def chosen_channels(names: Sequence[str], choice: Choice, name: str) -> list[int]:
    """Indices into `names`, in the order that they were asked for."""
    by_name: dict[str, list[int]] = {}
    for index, channel in enumerate(names):
        by_name.setdefault(channel, []).append(index)
    columns = [column for item in choice for column in _indices(item, by_name, names, name)]
    if repeated := [names[column] for column, times in Counter(columns).items() if times > 1]:
        raise LfpaeError(
            f"data.channels asks for {checks.listing(repeated)} twice. Give each once."
        )
    return columns


def _indices(
    item: int | str, by_name: dict[str, list[int]], names: Sequence[str], name: str
) -> Sequence[int]:
    if isinstance(item, str) and item in by_name:
        if len(by_name[item]) > 1:
            raise LfpaeError(
                f"{name} has several channels named {item!r}. "
                f"In data.channels, give one of their indices: {by_name[item][:8]}."
            )
        return by_name[item]
    if match := _RANGE.fullmatch(str(item)):
        first, stop = int(match[1]), int(match[3] or match[1]) + (match[2] != ":")
        if first < stop <= len(names):
            return range(first, stop)
    raise LfpaeError(
        f"{name} has no channel {item!r}. In data.channels, list indices from 0 to "
        f"{len(names) - 1}, ranges such as 0-{len(names) - 1}, or names: {checks.listing(names)}."
    )


def with_channels(recording: Recording, columns: Sequence[int]) -> Recording:
    width = recording.channels
    if list(columns) == list(range(width)):
        return recording
    segments = tuple(Columns(segment, width, columns) for segment in recording.segments)
    return replace(recording, segments=segments, info=_of_channels(recording.info, columns))


def _of_channels(info: SignalInfo, columns: Sequence[int]) -> SignalInfo:
    def picked(values: Any) -> Any:
        return tuple(values[column] for column in columns) if isinstance(values, tuple) else values

    by_channel = ("channel_names", "gain_uv", "offset_uv", "stored_offset")
    return replace(info, stored_order=None, **{k: picked(getattr(info, k)) for k in by_channel})


def stored_columns(info: SignalInfo) -> list[int]:
    """Those that put the channels back in the file's order."""
    return np.argsort(info.stored_order or range(info.channels)).tolist()


def in_stored_order(info: SignalInfo) -> SignalInfo:
    return _of_channels(info, stored_columns(info))


def _span(recording: Recording, options: ReadOptions) -> tuple[int, int]:
    """In samples, counted through all segments. Either end may lie past the recording's."""
    samples = recording.samples
    start, stop = (options.start_s or 0.0), (options.stop_s or np.inf)
    return round(min(start * recording.fs_hz, samples)), round(min(stop * recording.fs_hz, samples))


def _in_span(recording: Recording, options: ReadOptions) -> Recording:
    if options.start_s is None and options.stop_s is None:
        return recording
    start, stop = _span(recording, options)
    start_s, stop_s, length_s = (at / recording.fs_hz for at in (start, stop, recording.samples))
    if start >= stop:
        raise LfpaeError(
            f"No sample of {recording.name} lies between data.start_s and data.stop_s. "
            f"Choose a span within 0 to {length_s:.10g} s."
        )
    note = f"Only {start_s:.10g} to {stop_s:.10g} s of {length_s:.10g} s are used."
    return replace(time_span(recording, start, stop), notes=(*recording.notes, note))


def place_in(
    whole: Recording, options: ReadOptions, columns: list[int]
) -> Callable[[int, int, int], str]:
    """Words for where a segment's sample and channel of the chosen part lie in the whole."""

    def place(segment: int, sample: int, channel: int) -> str:
        starts = list(accumulate((each.samples for each in whole.segments), initial=0))
        first, _ = _span(whole, options)
        segment += bisect_right(starts, first) - 1
        position = max(first, starts[segment]) + sample
        where = f"segment {segment}, " if len(whole.segments) > 1 else ""
        return (
            f"{where}sample {position - starts[segment]}, channel {columns[channel]} (from 0), "
            f"{position / whole.fs_hz:.10g} s in"
        )

    return place
