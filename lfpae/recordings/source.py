"""What a reader gives: a file's own numbers and its own account of them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lfpae.recordings.checks import PerChannel
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import Segment, SignalInfo


@dataclass(frozen=True)
class Facts:
    """microvolts = the file's numbers × gain_uv + offset_uv. None is "the file does not say"."""

    fs: float | None = None
    # Where the file's timestamps show that its header is wrong.
    header_fs: float | None = None
    gain_uv: PerChannel | None = None
    offset_uv: PerChannel | None = None
    adc_bits: int | None = None
    channel_names: tuple[str, ...] | None = None
    # As `electrodes` reads them.
    channel_types: tuple[str, ...] | None = None
    # As the file spells them. The gain of a channel in no unit of voltage leads to that unit.
    channel_units: tuple[str, ...] | None = None
    # Each channel's place in the file, where the format's other inputs were moved to the end.
    channel_places: tuple[int, ...] | None = None
    labels: tuple[int | float | str, ...] | None = None
    synthetic: bool = False
    layout: str | None = None
    # The lengths of segments that lie end to end in a 2-D array.
    segment_samples: tuple[int, ...] | None = None
    # Whether the "first" or the "last" axis of a 3-D array counts its segments.
    segment_axis: str | None = None
    # A raw file says none of these itself.
    dtype: str | None = None
    channel_count: int | None = None
    header_bytes: int | None = None


@dataclass(frozen=True)
class Source:
    """Lazy segments of (samples, channels) in `dtype`, not yet turned into counts."""

    segments: tuple[Segment, ...]
    dtype: np.dtype
    channels: int
    facts: Facts
    stacked: bool = False
    notes: tuple[str, ...] = ()
    # How many of the last channels the format itself marks as other inputs than electrodes.
    extra_channels: int = 0


@dataclass(frozen=True)
class Reader:
    """One format. `read` also gets what a model was trained on, where there is a model."""

    format: str
    # Whether a path is of this format, or the files of it that the path stands for.
    claims: Callable[[Path], bool | list[Path]]
    read: Callable[[Path, ReadOptions, SignalInfo | None], Source]
    # Of the files that make up a recording, the one that stands for it.
    main_file: Callable[[Path], Path] = lambda path: path
