"""A .npy file and its sidecar."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from tokenize import TokenError

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.arrays import array_source
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.sidecar import read_sidecar
from lfpae.recordings.source import Source


@dataclass(frozen=True)
class _NpyFile:
    path: Path
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype
    data_offset: int

    def map(self) -> np.ndarray:
        """A new map each time: the pages of one that is kept would count as resident memory."""
        try:
            return np.memmap(
                self.path,
                self.dtype,
                "r",
                self.data_offset,
                self.shape,
                "F" if self.fortran else "C",
            )
        except (OSError, ValueError) as error:
            raise LfpaeError(
                f"{self.path.name} can no longer be read ({error}). Was it moved or changed?"
            ) from error


def is_npy(path: Path) -> bool:
    return path.suffix.lower() == ".npy"


def read_npy(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    file = _read_header(path)
    facts, notes = read_sidecar(path.with_suffix(".json"))
    source = array_source(file.map, path.name, facts, options, like)
    return replace(source, notes=notes + source.notes)


def _read_header(path: Path) -> _NpyFile:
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
    return _NpyFile(path.absolute(), shape, fortran, dtype, data_offset)
