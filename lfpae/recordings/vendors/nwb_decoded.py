"""What `lfpae decompress` leaves in an NWB file beside the series: segments, labels and marks."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfpae.bundle import parse_json
from lfpae.errors import LfpaeError
from lfpae.recordings.electrodes import LFP
from lfpae.recordings.hdf5 import dataset_at, text
from lfpae.recordings.info_json import info_from_json
from lfpae.recordings.nwb_writer import (
    DESCRIPTION_NAME,
    SERIES_NAME,
    SYNTHETIC_KEYWORD,
    count_shifts,
)
from lfpae.recordings.recording import SegmentView, SignalInfo
from lfpae.recordings.vendors.streams import Signal

_MOST_KEYWORDS = 1000


def segment_bounds(root: Any, start_s: float, fs_hz: float, samples: int, name: str) -> list[int]:
    """From 0 to `samples`. There are cuts only if epochs tagged "segment" cover it exactly."""
    keys = ("tags", "start_time", "stop_time")
    columns = [dataset_at(root, f"intervals/epochs/{key}", name) for key in keys]
    shapes = {getattr(column, "shape", None) for column in columns}
    if len(shapes) > 1 or len(shapes.pop() or ()) != 1 or not 0 < len(columns[0]) <= samples:
        return [0, samples]
    tags, *times = columns
    if any(text(tag) != "segment" for tag in tags):
        return [0, samples]
    starts, stops = (np.rint((column[()] - start_s) * fs_hz) for column in times)
    covers = np.array_equal([*starts, samples], [0, *stops]) and (starts < stops).all()
    return [0, *map(int, stops)] if covers else [0, samples]


def as_written(signal: Signal, series: Any, name: str) -> Signal:
    """The series' own numbers still decide its microvolts, since the file may have been edited."""
    keywords = dataset_at(series, "/general/keywords", name)
    words = keywords[:_MOST_KEYWORDS] if keywords is not None and keywords.ndim == 1 else ()
    facts = replace(signal.facts, synthetic=SYNTHETIC_KEYWORD in map(text, words))
    invalid = dataset_at(series, "/intervals/invalid_times/start_time", name)
    if invalid is not None and invalid.size:
        note = f"{invalid.size:,} span(s) are marked in its invalid_times, and read as they are."
        signal = replace(signal, notes=[*signal.notes, note])

    info = _description(series, name)
    if info is None or info.channels != len(signal.channels):
        return replace(signal, facts=facts)
    labels = info.labels if len(info.labels or ()) == len(signal.segments) else None
    # Its channels were chosen when it was compressed.
    channels = [replace(channel, type=LFP) for channel in signal.channels]
    facts = replace(facts, adc_bits=info.adc_bits, labels=labels)
    signal = replace(signal, channels=channels, facts=facts)
    if signal.dtype != "float64" or (shifts := count_shifts(info)) is None:
        return signal
    # Left in the data, the channels' offsets would keep it off any one grid of counts.
    channels = [
        replace(channel, offset=channel.offset + channel.gain * shift)
        for channel, shift in zip(signal.channels, shifts.tolist(), strict=True)
    ]
    segments = [_Unshifted(segment, shifts) for segment in signal.segments]
    return replace(signal, segments=segments, channels=channels)


def _description(series: Any, name: str) -> SignalInfo | None:
    stored = dataset_at(series, f"/scratch/{DESCRIPTION_NAME}", name)
    if series.name == f"/acquisition/{SERIES_NAME}" and stored is not None and not stored.ndim:
        with suppress(ValueError, LfpaeError):  # The samples can be read without it.
            return info_from_json(parse_json(text(stored[()])))
    return None


@dataclass(frozen=True, eq=False)
class _Unshifted(SegmentView):
    shifts: np.ndarray

    def read(self, start: int, stop: int) -> np.ndarray:
        # Only the last bits, which adding and subtracting may have changed, are rounded away.
        return (self.source.read(start, stop) - self.shifts).round(6)
