"""What a .mat file holds, as one flat list for both versions. A struct's field is `s.field`."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings import hdf5
from lfpae.recordings.arrays import ArraySlice, Cutter
from lfpae.recordings.counts import STORED_DTYPES
from lfpae.recordings.recording import Segment

# A struct can be made to hold itself, or the same struct many times over.
_MOST_DEPTH = 8
_MOST_MEMBERS = 100_000
# v7.3 stores these classes as integers.
_NOT_NUMBERS = ("char", "logical")


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    # As MATLAB's size() gives it.
    shape: tuple[int, ...]
    # How many numbers it holds. Of a cell or struct array, an estimate from its first element.
    size: int
    # Both are None for a cell or struct array, which is not read.
    dtype: np.dtype | None = None
    cut: Cutter | None = None


def read_variables(path: Path) -> list[Variable]:
    """Those that hold real numbers. Text, logicals, complex numbers and objects are passed over."""
    if not hdf5.is_hdf5(path):
        loaded = _load_v5(path).items()
        found = [each for key, value in loaded if key[:2] != "__" for each in _from_v5(key, value)]
    else:
        with hdf5.hdf5_errors(path.name):
            found = list(_from_v73(hdf5.open_hdf5(path), path.name))
    return [variable for variable in found if variable.size]


def _load_v5(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with path.open("rb") as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            # MATLAB stores whole doubles in a narrower type, which mat_dtype undoes. It would
            # also turn complex numbers into real ones.
            loaded = loadmat(file, mat_dtype=True)
            if any(each.category is np.exceptions.ComplexWarning for each in caught):
                loaded = loadmat(file)
        except MemoryError:
            raise
        except Exception as error:  # SciPy meets a damaged file with any kind of exception.
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise LfpaeError(
                f"{path.name} is not a MATLAB file, or is damaged or cut off ({cause}). "
                "Copy it again, or save it again with -v7.3."
            ) from error
    return loaded


def _from_v5(name: str, value: Any, depth: int = 0) -> Iterator[Variable]:
    # Subclasses of ndarray stand for MATLAB's objects and function handles.
    if type(value) is not np.ndarray or not value.size or depth > _MOST_DEPTH:
        return
    if value.dtype.name in STORED_DTYPES:
        yield Variable(name, value.shape, value.size, value.dtype, partial(ArraySlice, value.view))
    elif value.dtype.hasobject:
        first, fields = value.flat[0], value.dtype.names
        parts = [(f"{name}.{key}", first[key]) for key in fields] if fields else [(name, first)]
        inner = [each for part in parts for each in _from_v5(*part, depth + 1)]
        if fields and value.size == 1:
            yield from inner
        else:
            yield Variable(name, value.shape, value.size * sum(each.size for each in inner))


def _from_v73(file: Any, file_name: str) -> Iterator[Variable]:
    import h5py

    # #refs# holds the contents of cells, and #subsystem# those of objects.
    waiting = [(key, hdf5.member(file, key, file_name)) for key in file if key[0] != "#"]
    for name, node in waiting:
        if len(waiting) > _MOST_MEMBERS:
            raise LfpaeError(f"{file_name} has too many variables. Save the recording by itself.")
        if node is None or {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & {
            *node.attrs
        }:
            continue
        if isinstance(node, h5py.Group) and name.count(".") < _MOST_DEPTH:
            waiting += [(f"{name}.{key}", hdf5.member(node, key, file_name)) for key in node]
        elif isinstance(node, h5py.Dataset) and node.size:
            # MATLAB lays arrays out by columns, so HDF5 has their axes in reverse.
            shape = node.shape[::-1] or (1,)
            if _holds_numbers(node):
                cut = partial(_reversed_segment, node, file_name)
                yield Variable(name, shape, node.size, node.dtype, cut)
            elif h5py.check_ref_dtype(node.dtype) and (reference := node[(0,) * node.ndim]):
                first = file[reference]
                if isinstance(first, h5py.Dataset) and _holds_numbers(first):
                    yield Variable(name, shape, math.prod(shape) * (first.size or 0))


def _holds_numbers(dataset: Any) -> bool:
    kind = hdf5.text(dataset.attrs.get("MATLAB_class", ""))
    return dataset.ndim > 0 and dataset.dtype.name in STORED_DTYPES and kind not in _NOT_NUMBERS


def _reversed_segment(
    dataset: Any, name: str, first: int, samples: int, time_axis: int, trial: tuple[int, int] | None
) -> Segment:
    last = dataset.ndim - 1
    trial = None if trial is None else (last - trial[0], trial[1])
    return hdf5.DatasetSegment(dataset, name, first, samples, last - time_axis, trial)
