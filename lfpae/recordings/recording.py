"""The Recording type: lazy segments of (samples, channels), and what the numbers mean."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

MAX_CHANNELS = 16_384
_UTAH_CHANNELS = 96
# Two crystals of one nominal rate, each within 100 ppm of it.
_CLOCK_TOLERANCE = 2e-4


def same_rate(one_hz: float | None, other_hz: float | None) -> bool:
    if one_hz is None or other_hz is None:
        return one_hz == other_hz
    return math.isclose(one_hz, other_hz, rel_tol=_CLOCK_TOLERANCE)


def size_factor(channels: int) -> float:
    """An array's size in Utah arrays, and 1 at least. It is large if this is more than 1."""
    return max(channels / _UTAH_CHANNELS, 1)


class Segment(Protocol):
    """An unbroken stretch of signal. No filter or window crosses from one into the next."""

    @property
    def samples(self) -> int: ...

    def read(self, start: int, stop: int) -> np.ndarray:
        """(stop − start, channels), for 0 ≤ start ≤ stop ≤ samples."""
        ...


@dataclass(frozen=True, eq=False)
class SegmentView:
    """A segment that is made from another as it is read, and is as long."""

    source: Segment

    @property
    def samples(self) -> int:
        return self.source.samples


@dataclass(frozen=True, eq=False)
class ArraySegment:
    """A segment over an array that is already in memory."""

    array: np.ndarray

    @property
    def samples(self) -> int:
        return len(self.array)

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.array[start:stop]


@dataclass(frozen=True)
class SignalInfo:
    """All about a recording but its samples. Model folders and .lfpz headers store it.

    microvolts = counts × gain_uv + offset_uv, by channel; `gain_uv` is None where the file gives
    no gain. Where the file did not hold int16, its own numbers are counts × stored_scale +
    stored_offset, of `stored_dtype`, and decompression writes those.
    """

    fs_hz: float
    channel_names: tuple[str, ...]
    gain_uv: tuple[float, ...] | None = None
    offset_uv: tuple[float, ...] | None = None
    adc_bits: int = 16
    stored_dtype: str = "int16"
    stored_scale: float = 1.0
    # One for all channels, or one for each.
    stored_offset: float | tuple[float, ...] = 0.0
    # The file was (segments, samples, channels), and is written back so.
    stacked: bool = False
    # One for each segment, such as a trial's stimulus.
    labels: tuple[int | float | str, ...] | None = None
    synthetic: bool = False
    # Each channel's place in the file, where a model takes them in another order.
    stored_order: tuple[int, ...] | None = None

    @property
    def channels(self) -> int:
        return len(self.channel_names)


@dataclass(frozen=True, eq=False)
class Recording:
    """Segments of int16 counts that are read only when asked for."""

    segments: tuple[Segment, ...]
    info: SignalInfo
    # For messages: a file's name, without its folder.
    name: str = "recording"
    # What was decided or done on the user's behalf: a stream chosen, a resampling.
    notes: tuple[str, ...] = ()
    # The counts do not give back the file's numbers exactly, so no codec can keep it losslessly.
    rounded: bool = False
    # The header's rate, where the timestamps overruled it. A model may have been trained at that.
    _header_fs_hz: float | None = None
    # Some of the file's numbers lie beyond the counts' range.
    _clipped: bool = False

    @property
    def clipped(self) -> bool:
        return self._clipped

    @property
    def channels(self) -> int:
        return self.info.channels

    @property
    def fs_hz(self) -> float:
        return self.info.fs_hz

    @property
    def samples(self) -> int:
        """Of all segments together."""
        return sum(segment.samples for segment in self.segments)

    def chunks(self, size: int) -> Iterator[np.ndarray]:
        """Each segment in turn, `size` samples at a time; a segment's last may be shorter."""
        for segment in self.segments:
            yield from chunks_of(segment, size)


def chunks_of(segment: Segment, size: int) -> Iterator[np.ndarray]:
    for start in range(0, segment.samples, size):
        yield segment.read(start, min(start + size, segment.samples))


def default_channel_names(channels: int) -> tuple[str, ...]:
    # .lfpz headers leave these names out, so they can never change.
    return tuple(f"ch{index}" for index in range(channels))
