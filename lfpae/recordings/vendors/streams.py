"""Choosing one of a recording's streams, and turning it into a Source in µV."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lfpae.checks import listing
from lfpae.errors import LfpaeError
from lfpae.recordings.electrodes import EMPTY, MISC, is_auxiliary
from lfpae.recordings.matching import are_unnamed
from lfpae.recordings.recording import MAX_CHANNELS, Segment, SegmentView, same_rate
from lfpae.recordings.source import Facts, Source
from lfpae.recordings.units import microvolts_in
from lfpae.recordings.vendors.finding import MOST_CHOICES


@dataclass(frozen=True)
class Channel:
    """The value in `unit` = the file's number × gain + offset."""

    name: str
    unit: str
    gain: float = 1.0
    offset: float = 0.0
    # False where the format itself marks it as another input. It then follows the electrodes.
    electrode: bool = True
    # As `electrodes` reads it.
    type: str = ""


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


def only_other_inputs(channels: Iterable[Channel]) -> bool:
    return all(channel.type == MISC or is_auxiliary(channel.name) for channel in channels)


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
    # A short part has too few timestamps to correct its header's rate.
    first_hz, *later_hz = (part.facts.header_fs or part.fs_hz for part in parts)
    alike = all(part.channels == first.channels for part in later)
    if not alike or not all(same_rate(fs_hz, first_hz) for fs_hz in later_hz):
        raise LfpaeError(
            f"The parts of {name} differ in their channels, gains or rate. Give them one by one."
        )
    rest = dict.fromkeys(repr(stream.name) for stream in streams if stream.name != chosen.name)
    choice = f" data.stream= chooses another: {listing(rest, MOST_CHOICES)}." if rest else ""
    said = [f"Reading the stream {chosen.name!r}.{choice}"]

    channels = [_typed(channel) for channel in first.channels]
    columns = [i for i, channel in enumerate(channels) if channel.electrode]
    extras = [i for i, channel in enumerate(channels) if not channel.electrode]
    if not chosen.neural or not columns:
        columns, extras = list(range(len(channels))), []
        unlabelled = not chosen.neural and are_unnamed([channel.name for channel in channels])
        if unlabelled or only_other_inputs(channels):
            said.append("Its channels do not look like electrodes, and are taken as they are.")
            channels = [replace(channel, type=channel.type or MISC) for channel in channels]
    # Without a unit, G3 among G1, G2 and G4 is an electrode all the same.
    stems = {_stem(channels[i]) for i in columns}
    others = [
        c if c.type or _stem(c) in stems else replace(c, type=MISC)
        for c in map(channels.__getitem__, extras)
    ]
    channels = [channels[i] for i in columns] + others
    said += [*notes, *(note for part in parts for note in part.notes)]

    dtype, order = np.dtype(first.dtype), columns + extras
    moved = None if order == sorted(order) else np.array(order)
    segments = tuple(
        _Ordered(segment, moved, len(order), dtype)
        for part in parts
        for segment in part.segments
        if segment.samples
    )
    facts = _facts(channels, len(columns), next((p for p in parts if p.facts.header_fs), first))
    facts = replace(facts, channel_places=tuple(order))
    return Source(segments, dtype, len(order), facts, False, (*dict.fromkeys(said),), len(extras))


def _stem(channel: Channel) -> str:
    return channel.name.rstrip("0123456789")


def _typed(channel: Channel) -> Channel:
    """A blank unit alone does not show that a channel is no electrode."""
    other = not channel.electrode and channel.unit.strip("?") and not channel.type
    return replace(channel, type=MISC) if other else channel


def _choose(streams: Sequence[Stream], name: str, wanted: str | None) -> Stream:
    if not streams:
        raise LfpaeError(f"{name} holds no continuous signal. Give the file that does.")
    if wanted is None:
        neural = [stream for stream in streams if stream.neural]
        fitting: Sequence[Stream] = [
            stream for stream in neural if not stream.second_choice
        ] or neural
        fitting = fitting or [stream for stream in streams if not stream.second_choice] or streams
    else:
        fitting = [stream for stream in streams if stream.name == wanted] or [
            stream for stream in streams if wanted in stream.aliases
        ]
    if len({stream.name for stream in fitting}) == 1:
        return fitting[0]
    problem = "several streams" if fitting else f"no stream {wanted!r}"
    choices = listing(dict.fromkeys(repr(stream.name) for stream in streams), MOST_CHOICES)
    raise LfpaeError(f"{name} has {problem}. Set data.stream= to one of {choices}.")


def _facts(channels: Sequence[Channel], electrodes: int, signal: Signal) -> Facts:
    """Whether there is a gain depends on the first `electrodes` channels."""
    facts = replace(
        signal.facts,
        fs=signal.fs_hz,
        channel_names=tuple(channel.name for channel in channels),
        channel_types=tuple(channel.type for channel in channels),
        channel_units=tuple(channel.unit for channel in channels),
    )
    sizes = [microvolts_in(channel.unit) for channel in channels]
    scales = np.array([(c.gain, c.offset) for c in channels]) * [[size or 1.0] for size in sizes]
    usable = np.isfinite(scales).all(axis=1) & (scales[:, 0] != 0)
    own = {(c.gain, c.offset) for c in channels[:electrodes] if c.type != EMPTY}
    # Even in an unknown unit, the channels' scales may differ, and counts would hide that.
    unitless = own - {(1, 0)} and not any(channel.unit for channel in channels[:electrodes])
    if not usable[:electrodes].all() or not (any(sizes[:electrodes]) or unitless or len(own) > 1):
        return facts
    gains, offsets = np.where(usable[:, None], scales, (1.0, 0.0)).T.tolist()
    return replace(facts, gain_uv=tuple(gains), offset_uv=tuple(offsets))


@dataclass(frozen=True, eq=False)
class _Ordered(SegmentView):
    # None leaves them as they are.
    columns: np.ndarray | None
    channels: int
    dtype: np.dtype

    def read(self, start: int, stop: int) -> np.ndarray:
        if start == stop:
            return np.empty((0, self.channels), self.dtype)
        block = self.source.read(start, stop)
        if self.columns is not None:
            block = block.take(self.columns, axis=1)
        return np.ascontiguousarray(block, self.dtype)
