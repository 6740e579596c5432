"""Blackrock's NSx files. Each rate has a file, which is a stream."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.source import Source
from lfpae.recordings.vendors.finding import files_in, is_kind, several_recordings
from lfpae.recordings.vendors.gaps import Clock, Stamps, record_stamps, split_at_gaps
from lfpae.recordings.vendors.neo_source import NeoSegment, neo_channels, parsing
from lfpae.recordings.vendors.segments import Joined
from lfpae.recordings.vendors.streams import Signal, Stream, read_stream

_SUFFIXES = tuple(f".ns{number}" for number in range(1, 7))
# The front-end amplifier has ids 1 to 128. Its 16 analog inputs may come next.
_ANALOG_IDS = range(129, 145)


def nsx_files(path: Path) -> list[Path]:
    """The signal files that a path stands for: itself, a folder's, or those beside a .nev."""
    if path.is_dir():
        return files_in(path, _SUFFIXES)
    if is_kind(path, "blackrock", _SUFFIXES):
        return [path]
    return _same_recording(path) if path.suffix in (".nev", ".ccf", ".sif") else []


def _same_recording(file: Path) -> list[Path]:
    return [other for other in files_in(file.parent, _SUFFIXES) if other.stem == file.stem]


def read_blackrock(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    files = nsx_files(path)
    if options.stream is not None:
        others = files if path.is_dir() else _same_recording(path)
        files = [file for file in others if options.stream in _stream_names(file)] or files
    if len({file.stem for file in files}) > 1:
        raise several_recordings(files, path)
    return read_stream([_stream(file, options) for file in files], path.name, options.stream)


def _stream_names(file: Path) -> tuple[str, ...]:
    """Neo's name and id for it, and the suffix."""
    return f"nsx{file.suffix[-1]}", file.suffix[-1], file.suffix[1:]


def _stream(file: Path, options: ReadOptions) -> Stream:
    from lfpae.recordings.vendors.blackrock_io import NsxReader

    if file.suffix not in _SUFFIXES:
        raise LfpaeError(f"{file.name} is a Blackrock file. Rename it to end in .ns1 to .ns6.")
    with parsing(file.name):
        reader = NsxReader(file)
    table = reader.header["signal_channels"]
    numbers = table["id"].astype(int)
    # With a second amplifier, electrodes go on past 128 and only the names tell.
    two_amplifiers = numbers.max() > _ANALOG_IDS[-1]

    def is_electrode(name: str, number: str, unit: str) -> bool:
        if not two_amplifiers and int(number) not in _ANALOG_IDS:
            return True
        # Analog inputs are in mV.
        like_one = name.startswith("elec") or (unit == "uV" and name[-1:].isdigit())
        return (two_amplifiers or like_one) and not name.startswith(("ainp", "analog"))

    channels = neo_channels(reader, 0, is_electrode)
    clock = Clock(float(table["sampling_rate"][0]), reader.ticks_per_s)

    def open_signal() -> Signal:
        whole = Joined(
            [
                NeoSegment(reader, file.name, 0, index, 0, block["nb_data_points"])
                for index, block in enumerate(reader.blocks)
            ]
        )
        stamps: Iterable[Stamps]
        if packets := reader.packets():
            reader.notes += packets.notes
            stamps = record_stamps(packets, "timestamps")
        else:
            times = np.array([block["timestamp"] or 0 for block in reader.blocks], np.uint64)
            stamps = [(times, np.array(whole.starts))]
        segments, notes = split_at_gaps(whole, stamps, clock, options.gap_tolerance_ms, file.name)
        return Signal(segments, clock.fs_hz, channels, reader.notes + notes)

    name, *aliases = _stream_names(file)
    neural = any(channel.electrode for channel in channels)
    doubtful = all(number in _ANALOG_IDS for number in numbers.tolist())
    return Stream(name, neural, open_signal, (*aliases,), second_choice=doubtful)
