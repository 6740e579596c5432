"""Open Ephys folders, in the original format or the binary one."""

import json
import re
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.checks import listing
from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import Segment, SignalInfo
from lfpae.recordings.source import Source
from lfpae.recordings.vendors.channel_files import read_channel_files
from lfpae.recordings.vendors.finding import files_in, only
from lfpae.recordings.vendors.gaps import Clock, record_stamps, split_at_gaps
from lfpae.recordings.vendors.neo_source import NeoSegment, neo_channels, parsing
from lfpae.recordings.vendors.segments import Records, cut_off
from lfpae.recordings.vendors.streams import Channel, Signal, Stream, check_header, read_stream

_COMPANIONS = (".continuous", ".openephys", ".oebin", ".events", ".spikes", ".timestamps")
_COMPANION_NAMES = ("settings.xml", "sync_messages.txt")


def is_open_ephys(path: Path) -> bool:
    folder = _folder(path)
    return folder is not None and (_is_binary(folder) or bool(_continuous_files(folder)))


def _folder(path: Path) -> Path | None:
    if path.is_dir():
        # Below a binary recording's structure.oebin lies continuous/STREAM/continuous.dat.
        full = path.resolve()
        above = full.parents[:2] if "continuous" in full.parts[-2:] else ()
        return next((folder for folder in above if (folder / "structure.oebin").is_file()), path)
    if path.name == "continuous.dat":
        return _folder(path.parent)
    return path.parent if path.suffix in _COMPANIONS or path.name in _COMPANION_NAMES else None


def _is_binary(folder: Path) -> bool:
    return any(any(folder.glob("*/" * depth + "structure.oebin")) for depth in range(4))


def _continuous_files(folder: Path) -> list[Path]:
    return files_in(folder, (".continuous",)) or files_in(folder, (".continuous",), depth=1)


def _is_electrode(name: str, *_: str) -> bool:
    return not any(word in name.upper() for word in ("ADC", "AUX", "SYNC"))


def read_open_ephys(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    folder = _folder(path) or path
    if _is_binary(folder):
        return _read_binary(folder, path, options)
    files = _continuous_files(folder)
    only(sorted({file.parent for file in files}), path)
    return _read_original(files, path.name, options)


def _read_original(files: list[Path], name: str, options: ReadOptions) -> Source:
    """With Neo's header and layout. Its reader would fill gaps with zeros, and keep all mapped."""
    from neo.rawio.openephysrawio import HEADER_SIZE, continuous_dtype, read_file_header

    parts: dict[tuple[int, str, str, float], dict[Records, Channel]] = defaultdict(dict)
    empty = []
    for file in files:
        records = Records.of(file, np.dtype(continuous_dtype), HEADER_SIZE)
        if not records.count:
            empty.append(file.name)
            continue
        with parsing(file.name):
            header = read_file_header(file)
            fs_hz, gain = header["sampleRate"], header["bitVolts"]
        check_header(file.name, 1, fs_hz)
        source, label, number = _name_parts(file.stem, header.get("channel", "").strip("'"))
        kind = next((kind for kind in ("ADC", "AUX") if kind in label.upper()), "CH")
        channel = Channel(label, "uV" if kind == "CH" else "V", gain, 0.0, _is_electrode(label))
        parts[number, source, kind, fs_hz][records] = channel

    def open_part(part: dict[Records, Channel], fs_hz: float) -> Signal:
        tolerance_ms = options.gap_tolerance_ms
        segments, _, notes = read_channel_files(
            [*part], "nb_sample", Clock(fs_hz), tolerance_ms, name
        )
        return Signal(segments, fs_hz, [*part.values()], notes)

    one_source = len({source for _, source, _, _ in parts}) == 1
    streams = [
        Stream(
            f"Signals {kind}" if one_source else f"{source}_{kind}",
            kind == "CH",
            partial(open_part, part, fs_hz),
            (kind,),
        )
        for (_, source, kind, fs_hz), part in sorted(parts.items())
    ]
    notes = [f"Left out, as they hold no samples: {listing(empty)}."] if empty else []
    return read_stream(streams, name, options.stream, notes)


def _name_parts(stem: str, stated: str) -> tuple[str, str, int]:
    """A file is SOURCE_CHANNEL, with _2 and so on after it for later recordings."""
    match = re.fullmatch(r"(.+?)_([A-Za-z]*\d+)(?:_(\d+))?", stem)
    if match is None:
        return stem.rpartition("_")[0], stated or stem, 1
    source, label, number = match.groups()
    return source, (stated or label) if label.isdigit() else label, int(number or 1)


def _read_binary(folder: Path, given: Path, options: ReadOptions) -> Source:
    from neo.rawio import OpenEphysBinaryRawIO

    try:
        with parsing(given.name):
            reader = OpenEphysBinaryRawIO(str(folder.resolve()))
            reader.parse_header()
    except LfpaeError as error:
        # Neo does not say which file it stopped at.
        if file := next(filter(_is_damaged, folder.rglob("*")), None):
            raise LfpaeError(
                f"{file.relative_to(folder)} is damaged or cut off. Copy it again, or give a copy "
                "of continuous.dat as raw binary."
            ) from error
        raise
    rows = reader.header["signal_streams"]
    names = [str(name) for name in rows["name"]]
    # A path inside one stream's folder chooses that stream.
    folders = [_data_file(reader, 0, 0, index).parent for index in range(len(names))]
    inside = [given.resolve().is_relative_to(folder) for folder in folders]
    streams = []
    for index, name in enumerate(names):
        channels = neo_channels(reader, index, _is_electrode)
        has_lfp = name.endswith("-AP") and name.removesuffix("AP") + "LFP" in names
        streams.append(
            Stream(
                name,
                any(c.electrode for c in channels) and "NI-DAQ" not in name,
                partial(_open_binary, reader, index, channels, options, given.name),
                (str(rows["id"][index]), name.rpartition("#")[2]),
                second_choice=not inside[index] if any(inside) else has_lfp,
            )
        )
    return read_stream(streams, given.name, options.stream)


def _is_damaged(file: Path) -> bool:
    try:
        if file.suffix == ".npy":
            np.load(file, mmap_mode="r")
        elif file.suffix == ".oebin":
            json.loads(file.read_bytes())
    except Exception:  # NumPy evaluates a header, and so may raise anything.
        return True
    return file.name == "continuous.dat" and file.stat().st_size % 2 == 1


def _buffer(reader: Any, block: int, segment: int, stream: int) -> dict[str, Any]:
    buffer_id = reader.header["signal_streams"]["buffer_id"][stream]
    return reader.get_analogsignal_buffer_description(block, segment, buffer_id)


def _data_file(reader: Any, block: int, segment: int, stream: int) -> Path:
    return Path(_buffer(reader, block, segment, stream)["file_path"])


def _open_binary(
    reader: Any, stream: int, channels: list[Channel], options: ReadOptions, name: str
) -> Signal:
    clock = Clock(float(reader.get_signal_sampling_rate(stream)))
    check_header(name, len(channels), clock.fs_hz)
    segments: list[Segment] = []
    notes: list[str] = []
    for block in range(reader.block_count()):
        for index in range(reader.segment_count(block)):
            data = _data_file(reader, block, index, stream)
            samples, width = _buffer(reader, block, index, stream)["shape"]
            numbers = _sample_numbers(data.parent)
            if data.stat().st_size % (2 * width) or (numbers and numbers.count > samples):
                notes.append(cut_off(data.name))
            whole = NeoSegment(reader, name, block, index, stream, int(samples))
            stamps = record_stamps(numbers, "number") if numbers else []
            found, said = split_at_gaps(whole, stamps, clock, options.gap_tolerance_ms, name)
            segments += found
            notes += said
    return Signal(segments, clock.fs_hz, channels, notes)


def _sample_numbers(folder: Path) -> Records | None:
    """Before version 0.6 they were in timestamps.npy, which now holds seconds."""
    for file in (folder / "sample_numbers.npy", folder / "timestamps.npy"):
        if file.is_file():
            with parsing(file.name):
                array = np.load(file, mmap_mode="r")
            if array.dtype.kind in "iu":
                # The file's size counts, as a crash leaves the header's length at zero.
                return Records.of(file, np.dtype([("number", array.dtype)]), array.offset)
    return None
