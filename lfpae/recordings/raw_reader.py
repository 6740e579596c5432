"""A file of bare samples, which its sidecar or the settings describe. Nothing is guessed."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.arrays import FileArray, array_source
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.sidecar import read_sidecar, sidecar_of
from lfpae.recordings.source import Source

_SUFFIXES = (".bin", ".dat", ".raw", ".lfp", ".i16", ".int16", ".u16", ".i32", ".f32", ".f64")


def is_raw(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and path.is_file()


def is_described(path: Path, options: ReadOptions) -> bool:
    return bool(options.dtype or (is_raw(path) and read_sidecar(path, "raw")[0].dtype))


def read_raw(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    facts, notes = read_sidecar(path, "raw")
    type_name, channels = options.dtype or facts.dtype, options.channel_count or facts.channel_count
    if type_name is None or channels is None:
        stated = {"dtype": type_name, "channel_count": channels, "fs": options.fs or facts.fs}
        missing = " and ".join(key for key, value in stated.items() if value is None)
        raise LfpaeError(
            f"{path.name} is raw binary, and nothing gives its {missing}.\n"
            "Describe it as in data.dtype=int16 data.channel_count=96 data.fs=2000, or with those "
            f"keys in {sidecar_of(path).name}."
        )
    skipped = (facts.header_bytes if options.header_bytes is None else options.header_bytes) or 0
    dtype = np.dtype(type_name)
    samples = _samples(path, skipped, dtype, channels)
    by_channel = (options.layout or facts.layout) == "channels_first"
    file = FileArray(path.absolute(), (samples, channels), dtype, skipped, fortran=by_channel)
    source = array_source(
        file.map, path.name, facts, replace(options, layout="samples_first"), like
    )
    return replace(source, notes=notes + source.notes)


def _samples(path: Path, header_bytes: int, dtype: np.dtype, channels: int) -> int:
    size = path.stat().st_size
    if header_bytes >= size:
        raise LfpaeError(
            f"{path.name} has {size:,} bytes, so no samples follow a header of {header_bytes:,}. "
            "Check header_bytes."
        )
    samples, over = divmod(size - header_bytes, channels * dtype.itemsize)
    # This is the only sign of a wrong description, so the rest is not just dropped.
    if over:
        raise LfpaeError(
            f"{path.name} has {over:,} bytes left over after {samples:,} samples of {channels} "
            f"{dtype.name} channels. Check dtype, channel_count and header_bytes.\n"
            f"If they are right, it is cut off: shorten a copy to {size - over:,} bytes."
        )
    return samples
