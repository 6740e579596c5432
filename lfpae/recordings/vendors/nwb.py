"""NWB 2, and the NWB 1 of the Indy data set, through h5py. Each time series is a stream."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.electrodes import MISC, has_auxiliary_word, is_auxiliary
from lfpae.recordings.hdf5 import (
    DatasetSegment,
    dataset_at,
    hdf5_errors,
    is_hdf5,
    member,
    open_hdf5,
    text,
)
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import Segment, SignalInfo, default_channel_names
from lfpae.recordings.source import Source
from lfpae.recordings.units import microvolts_in
from lfpae.recordings.vendors.finding import files_in, kind_of, only
from lfpae.recordings.vendors.gaps import Clock, split_at_gaps
from lfpae.recordings.vendors.nwb_decoded import as_written, segment_bounds
from lfpae.recordings.vendors.nwb_times import estimate_rate, read_stamps
from lfpae.recordings.vendors.streams import (
    Channel,
    Signal,
    Stream,
    check_header,
    read_stream,
)

_SUFFIXES = (".nwb",)
# As deep as processing/MODULE/LFP/SERIES.
_MOST_LEVELS = 4
# Columns of the electrodes table. Any of them may show that a row is no electrode.
_NAME_COLUMNS = ("channel_name", "label")
_PLACE_COLUMNS = ("group_name", "location")
_TYPE_COLUMNS = ("type", "channel_type", *_PLACE_COLUMNS)
_NOT_SIGNALS = ("SpikeEvent", "Image", "Photon", "Annotation", "Decomposition")


def is_nwb(path: Path) -> bool:
    if path.is_dir():
        return bool(files_in(path, _SUFFIXES))
    if not path.is_file() or (kind := kind_of(path)) not in ("hdf5", None):
        return False
    if path.suffix.lower() in _SUFFIXES:
        return True
    if kind is None:
        return False
    with open_hdf5(path) as file, hdf5_errors(path.name):
        return "nwb_version" in file.attrs or bool({"nwb_version", "acquisition"} & set(file))


def nwb_file(path: Path) -> Path:
    return only(files_in(path, _SUFFIXES), path) if path.is_dir() else path


def read_nwb(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    file = nwb_file(path)
    name = file.name
    if not is_hdf5(file):
        raise LfpaeError(f"{name} does not start as an NWB (HDF5) file does. Copy it again.")
    root = open_hdf5(file)
    refused: list[LfpaeError] = []
    with hdf5_errors(name):
        found = {
            where: series
            for top in ("acquisition", "processing")
            for where, series in _find_series(root, top, name, refused, set())
        }
        neural = [where for where, series in found.items() if _is_neural(where, series)]
        if refused and not neural and options.stream is None:
            raise refused[0]
        # LFP that the lab has extracted comes first, then what was acquired.
        best = [where for where in neural if "LFP" in where.upper() or where.endswith("LF")]
        best = best or [where for where in neural if where.startswith("acquisition/")]
        streams = [
            Stream(
                where,
                where in neural,
                partial(_open, series, where in neural, options, name),
                (f"/{where}", *where.split("/")),
                second_choice=where not in best,
            )
            for where, series in found.items()
        ]
        notes = [f"Reading {name}."] if path.is_dir() else []
        if refused:
            notes.append("Series that are links to other files are not offered.")
        return read_stream(streams, name, options.stream, notes)


def _find_series(
    root: Any, where: str, name: str, refused: list[LfpaeError], seen: set[Any]
) -> Iterator[tuple[str, Any]]:
    import h5py

    try:
        group = member(root, where, name)
    except LfpaeError as error:
        refused.append(error)
        return
    # Links may lead to one group by many ways.
    if not isinstance(group, h5py.Group) or group.id in seen:
        return
    seen.add(group.id)
    keys = [key for key in group if isinstance(key, str)]
    if "data" in keys:
        if not any(word in _type_of(group) for word in _NOT_SIGNALS):
            yield where, group
    elif where.count("/") + 1 < _MOST_LEVELS:
        for key in keys:
            yield from _find_series(root, f"{where}/{key}", name, refused, seen)


def _type_of(series: Any) -> str:
    """NWB 1 has it in `ancestry`."""
    return " ".join(str(series.attrs.get(key, "")) for key in ("neurodata_type", "ancestry"))


def _is_neural(where: str, series: Any) -> bool:
    return (
        "ElectricalSeries" in _type_of(series)
        or bool({"electrodes", "electrode_idx"} & set(series))
        or where == "acquisition/timeseries/broadband"
    )


def _open(series: Any, neural: bool, options: ReadOptions, name: str) -> Signal:
    data = dataset_at(series, "data", name)
    if data is None or data.ndim not in (1, 2) or data.dtype.kind not in "iuf":
        raise LfpaeError(
            f"{series.name} in {name} is not numbers by time and channel. "
            "Choose another series with data.stream=."
        )
    if not data.id.get_storage_size():
        raise LfpaeError(f"{series.name} in {name} is empty: no samples were written to it.")
    timestamps = dataset_at(series, "timestamps", name)
    if timestamps is not None and (not timestamps.ndim or timestamps.shape[1:] not in ((), (1,))):
        raise LfpaeError(f"The timestamps of {name} have shape {timestamps.shape}. Write a column.")
    time_axis = _time_axis(data, timestamps, dataset_at(series, "electrodes", name), options)
    notes = [f"Shape {data.shape} is read as channels by samples (see data.layout)."] * time_axis
    count = data.shape[1 - time_axis] if data.ndim == 2 else 1
    check_header(name, count)

    whole = DatasetSegment(data, name, 0, data.shape[time_axis], time_axis)
    segments: list[Segment] = [whole]
    start = dataset_at(series, "starting_time", name)
    fs_hz = None if start is None else _number(start, "rate", math.nan)
    fs_hz = fs_hz if fs_hz and 0 < fs_hz < math.inf else None
    if timestamps is not None and timestamps.id.get_storage_size():
        if len(timestamps) != whole.samples:
            notes.append(f"It has {len(timestamps):,} timestamps for {whole.samples:,} samples.")
        if fs_hz is None and (fs_hz := estimate_rate(timestamps, whole.samples)):
            notes.append(f"Its timestamps give a rate of {fs_hz:.10g} Hz.")
        if fs_hz:
            stamps, clock = read_stamps(timestamps, whole.samples), Clock(fs_hz, 1.0)
            segments, said = split_at_gaps(whole, stamps, clock, options.gap_tolerance_ms, name)
            notes += said
    elif fs_hz and not time_axis and start.shape == ():
        bounds = segment_bounds(series.file, float(start[()]), fs_hz, whole.samples, name)
        segments = [DatasetSegment(data, name, a, b - a, 0) for a, b in pairwise(bounds)]
    channels = _channels(series, data, count, neural, name)
    return as_written(Signal(segments, fs_hz, channels, notes, data.dtype.name), series, name)


def _time_axis(data: Any, timestamps: Any, electrodes: Any, options: ReadOptions) -> int:
    """NWB puts time first, but some files have it second."""
    if data.ndim == 1 or options.layout:
        return int(data.ndim == 2 and options.layout == "channels_first")
    rows, columns = data.shape
    if timestamps is not None:
        return int(len(timestamps) == columns != rows)
    return int(electrodes is not None and electrodes.size == rows < columns)


def _number(dataset: Any, attribute: str, default: float) -> float:
    return float(np.asarray(dataset.attrs.get(attribute, default)).item())


def _channels(series: Any, data: Any, count: int, neural: bool, name: str) -> list[Channel]:
    """The value = the number × conversion × channel_conversion + offset."""
    gains = np.full(count, _number(data, "conversion", 1.0))
    if (factors := dataset_at(series, "channel_conversion", name)) is not None:
        if factors.size != count:
            raise LfpaeError(
                f"{name} has {factors.size:,} values of channel_conversion for {count:,} channels. "
                "Mend it, or set data.layout if the series is transposed."
            )
        gains *= np.ravel(factors[()])
    unit = text(data.attrs.get("unit", "volts" if neural else ""))
    # A volt for each count is the default of a writer that was given no gain.
    if data.dtype.kind != "f" and microvolts_in(unit) == 1e6 and (gains == 1).all():
        unit = ""
    offset = _number(data, "offset", 0.0)
    columns = {key: _column(series, key, count, name) for key in _NAME_COLUMNS + _TYPE_COLUMNS}
    named = (columns[key] for key in _NAME_COLUMNS)
    unique = (names for names in named if len(set(names)) == count and all(names))
    names = next(unique, default_channel_names(count))
    types = (
        MISC if any(map(_shows_other_input, columns, row)) else ""
        for row in zip(*columns.values(), strict=True)
    )
    rows = zip(names, gains.tolist(), types, strict=True)
    return [Channel(label, unit, gain, offset, type=kind) for label, gain, kind in rows]


def _shows_other_input(column: str, cell: str) -> bool:
    tells = has_auxiliary_word if column in _PLACE_COLUMNS else is_auxiliary
    return tells(cell) or cell.upper() == MISC


def _column(series: Any, column: str, count: int, name: str) -> tuple[str, ...]:
    """Of the electrodes table, for the series' channels. Blank where there is none."""
    rows = dataset_at(series, "electrodes", name)
    if rows is not None and rows.shape == (count,) and rows.dtype.kind in "iu":
        indices = rows[()].tolist()
        table = dataset_at(series, f"/general/extracellular_ephys/electrodes/{column}", name)
        if table is not None and table.ndim == 1 and 0 <= min(indices) <= max(indices) < len(table):
            return tuple(text(table[index]) for index in indices)
    return ("",) * count
