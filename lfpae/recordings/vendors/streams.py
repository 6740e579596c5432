"""Choosing one of a recording's streams, and turning its electrodes into a Source in µV."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lfpae.checks import listing
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import MAX_CHANNELS, Segment
from lfpae.recordings.source import Facts, Source
from lfpae.recordings.vendors.finding import MOST_CHOICES

_PREFIXES_UV = {
    **{"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3},
    **dict.fromkeys(("u", "µ", "μ", "micro"), 1.0),
}
_UNITS_UV = {
    prefix + volts: size
    for prefix, size in _PREFIXES_UV.items()
    for volts in ("v", "volt", "volts")
}


def microvolts_in(unit: str) -> float | None:
    return _UNITS_UV.get(unit.strip().lower())


@dataclass(frozen=True)
class Channel:
    """The value in `unit` = the file's number × gain + offset."""

    name: str
    unit: str
    gain: float = 1.0
    offset: float = 0.0
    electrode: bool = True


@dataclass(frozen=True)
class Signal:
    """A stream that has been opened. Its segments hold all of its channels."""

    segments: Sequence[Segment]
    fs_hz: float | None
    channels: Sequence[Channel]
    notes: Sequence[str] = ()
    dtype: str = "int16"
    # Whatever else the file says, beside its rate and its channels.
    facts: Facts = field(default_factory=Facts)


@dataclass(frozen=True)
class Stream:
    """Only the chosen one is opened. Several of one name are its parts, in the order of time."""

    name: str
    neural: bool
    open: Callable[[], Signal]
    aliases: tuple[str, ...] = ()
    # Another stream holds the same electrodes, in a band that suits LFP better.
    second_choice: bool = False


def check_header(name: str, channels: int, fs_hz: float | None = None) -> None:
    """Before anything is sized by what a header claims."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise LfpaeError(
            f"{name} claims {channels:,} channels, and the limit is 1 to {MAX_CHANNELS:,}. "
            "If it is damaged, copy it again."
        )
    if fs_hz is not None and not 0 < fs_hz < math.inf:
        raise LfpaeError(f"{name} claims a rate of {fs_hz:g} Hz, so it is damaged. Copy it again.")


def read_stream(
    streams: Sequence[Stream], name: str, wanted: str | None, notes: Sequence[str] = ()
) -> Source:
    chosen = _choose(streams, name, wanted)
    first, *later = parts = [stream.open() for stream in streams if stream.name == chosen.name]
    if any((part.fs_hz, part.channels) != (first.fs_hz, first.channels) for part in later):
        raise LfpaeError(
            f"The parts of {name} differ in their channels, gains or rate. Give them one by one."
        )
    others = dict.fromkeys(repr(stream.name) for stream in streams if stream.name != chosen.name)
    choice = f" data.stream= chooses another: {listing(others, MOST_CHOICES)}." if others else ""
    said = [f"Reading the stream {chosen.name!r}.{choice}"]

    columns = [i for i, channel in enumerate(first.channels) if channel.electrode]
    if not chosen.neural or not columns:
        columns = list(range(len(first.channels)))
        said.append("Its channels do not look like electrodes, and are taken as they are.")
    elif left_out := [channel.name for channel in first.channels if not channel.electrode]:
        said.append(f"Left out, as they are not electrodes: {listing(left_out)}.")
    facts, unit_notes = _facts([first.channels[i] for i in columns], first)
    said += [*unit_notes, *notes, *(note for part in parts for note in part.notes)]

    dtype = np.dtype(first.dtype)
    kept = None if len(columns) == len(first.channels) else np.array(columns)
    segments = tuple(
        _Electrodes(segment, kept, len(columns), dtype)
        for part in parts
        for segment in part.segments
        if segment.samples
    )
    return Source(segments, dtype, len(columns), facts, notes=tuple(dict.fromkeys(said)))


def _choose(streams: Sequence[Stream], name: str, wanted: str | None) -> Stream:
    if not streams:
        raise LfpaeError(f"{name} holds no continuous signal. Give the file that does.")
    if wanted is None:
        neural = [stream for stream in streams if stream.neural]
        fitting = [stream for stream in neural if not stream.second_choice] or neural or streams
    else:
        fitting = [stream for stream in streams if stream.name == wanted] or [
            stream for stream in streams if wanted in stream.aliases
        ]
    if len({stream.name for stream in fitting}) == 1:
        return fitting[0]
    problem = "several streams" if fitting else f"no stream {wanted!r}"
    choices = listing(dict.fromkeys(repr(stream.name) for stream in streams), MOST_CHOICES)
    raise LfpaeError(f"{name} has {problem}. Set data.stream= to one of {choices}.")


def _facts(channels: Sequence[Channel], signal: Signal) -> tuple[Facts, list[str]]:
    facts = replace(signal.facts, fs=signal.fs_hz, channel_names=tuple(c.name for c in channels))
    sizes = [microvolts_in(channel.unit) for channel in channels]
    gains = tuple(c.gain * (size or 1.0) for c, size in zip(channels, sizes, strict=True))
    offsets = tuple(c.offset * (size or 1.0) for c, size in zip(channels, sizes, strict=True))
    if not (any(sizes) and all(gains) and np.isfinite([gains, offsets]).all()):
        return facts, []
    foreign = [
        f"{channel.name} ({channel.unit or 'no unit'})"
        for channel, size in zip(channels, sizes, strict=True)
        if size is None
    ]
    notes = [f"In their own units, not µV: {listing(foreign)}."] if foreign else []
    return replace(facts, gain_uv=gains, offset_uv=offsets), notes


@dataclass(frozen=True, eq=False)
class _Electrodes:
    whole: Segment
    # None keeps them all.
    columns: np.ndarray | None
    channels: int
    dtype: np.dtype

    @property
    def samples(self) -> int:
        return self.whole.samples

    def read(self, start: int, stop: int) -> np.ndarray:
        if start == stop:
            return np.empty((0, self.channels), self.dtype)
        block = self.whole.read(start, stop)
        if self.columns is not None:
            block = block.take(self.columns, axis=1)
        return np.ascontiguousarray(block, self.dtype)
