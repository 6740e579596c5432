"""The structs in which EEGLAB, FieldTrip and Spike2 keep a recording."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.arrays import ArraySlice, Cutter, FileArray
from lfpae.recordings.electrodes import MISC, is_auxiliary
from lfpae.recordings.matlab.variables import Variable
from lfpae.recordings.recording import Segment, default_channel_names
from lfpae.recordings.split import Span
from lfpae.recordings.units import microvolts_in
from lfpae.recordings.vendors.finding import natural_key
from lfpae.recordings.vendors.segments import SideBySide
from lfpae.recordings.vendors.streams import (
    Channel,
    Signal,
    Stream,
    check_header,
    only_other_inputs,
)


@dataclass(frozen=True)
class _Struct:
    path: Path
    variables: Mapping[str, Variable]
    # Such as "EEG.", or "" for the file's top level.
    prefix: str

    def has(self, *fields: str) -> bool:
        return all(self.prefix + field in self.variables for field in fields)

    def __getitem__(self, field: str) -> Variable:
        return self.variables.get(self.prefix + field) or Variable(field, (), 0)

    def number(self, field: str, default: float = math.nan) -> float:
        return self[field].number(default)

    def names(self, field: str, count: int) -> list[str]:
        """One for each channel, or none."""
        found = self[field]
        names = [cell.text.strip() for cell in (found.cells() if found.cells else [found])]
        return names if len(names) == count else [""] * count

    def refusal(self, field: str, problem: str) -> LfpaeError:
        return LfpaeError(f"{self.prefix}{field} in {self.path.name} {problem}. Export it again.")


def exported_streams(path: Path, variables: Sequence[Variable]) -> dict[Stream, set[str]]:
    """Each with the prefixes of the structs that it is read from."""
    by_name = {variable.name: variable for variable in variables}
    prefixes = dict.fromkeys(name[: name.rfind(".") + 1] for name in by_name)
    structs = [_Struct(path, by_name, prefix) for prefix in prefixes]
    streams: dict[Stream, set[str]] = {}
    for struct in structs:
        name = struct.prefix.rstrip(".") or "EEG"
        if struct.has("data", "srate", "nbchan"):
            field, read = "data", _eeglab
        elif struct.has("trial", "label") and struct["trial"].cells:
            field, read = "trial", _fieldtrip
        else:
            continue
        streams[Stream(name, True, partial(read, struct), (struct.prefix + field,))] = {
            struct.prefix
        }
    return streams | dict(_spike2_streams(structs))


def _channels(names: Sequence[str], types: Sequence[str], unit: str) -> list[Channel]:
    defaults = default_channel_names(len(names))
    return [
        Channel(name or default, unit, type=MISC if is_auxiliary(kind) or kind == MISC else "")
        for name, default, kind in zip(names, defaults, types, strict=True)
    ]


def _eeglab(struct: _Struct) -> Signal:
    """Channels by samples by epochs, in µV. `data` may instead name a file of float32."""
    data, count = struct["data"], int(struct.number("nbchan", 0))
    check_header(struct.path.name, count, struct.number("srate"))
    shape, dtype, cut = data.shape, data.dtype, data.cut
    if data.text:
        shape, dtype, cut = _fdt(struct, count)
    if dtype is None or cut is None or shape[0] != count or len(shape) not in (2, 3):
        raise struct.refusal("data", f"is not {count} channels by samples")
    if len(shape) == 3 and shape[2] > 1:
        segments = [cut(0, shape[1], 1, (2, epoch)) for epoch in range(shape[2])]
    else:
        bounds = [0, *sorted({at for at in _boundaries(struct) if 0 < at < shape[1]}), shape[1]]
        epoch = (2, 0) if len(shape) == 3 else None
        segments = [cut(first, stop - first, 1, epoch) for first, stop in pairwise(bounds)]
    names, types = (struct.names(f"chanlocs.{field}", count) for field in ("labels", "type"))
    return Signal(segments, struct.number("srate"), _channels(names, types, "uV"), (), dtype.name)


def _fdt(struct: _Struct, count: int) -> tuple[tuple[int, ...], np.dtype, Cutter]:
    # The pair is often renamed, and the name inside is then stale.
    files = (
        struct.path.with_suffix(".fdt"),
        struct.path.with_name(Path(struct["data"].text).name or "?"),
    )
    if (file := next(filter(Path.is_file, files), None)) is None:
        raise LfpaeError(f"{files[0].name} is missing. Put it beside {struct.path.name}.")
    shape = count, int(struct.number("pnts", 0)), int(struct.number("trials", 1))
    if min(shape) < 1 or file.stat().st_size != 4 * math.prod(shape):
        raise LfpaeError(
            f"{file.name} is not the size that {struct.path.name} gives. Copy it again."
        )
    array = FileArray(file.absolute(), shape, np.dtype("<f4"), 0, fortran=True)
    return shape, array.dtype, partial(ArraySlice, array.map)


def _boundaries(struct: _Struct) -> Iterator[int]:
    """Where a stretch was cut out. A latency counts from 1, and lies between two samples."""
    kinds, latencies = (
        found.cells() if found.cells else [found]
        for found in (struct["event.type"], struct["event.latency"])
    )
    for kind, latency in zip(kinds, latencies, strict=False):
        if kind.text == "boundary":
            yield math.ceil(latency.number(0)) - 1


def _fieldtrip(struct: _Struct) -> Signal:
    """A cell of channels by samples for each trial, in no stated unit."""
    trials = struct["trial"].cells() if struct["trial"].cells else []
    count = trials[0].shape[0] if trials and trials[0].shape else 0
    segments: list[Segment] = []
    for trial in trials:
        if trial.cut is None or len(trial.shape) != 2 or trial.shape[0] != count:
            raise struct.refusal("trial", f"has a cell that is not {count} channels by samples")
        segments.append(trial.cut(0, trial.shape[1], 1, None))
    check_header(struct.path.name, count)
    fs_hz = struct.number("fsample", 0)
    if not fs_hz and struct["time"].cells and (times := struct["time"].cells()[0]).size > 1:
        times_s = times.vector().read(0, times.size).astype(float)
        fs_hz = float(f"{(times.size - 1) / (np.ptp(times_s) or math.inf):.9g}")
    channels = _channels(struct.names("label", count), [""] * count, "")
    dtype = np.result_type(*{trial.dtype for trial in trials if trial.dtype is not None})
    return Signal(segments, fs_hz or None, channels, (), dtype.name)


def _spike2_streams(structs: Sequence[_Struct]) -> Iterator[tuple[Stream, set[str]]]:
    """A struct for each channel. Those of one rate are a stream."""
    by_rate: dict[float, list[_Struct]] = {}
    for struct in structs:
        values = struct["values"]
        is_waveform = values.cut is not None and values.size == max(values.shape)
        if struct.has("title") and is_waveform and struct.number("interval") > 0:
            by_rate.setdefault(float(f"{1 / struct.number('interval'):.12g}"), []).append(struct)
    for fs_hz, members in by_rate.items():
        # v7.3 lists them by the alphabet, with Ch10 before Ch2.
        members.sort(key=lambda struct: natural_key(struct.prefix))
        channels = [_spike2_channel(struct) for struct in members]
        opener = partial(_spike2, members, fs_hz, channels)
        stream = Stream(f"{fs_hz:g}Hz", True, opener, (f"{fs_hz:g}",), only_other_inputs(channels))
        yield stream, {struct.prefix for struct in members}


def _spike2_channel(struct: _Struct) -> Channel:
    name, unit = struct["title"].text.strip() or struct.prefix[:-1], struct["units"].text.strip()
    kind = MISC if unit and microvolts_in(unit) is None else ""
    if np.dtype(struct["values"].dtype).kind == "f":  # Spike2 has scaled these already.
        return Channel(name, unit, type=kind)
    return Channel(name, unit, struct.number("scale", 1), struct.number("offset", 0), type=kind)


def _spike2(members: Sequence[_Struct], fs_hz: float, channels: list[Channel]) -> Signal:
    starts_s = [struct.number("start", 0) for struct in members]
    parts = []
    for struct, start_s in zip(members, starts_s, strict=True):
        # One ADC takes the channels in turn, so starts differ by part of a sample.
        whole, early = struct["values"].vector(), int((max(starts_s) - start_s) * fs_hz + 1e-3)
        parts.append(Span(whole, early, max(whole.samples - early, 0)))
    shared = SideBySide(parts)
    trimmed = any(struct["values"].size > shared.samples + 1 for struct in members)
    notes = ["Its channels differ in length, so only the time that they share is read."] * trimmed
    dtype = np.result_type(*(np.dtype(struct["values"].dtype) for struct in members))
    return Signal([shared], fs_hz, channels, notes, dtype.name)
