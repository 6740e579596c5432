"""A SpikeInterface recording as a source. The library itself is never imported."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import Segment
from lfpae.recordings.source import Facts, Source
from lfpae.recordings.vendors.gaps import Clock, split_at_gaps
from lfpae.recordings.vendors.nwb_times import read_stamps


class SpikeInterfaceRecording(Protocol):
    """`spikeinterface.BaseRecording`, for type checkers."""

    def get_traces(self, *args: Any, **kwargs: Any) -> Any: ...


def is_spikeinterface(source: object) -> bool:
    return any(
        base.__name__ == "BaseRecording" and base.__module__.startswith("spikeinterface.")
        for base in type(source).__mro__
    )


@dataclass(frozen=True, eq=False)
class _Traces:
    recording: Any
    index: int
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        if start == stop:
            return np.empty((0, self.recording.get_num_channels()), self.recording.get_dtype())
        return np.asarray(
            self.recording.get_traces(segment_index=self.index, start_frame=start, end_frame=stop)
        )


@dataclass(frozen=True, eq=False)
class _Times:
    """A segment's times in seconds, a slice at a time."""

    traces: _Traces

    def __len__(self) -> int:
        return self.traces.samples

    def __getitem__(self, span: slice) -> np.ndarray:
        start, stop, _ = span.indices(len(self))
        return self.traces.recording.get_times(self.traces.index, start_frame=start, end_frame=stop)


def read_spikeinterface(recording: Any, name: str, options: ReadOptions) -> Source:
    fs_hz = float(recording.get_sampling_frequency())
    segments: list[Segment] = []
    notes: list[str] = []
    for index in range(recording.get_num_segments()):
        if samples := int(recording.get_num_samples(segment_index=index)):
            whole, clock = _Traces(recording, index, samples), Clock(fs_hz, 1.0)
            # Always, since a slice of a recording with pauses does not admit to a time vector.
            stamps = read_stamps(_Times(whole), samples)
            parts, said = split_at_gaps(whole, stamps, clock, options.gap_tolerance_ms, name)
            segments += parts
            notes += said
    gain_uv, offset_uv = (_by_channel(recording, key) for key in ("gain_to_uV", "offset_to_uV"))
    known = gain_uv is not None and all(gain_uv)
    facts = Facts(
        fs=fs_hz,
        gain_uv=gain_uv if known else None,
        offset_uv=offset_uv if known else None,
        channel_names=tuple(map(str, recording.get_channel_ids())),
        # As `open_compressed` marks it.
        synthetic=recording.get_annotation("synthetic") is True,
    )
    dtype, channels = np.dtype(recording.get_dtype()), recording.get_num_channels()
    return Source(tuple(segments), dtype, channels, facts, notes=tuple(dict.fromkeys(notes)))


def _by_channel(recording: Any, key: str) -> tuple[float, ...] | None:
    values = recording.get_property(key)
    if values is None or not np.isfinite(values).all():
        return None
    return tuple(map(float, values))
