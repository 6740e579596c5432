"""A .npy file and its sidecar."""

import math
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.arrays import FileArray, array_source
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.sidecar import read_sidecar
from lfpae.recordings.source import Source


def is_npy(path: Path) -> bool:
    return path.suffix.lower() == ".npy" and path.is_file()


def read_npy(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    file = _read_header(path)
    facts, notes = read_sidecar(path, "npy")
    source = array_source(file.map, path.name, facts, options, like)
    return replace(source, notes=notes + source.notes)


def _read_header(path: Path) -> FileArray:
    npy = np.lib.format
    with path.open("rb") as file:
        try:
            first_version = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
            shape, fortran, dtype = read(file)
        except (ValueError, TypeError, SyntaxError, TokenError) as error:
            raise LfpaeError(
                f"{path.name} is not a .npy file, or its header is damaged or cut off. "
                "Write it again with numpy.save."
            ) from error
        data_offset = file.tell()
    if dtype.hasobject:
        raise LfpaeError(
            f"{path.name} holds pickled objects, which are never loaded. Save an array of numbers."
        )
    needed, present = math.prod(shape) * dtype.itemsize, path.stat().st_size - data_offset
    if present < needed:
        raise LfpaeError(
            f"{path.name} is cut off: shape {shape} needs {needed:,} bytes, and {present:,} are "
            "there. Copy or write it again."
        )
    if present > needed:
        raise LfpaeError(
            f"{path.name} has {present - needed:,} bytes after its array of shape {shape}, which "
            "would be lost. Save all the data as one array."
        )
    return FileArray(path.absolute(), shape, dtype, data_offset, fortran)
