"""What a reader gives: a file's own numbers and its own account of them."""

from dataclasses import dataclass

import numpy as np

from lfpae.recordings.checks import PerChannel
from lfpae.recordings.recording import Segment


@dataclass(frozen=True)
class Facts:
    """microvolts = the file's numbers × gain_uv + offset_uv. None is "the file does not say"."""

    fs: float | None = None
    gain_uv: PerChannel | None = None
    offset_uv: PerChannel | None = None
    adc_bits: int | None = None
    channel_names: tuple[str, ...] | None = None
    labels: tuple[int | float | str, ...] | None = None
    synthetic: bool = False
    layout: str | None = None
    # The lengths of segments that lie end to end in a 2-D array.
    segment_samples: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Source:
    """Lazy segments of (samples, channels) in `dtype`, not yet turned into counts."""

    segments: tuple[Segment, ...]
    dtype: np.dtype
    channels: int
    facts: Facts
    stacked: bool = False
    notes: tuple[str, ...] = ()
