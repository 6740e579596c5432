"""Vendors' files, through Neo's raw readers, which SpikeInterface uses for them too."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.source import Facts, Source

_MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "µV": 1.0, "μV": 1.0, "nV": 1e-3}
# Blackrock's front-end amplifier has ids 1 to 128; its 16 analog inputs come next.
_BLACKROCK_ANALOG_IDS = range(129, 145)

# Takes a stream's rows of Neo's channel table, and marks the electrodes.
ElectrodeTest = Callable[[np.ndarray], np.ndarray]


def is_blackrock(path: Path) -> bool:
    return bool(_nsx_files(path))


def _nsx_files(path: Path) -> list[Path]:
    """The signal files that a path stands for: itself, a folder's, or those beside a .nev."""
    if path.is_dir():
        return sorted(path.glob("*.ns[1-6]"))
    if path.suffix == ".nev":
        return [file for file in _nsx_files(path.parent) if file.stem == path.stem]
    return [path] if path.match("*.ns[1-6]") else []


def read_blackrock(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    from neo.rawio import BlackrockRawIO

    files = _nsx_files(path)
    # Neo calls the stream of a .ns2 file "nsx2".
    named = [file for file in files if options.stream in (file.suffix[-1], f"nsx{file.suffix[-1]}")]
    path = _only(named or files, path)
    with _neo_errors(path.name):
        settings: dict[str, Any] = {"nsx_to_load": int(path.suffix[-1])}
        # Only spec 2.1 needs the .nev, for its gain, and one that disagrees would stop Neo.
        with path.open("rb") as file:
            settings["load_nev"] = file.read(8) == b"NEURALSG"
        if options.gap_tolerance_ms is not None:
            settings["gap_tolerance_ms"] = options.gap_tolerance_ms
        reader = BlackrockRawIO(str(path.absolute()), **settings)
        return _source(reader, path.name, options, _blackrock_electrodes)


def _blackrock_electrodes(channels: np.ndarray) -> np.ndarray:
    ids = channels["id"].astype(int)
    # With a second amplifier, electrodes go on past 128 and only the names tell.
    if ids.max() > _BLACKROCK_ANALOG_IDS[-1]:
        return ~np.char.startswith(channels["name"], "ainp")
    return ids < _BLACKROCK_ANALOG_IDS[0]


def is_open_ephys(path: Path) -> bool:
    return _open_ephys_folder(path) is not None


def _open_ephys_folder(path: Path) -> tuple[Path, bool] | None:
    """The folder to give Neo, and whether it is in the binary format."""
    if not path.is_dir():
        known = path.suffix in (".continuous", ".openephys", ".oebin")
        return (path.parent, path.suffix == ".oebin") if known else None
    if any(any(path.glob("*/" * depth + "structure.oebin")) for depth in range(4)):
        return path, True
    files = [*path.glob("*.continuous")] or [*path.glob("*/*.continuous")]
    folders = sorted({file.parent for file in files})
    return (_only(folders, path), False) if folders else None


def _only(found: list[Path], given: Path) -> Path:
    if len(found) > 1:
        choices = ", ".join(path.name for path in found)
        raise LfpaeError(f"{given} stands for several recordings. Give one of them: {choices}.")
    return found[0]


def read_open_ephys(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    from neo.rawio import OpenEphysBinaryRawIO, OpenEphysRawIO

    folder, binary = _open_ephys_folder(path) or (path, False)
    with _neo_errors(path.name):
        reader = (OpenEphysBinaryRawIO if binary else OpenEphysRawIO)(str(folder.absolute()))
        return _source(reader, path.name, options, _open_ephys_electrodes)


def _open_ephys_electrodes(channels: np.ndarray) -> np.ndarray:
    names = [name.upper() for name in channels["name"]]
    return np.array([not any(word in name for word in ("ADC", "AUX", "SYNC")) for name in names])


@contextmanager
def _neo_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (LfpaeError, MemoryError):
        raise
    except Exception as error:  # Neo's parsers meet a damaged file with any kind of exception.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        cure = (
            "Add data.gap_tolerance_ms= to split it at longer gaps."
            if "gap_tolerance_ms" in str(error)
            else "Check that it is whole, and that the files written with it are beside it."
        )
        raise LfpaeError(f"{name} cannot be read ({cause}). {cure}") from error


@dataclass(frozen=True, eq=False)
class _NeoSegment:
    reader: Any
    name: str
    block: int
    segment: int
    stream: int
    columns: np.ndarray
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        if start == stop:
            return np.empty((0, len(self.columns)), np.int16)
        with _neo_errors(self.name):
            chunk = self.reader.get_analogsignal_chunk(
                self.block, self.segment, start, stop, self.stream
            )
            return chunk.take(self.columns, axis=1)


def _source(reader: Any, name: str, options: ReadOptions, is_electrode: ElectrodeTest) -> Source:
    reader.parse_header()
    table, streams = reader.header["signal_channels"], reader.header["signal_streams"]
    tables = [table[table["stream_id"] == stream_id] for stream_id in streams["id"]]
    neural = [bool(is_electrode(rows).any()) for rows in tables]
    stream = _choose_stream(streams, neural, name, options.stream)

    rows, notes = tables[stream], [f"Reading the stream {str(streams['name'][stream])!r}."]
    keep = is_electrode(rows) if neural[stream] else np.ones(len(rows), bool)
    if not neural[stream]:
        notes.append("Its channels look like analog inputs, not electrodes.")
    elif not keep.all():
        notes.append(f"Left out, as they are not electrodes: {', '.join(rows['name'][~keep])}.")
    rows, columns = rows[keep], np.flatnonzero(keep)

    segments = tuple(
        _NeoSegment(reader, name, block, segment, stream, columns, samples)
        for block in range(reader.block_count())
        for segment in range(reader.segment_count(block))
        if (samples := int(reader.get_signal_size(block, segment, stream)))
    )
    return Source(segments, np.dtype(rows["dtype"][0]), len(rows), _facts(rows), notes=tuple(notes))


def _choose_stream(streams: np.ndarray, neural: list[bool], name: str, wanted: str | None) -> int:
    if not len(streams):
        raise LfpaeError(f"{name} holds no continuous signal. Give the file that does.")
    if wanted is None:
        fitting = [index for index, flag in enumerate(neural) if flag or not any(neural)]
    else:
        fitting = [i for i, row in enumerate(streams) if wanted in (row["name"], row["id"])]
    if len(fitting) == 1:
        return fitting[0]
    problem = "several streams" if wanted is None else f"no stream {wanted!r}"
    choices = ", ".join(repr(str(choice)) for choice in streams["name"])
    raise LfpaeError(f"{name} has {problem}. Set data.stream= to one of {choices}.")


def _facts(rows: np.ndarray) -> Facts:
    unit_uv = np.array([_MICROVOLTS.get(unit.strip(), np.nan) for unit in rows["units"]])
    gain_uv, offset_uv = rows["gain"] * unit_uv, rows["offset"] * unit_uv
    known = np.isfinite(gain_uv + offset_uv).all() and gain_uv.all()
    return Facts(
        fs=float(rows["sampling_rate"][0]),
        gain_uv=tuple(gain_uv.tolist()) if known else None,
        offset_uv=tuple(offset_uv.tolist()) if known else None,
        channel_names=tuple(str(row["name"] or row["id"]) for row in rows),
    )
