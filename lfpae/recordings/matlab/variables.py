"""What a .mat or plain HDF5 file holds, as one flat list. A struct's field is `s.field`."""

import math
import warnings
from collections.abc import Callable, Iterator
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
_MOST_CHARACTERS = 4096
_NOT_READ = {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"}
# v7.3 stores these classes as integers.
_NOT_NUMBERS = ("char", "logical")


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    # As MATLAB's size() gives it.
    shape: tuple[int, ...]
    # How many numbers it holds. Of a cell or struct array, an estimate from its first element.
    size: int
    # Both are None for anything but numbers.
    dtype: np.dtype | None = None
    cut: Cutter | None = None
    text: str = ""
    # Of a cell array, or of one field of a struct array.
    cells: Callable[[], list["Variable"]] | None = None

    def number(self, default: float = math.nan) -> float:
        """Its value, if it is one finite number."""
        if self.cut is None or self.size != 1 or len(self.shape) > 2:
            return default
        value = float(self.cut(0, 1, 0, None).read(0, 1).item())
        return value if math.isfinite(value) else default

    def vector(self) -> Segment:
        """A row or a column of numbers, as one channel."""
        if self.cut is None or len(self.shape) > 2 or self.size != max(self.shape):
            raise LfpaeError(f"{self.name} is not a row or a column of numbers. Save it as one.")
        return self.cut(0, self.size, self.shape.index(self.size), None)


def read_variables(path: Path) -> list[Variable]:
    """Logicals, complex numbers and objects are passed over. Text has a size of 0."""
    if not hdf5.is_hdf5(path):
        loaded = _load_v5(path).items()
        return [each for key, value in loaded if key[:2] != "__" for each in _from_v5(key, value)]
    with path.open("rb") as file:
        from_matlab = path.suffix.lower() in (".mat", ".set") or file.read(6) == b"MATLAB"
    with hdf5.hdf5_errors(path.name):
        return list(_from_hdf5(hdf5.open_hdf5(path), path.name, from_matlab))


def _load_v5(path: Path) -> dict[str, object]:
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
    elif value.dtype.kind == "U":
        yield Variable(name, value.shape, 0, text=str(value.flat[0]))
    elif value.dtype.hasobject:
        first, fields = value.flat[0], value.dtype.names
        parts = [(f"{name}.{key}", first[key]) for key in fields] if fields else [(name, first)]
        inner = [each for part in parts for each in _from_v5(*part, depth + 1)]
        if fields and value.size == 1:
            yield from inner
            return
        size = value.size * sum(each.size for each in inner)
        yield Variable(
            name, value.shape, size, cells=None if fields else partial(_v5_cells, name, value)
        )
        for key in fields or ():
            yield Variable(
                f"{name}.{key}", value.shape, 0, cells=partial(_v5_cells, name, value[key])
            )


def _v5_cells(name: str, cells: np.ndarray) -> list[Variable]:
    return [next(_from_v5(name, cell), Variable(name, (), 0)) for cell in cells.ravel("F")]


def _from_hdf5(file: Any, file_name: str, from_matlab: bool) -> Iterator[Variable]:
    import h5py

    # #refs# holds the contents of cells, and #subsystem# those of objects.
    waiting = [(key, hdf5.member(file, key, file_name)) for key in file if key[0] != "#"]
    if not from_matlab:
        yield from _attributes("", file)
    for name, node in waiting:
        if len(waiting) > _MOST_MEMBERS:
            raise LfpaeError(f"{file_name} has too many variables. Save the recording by itself.")
        if node is None or _NOT_READ & {*node.attrs}:
            continue
        is_group = isinstance(node, h5py.Group)
        if is_group and name.count(".") < _MOST_DEPTH:
            waiting += [(f"{name}.{key}", hdf5.member(node, key, file_name)) for key in node]
        elif isinstance(node, h5py.Dataset) and node.size:
            yield (_matlab_dataset if from_matlab else _plain_dataset)(name, node, file_name)
        if not from_matlab:
            yield from _attributes(f"{name}." if is_group else f"{name}_", node)


def _attributes(prefix: str, node: Any) -> Iterator[Variable]:
    """A rate is often one."""
    for key in node.attrs:
        if np.size(value := node.attrs[key]) == 1:
            yield from _from_v5(prefix + key, np.ravel(value))


def _plain_dataset(name: str, dataset: Any, file_name: str) -> Variable:
    import h5py

    small = dataset.size <= _MOST_MEMBERS and dataset.dtype.itemsize <= _MOST_CHARACTERS
    if h5py.check_string_dtype(dataset.dtype) and small:
        return Variable(name, dataset.shape, 0, cells=partial(_strings, name, dataset, file_name))
    if dataset.dtype.name not in STORED_DTYPES:
        return Variable(name, dataset.shape, 0)
    if not dataset.ndim:
        return next(_from_v5(name, np.ravel(dataset[()])))
    cut = partial(hdf5.DatasetSegment, dataset, file_name)
    return Variable(name, dataset.shape, dataset.size, dataset.dtype, cut)


def _strings(name: str, dataset: Any, file_name: str) -> list[Variable]:
    with hdf5.hdf5_errors(file_name):
        return [Variable(name, (), 0, text=hdf5.text(each)) for each in np.ravel(dataset[()])]


def _matlab_dataset(name: str, dataset: Any, file_name: str) -> Variable:
    import h5py

    # MATLAB lays arrays out by columns, so HDF5 has their axes in reverse.
    shape = dataset.shape[::-1] or (1,)
    if _holds_numbers(dataset):
        cut = partial(_reversed_segment, dataset, file_name)
        return Variable(name, shape, dataset.size, dataset.dtype, cut)
    if _class_of(dataset) == "char" and dataset.size <= _MOST_CHARACTERS:
        text = np.ravel(dataset[()]).astype("<u2").tobytes().decode("utf-16-le", "replace")
        return Variable(name, shape, 0, text=text)
    if not h5py.check_ref_dtype(dataset.dtype) or not (reference := dataset[(0,) * dataset.ndim]):
        return Variable(name, shape, 0)
    first = dataset.file[reference]
    each = first.size or 0 if isinstance(first, h5py.Dataset) and _holds_numbers(first) else 0
    cells = partial(_v73_cells, name, dataset, file_name)
    return Variable(name, shape, math.prod(shape) * each, cells=cells)


def _v73_cells(name: str, references: Any, file_name: str) -> list[Variable]:
    import h5py

    if references.size > _MOST_MEMBERS:
        raise LfpaeError(f"{name} in {file_name} has too many cells. Save fewer at a time.")
    with hdf5.hdf5_errors(file_name):
        nodes = (hdf5.checked(references.file[each], file_name) for each in references[()].flat)
        return [
            _matlab_dataset(name, node, file_name)
            if isinstance(node, h5py.Dataset) and node.size and not _NOT_READ & {*node.attrs}
            else Variable(name, (), 0)
            for node in nodes
        ]


def _class_of(dataset: Any) -> str:
    return hdf5.text(dataset.attrs.get("MATLAB_class", ""))


def _holds_numbers(dataset: Any) -> bool:
    numeric = dataset.dtype.name in STORED_DTYPES and _class_of(dataset) not in _NOT_NUMBERS
    return dataset.ndim > 0 and numeric


def _reversed_segment(
    dataset: Any, name: str, first: int, samples: int, time_axis: int, trial: tuple[int, int] | None
) -> Segment:
    last = dataset.ndim - 1
    trial = None if trial is None else (last - trial[0], trial[1])
    return hdf5.DatasetSegment(dataset, name, first, samples, last - time_axis, trial)
