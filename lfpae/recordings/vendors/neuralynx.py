"""Neuralynx's .ncs files. The channels of one rate are a stream.

Neo gives the header and the record's layout. Its reader would keep every file mapped, and refuses
one that is cut off.
"""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lfpae.checks import listing
from lfpae.errors import LfpaeError
from lfpae.recordings.electrodes import is_auxiliary
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.source import Facts, Source
from lfpae.recordings.vendors.channel_files import read_channel_files
from lfpae.recordings.vendors.finding import files_in, is_kind
from lfpae.recordings.vendors.gaps import Clock
from lfpae.recordings.vendors.neo_source import parsing
from lfpae.recordings.vendors.segments import Records
from lfpae.recordings.vendors.streams import (
    Channel,
    Signal,
    Stream,
    check_header,
    only_other_inputs,
    read_stream,
)

_SUFFIXES = (".ncs",)
# Events, spikes and video tracking: they stand for the folder that they are in.
_COMPANIONS = (".nev", ".nse", ".nst", ".ntt", ".nvt", ".nrd")
_TICKS_PER_S = 1e6


def is_neuralynx(path: Path) -> bool:
    return is_kind(path, "neuralynx", _SUFFIXES) or bool(files_in(path, _SUFFIXES))


def read_neuralynx(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    from neo.rawio.neuralynxrawio.neuralynxrawio import NeuralynxRawIO, NlxHeader

    files, notes = files_in(path if path.is_dir() else path.parent, _SUFFIXES), []
    if path.is_file() and path.suffix.lower() not in _COMPANIONS:
        if len(files) > 1:
            notes.append(f"Only {path.name} is read. Give its folder for all the channels.")
        files = [path]
    layout = np.dtype(NeuralynxRawIO._ncs_dtype)
    found = [Records.of(file, layout, NlxHeader.HEADER_SIZE) for file in files]
    if empty := [records.path.name for records in found if not records.count]:
        if len(empty) == len(found):
            raise LfpaeError(
                f"{path.name} holds no samples: nothing was recorded, or it is cut off. "
                "Give another recording."
            )
        notes.append(f"Left out, as they hold no samples: {listing(empty)}.")

    # A recording that goes on in new files numbers them: CSC1.ncs, then CSC1_0001.ncs.
    names = {file.stem for file in files}
    parts: dict[tuple[int, float], dict[Records, Channel]] = defaultdict(dict)
    for records in (records for records in found if records.count):
        with parsing(records.path.name):
            header = NlxHeader(records.path, props_only=True)
            fs_hz = float(header["sampling_rate"])
            channel = _channel(header, records.path)
        check_header(records.path.name, 1, fs_hz)
        numbered = re.fullmatch(r"(.+)_(\d{4})", records.path.stem)
        later = numbered and (numbered[1] in names or numbered[1] == channel.name)
        parts[int(numbered[2]) if numbered and later else 0, fs_hz][records] = channel
    streams = [
        Stream(
            f"{fs_hz:g}Hz",
            True,
            partial(_open, part, fs_hz, options, path.name),
            (f"{fs_hz:g}",),
            only_other_inputs(part.values()),
        )
        for (_, fs_hz), part in sorted(parts.items())
    ]
    return read_stream(streams, path.name, options.stream, notes)


def _channel(header: dict, file: Path) -> Channel:
    name = header["channel_names"][0]
    name = file.stem if name == "unknown" else name
    if not header.get("bit_to_microVolt"):
        return Channel(name, "")
    sign = -1 if header.get("input_inverted") else 1
    return Channel(name, "uV", sign * header["bit_to_microVolt"][0])


def _open(part: dict[Records, Channel], fs_hz: float, options: ReadOptions, name: str) -> Signal:
    clock = Clock(fs_hz, _TICKS_PER_S)
    tolerance_ms = options.gap_tolerance_ms
    try:
        segments, true_hz, notes = read_channel_files(
            [*part], "nb_valid", clock, tolerance_ms, name
        )
    except LfpaeError:
        electrodes = {file: c for file, c in part.items() if not is_auxiliary(c.name)}
        if len(electrodes) in (0, len(part)):
            raise
        signal = _open(electrodes, fs_hz, options, name)
        others = listing(file.path.name for file in part if file not in electrodes)
        note = f"Not read, as they are not electrodes and do not line up with them: {others}."
        return replace(signal, notes=[*signal.notes, note])
    facts = Facts(header_fs=None if true_hz == fs_hz else fs_hz)
    return Signal(segments, true_hz, [*part.values()], notes, facts=facts)
