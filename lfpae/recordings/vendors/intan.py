"""Intan's .rhd and .rhs: one file, a file for each signal, or a file for each channel.

Neo gives the header and the blocks' layout. Its reader would load every timestamp, keep the files
mapped, and refuse one that is cut off.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.checks import listing
from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import Segment, SegmentView, SignalInfo
from lfpae.recordings.source import Source
from lfpae.recordings.vendors.finding import files_in, is_kind, kind_of, only
from lfpae.recordings.vendors.gaps import Clock, Stamps, record_stamps, split_at_gaps
from lfpae.recordings.vendors.neo_source import parsing
from lfpae.recordings.vendors.segments import (
    Joined,
    Records,
    RecordSegment,
    SideBySide,
    cut_off,
    frames,
)
from lfpae.recordings.vendors.streams import Channel, Signal, Stream, check_header, read_stream

_SUFFIXES = (".rhd", ".rhs")
_COMPANIONS = re.compile(
    r"settings\.xml|(time|(dc)?amplifier|auxiliary|supply|stim|(analog|digital)(in|out)"
    r"|(amp|aux|vdd|dc|stim|board)-.+)\.dat"
)
_BAND_FILES = re.compile(r"((low|high)pass|(low|high)-.+)\.dat")
_RHS_START = b"\xac"
_MIDSCALE = 32768


@dataclass(frozen=True)
class _Kind:
    # Also the name of its file, where there is one for each signal.
    stream: str
    # Neo's number for it.
    signal_type: int
    channel_file_prefix: str
    # In a file of its own. Within a .rhd or .rhs, all are unsigned.
    dtype: str


_AMPLIFIER = _Kind("amplifier", 0, "amp", "<i2")
_DC = _Kind("dcamplifier", 10, "dc", "<u2")
# Filtered copies of the amplifier's channels, which only files of their own hold.
_BANDS = (_Kind("lowpass", 0, "low", "<i2"), _Kind("highpass", 0, "high", "<i2"))
_KINDS = (_AMPLIFIER, _DC, _Kind("analogin", 3, "board", "<u2"), *_BANDS)
# Intan's own readers give −19.23 mV a count, and Neo's has lost the sign.
_DC_GAIN_MV, _DC_ZERO = -19.23, 512


@dataclass(frozen=True)
class _Header:
    fs_hz: float
    # By Intan's own name for each, such as A-000.
    channels: dict[_Kind, dict[str, Channel]]
    blocks: Records


def is_intan_band(path: Path) -> bool:
    return bool(_BAND_FILES.fullmatch(path.name) and files_in(path.parent, _SUFFIXES))


def header_files(path: Path) -> list[Path]:
    if is_kind(path, "intan", _SUFFIXES):
        return [path]
    return files_in(path.parent if _COMPANIONS.fullmatch(path.name) else path, _SUFFIXES)


def read_intan(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    files = header_files(path) or files_in(path.parent, _SUFFIXES)
    # The software starts a new file, NAME_DATE_TIME, every so many minutes.
    only([*{_series(file): file for file in reversed(files)}.values()][::-1], path)
    first, *later = headers = [_read_header(file) for file in files]
    if any((h.fs_hz, h.channels) != (first.fs_hz, first.channels) for h in later):
        raise LfpaeError(
            f"The files of {path.name} differ in channels or rate. Give them one by one."
        )
    notes = [f"Its {len(files)} files are read in turn."] if later else []
    if (
        files == [path]
        and [*map(_series, files_in(path.parent, _SUFFIXES))].count(_series(path)) > 1
    ):
        notes.append(f"Only {path.name} is read. Give its folder for the files that go with it.")
    folder = files[0].parent
    kinds = [k for k in _KINDS if first.channels[k] and (k not in _BANDS or _files(folder, k))]
    # The file given chooses its stream. Without the wide band, the low one is the LFP.
    given = (kind for kind in (_DC, *_BANDS) if kind in kinds and path in _files(folder, kind))
    wide = first.blocks.count or _files(folder, _AMPLIFIER) or _BANDS[0] not in kinds
    best = next(given, _AMPLIFIER if wide else _BANDS[0])
    streams = [
        Stream(
            kind.stream,
            kind == best,
            partial(_open, headers, kind, options, path.name),
            () if kind in _BANDS else (str(kind.signal_type),),
        )
        for kind in kinds
    ]
    return read_stream(streams, path.name, options.stream, notes)


def _files(folder: Path, kind: _Kind) -> list[Path]:
    return [*folder.glob(f"{kind.stream}.dat"), *folder.glob(f"{kind.channel_file_prefix}-*.dat")]


def _series(file: Path) -> str:
    return re.sub(r"_\d{6}_\d{6}$", "", file.stem) + file.suffix


def _read_header(file: Path) -> _Header:
    from neo.rawio.intanrawio import read_rhd, read_rhs

    if kind_of(file) != "intan":
        raise LfpaeError(f"{file.name} does not start as an Intan file does. Copy it again.")
    with file.open("rb") as handle:
        read = read_rhs if handle.read(1) == _RHS_START else read_rhd
    with parsing(file.name):
        info, rows, layout, header_bytes, *_ = read(file, "header-attached")
        blocks = Records.of(file, np.dtype(layout), header_bytes)
        channels = {
            kind: {
                row["native_channel_name"]: _channel(row, kind)
                for row in rows
                if row["signal_type"] == kind.signal_type
            }
            for kind in _KINDS
        }
    fs_hz = float(info["sampling_rate"])
    check_header(file.name, len(rows), fs_hz)
    return _Header(fs_hz, channels, blocks)


def _channel(row: dict[str, Any], kind: _Kind) -> Channel:
    """With the offset of signed counts, which `_Signed` gives."""
    gain, offset = row["gain"], row["offset"]
    if kind == _DC:
        gain, offset = _DC_GAIN_MV, -_DC_ZERO * _DC_GAIN_MV
    name = row["custom_channel_name"] or row["native_channel_name"]
    return Channel(name, row["units"], gain, offset + _MIDSCALE * gain)


def _open(headers: Sequence[_Header], kind: _Kind, options: ReadOptions, name: str) -> Signal:
    first, factor = headers[0], 1
    if kind not in _BANDS and (len(headers) > 1 or first.blocks.count or first.blocks.spare_bytes):
        channels = first.channels[kind]
        whole, stamps, notes = _attached([header.blocks for header in headers], [*channels])
    else:
        channels, notes = _saved_channels(first, kind)
        whole, stamps, factor, more = _beside(first.blocks.path.parent, kind, [*channels])
        notes += more
    clock = Clock(first.fs_hz / factor, None if factor == 1 else first.fs_hz)
    tolerance_ms = options.gap_tolerance_ms or 500 / first.fs_hz  # Half a tick of the counter.
    segments, gap_notes = split_at_gaps(_Signed(whole), stamps, clock, tolerance_ms, name)
    return Signal(segments, clock.fs_hz, [*channels.values()], notes + gap_notes)


def _attached(
    files: list[Records], names: list[str]
) -> tuple[Segment, Iterator[Stamps], list[str]]:
    """A block holds some samples of each channel in turn, so one field can span a stream's."""
    parts = []
    for file in files:
        fields: Any = file.dtype.fields
        (per_block,) = file.dtype["timestamp"].shape
        layout: Any = {
            "names": ["timestamp", "samples"],
            "formats": [file.dtype["timestamp"], ("<u2", (len(names), per_block))],
            "offsets": [0, fields[names[0]][1]],
            "itemsize": file.dtype.itemsize,
        }
        parts.append(RecordSegment(replace(file, dtype=np.dtype(layout)), per_block))
    whole = Joined(parts)
    stamps = (
        (times, start + positions)
        for part, start in zip(parts, whole.starts, strict=True)
        for times, positions in record_stamps(part.records, "timestamp", part.per_record)
    )
    return whole, stamps, [note for file in files for note in file.notes]


def _channel_file(folder: Path, kind: _Kind, name: str) -> Path:
    return folder / f"{kind.channel_file_prefix}-{Path(name).name.removesuffix('_DC')}.dat"


def _saved_channels(header: _Header, kind: _Kind) -> tuple[dict[str, Channel], list[str]]:
    file, channels = header.blocks.path, header.channels[kind]
    if (file.parent / f"{kind.stream}.dat").is_file():
        return channels, []
    saved = {n: c for n, c in channels.items() if _channel_file(file.parent, kind, n).is_file()}
    if not saved:
        raise LfpaeError(
            f"{file.name} is only a header. Put {kind.stream}.dat, or the "
            f"{kind.channel_file_prefix}-*.dat files, beside it."
        )
    missing = [name for name in channels if name not in saved]
    return saved, [f"Left out, as their files are missing: {listing(missing)}."] if missing else []


def _beside(
    folder: Path, kind: _Kind, names: list[str]
) -> tuple[Segment, Iterator[Stamps], int, list[str]]:
    """With the factor by which it was downsampled, and notes."""
    whole: Segment
    if (together := folder / f"{kind.stream}.dat").is_file():
        files = [Records.of(together, frames(kind.dtype, len(names)))]
        whole = RecordSegment(files[0])
    else:
        files = [Records.of(_channel_file(folder, kind, n), frames(kind.dtype, 1)) for n in names]
        whole = SideBySide([RecordSegment(file) for file in files])
    longest, notes = max(file.count for file in files), []
    stamps: Iterator[Stamps] = iter(())
    timed, times = 0, None
    if (folder / "time.dat").is_file():
        times = Records.of(folder / "time.dat", np.dtype([("timestamp", "<i4")]))
    factor = _downsampling(folder, times, longest) if kind == _BANDS[0] else 1
    if times is not None:
        timed = times.count // factor
        # A scan's pieces are multiples of every factor.
        stamps = (
            (t[::factor], at[::factor] // factor) for t, at in record_stamps(times, "timestamp")
        )
    if timed < whole.samples:
        notes.append(f"time.dat is missing or short: a gap after sample {timed:,} would not show.")
    shortest = min(files, key=lambda file: file.count)
    if shortest.spare_bytes or shortest.count < max(longest, timed):
        notes.append(cut_off(shortest.path.name))
    return whole, stamps, factor, notes


def _downsampling(folder: Path, times: Records | None, samples: int) -> int:
    """The header does not give it. time.dat is at the full rate."""
    if (settings := folder / "settings.xml").is_file():
        stated = re.search(
            rb'LowpassWaveformDownsampleRate="([1-9]\d{0,2})"', settings.read_bytes()
        )
        if stated:
            return int(stated[1])
    if times is None or not 0 < samples <= times.count:
        raise LfpaeError(
            f"The rate of the low band in {folder.name} is unknown. Put settings.xml, or the whole "
            "time.dat, beside it."
        )
    return 2 ** round(math.log2(times.count / samples))


class _Signed(SegmentView):
    """So every layout gives the same counts, and opening takes no pass to find their zero."""

    def read(self, start: int, stop: int) -> np.ndarray:
        block = self.source.read(start, stop)
        return (block ^ _MIDSCALE).view(np.int16) if block.dtype.kind == "u" else block
