"""HDF5 files, for NWB and MATLAB v7.3. Nothing that one points to in another file is read."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lfpae.errors import LfpaeError

if TYPE_CHECKING:
    import h5py

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Reads are shorter than most chunks, which would otherwise be inflated again for each.
_CHUNK_CACHE_BYTES = 64 << 20
_MAX_CHUNK_BYTES = 1 << 30
_MAX_SOFT_LINKS = 16


def is_hdf5(path: Path) -> bool:
    """By content. The signature may follow a user block, as it does MATLAB's 512 bytes."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(4096 + len(_SIGNATURE))
    return any(head.startswith(_SIGNATURE, start) for start in (0, 512, 1024, 2048, 4096))


@contextmanager
def hdf5_errors(name: str) -> Iterator[None]:
    """Wrap every use of h5py in this: it meets a damaged file with many kinds of exception."""
    try:
        yield
    except BlockingIOError as error:
        raise LfpaeError(f"{name} is locked by a program that writes it. Close that.") from error
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        cause = " ".join(str(error).split())[:200]
        if "truncated file" in cause:
            message = "is cut off, and HDF5 opens only whole files. Copy or write it again."
        elif "plugin" in cause or "is not registered" in cause or "open directory" in cause:
            message = "needs a compression filter that h5py lacks. Write it again with gzip."
        else:
            message = f"cannot be read ({cause}). If it is damaged, copy or write it again."
        raise LfpaeError(f"{name} {message}") from error


def open_hdf5(path: Path) -> "h5py.File":
    """Read only. Unless it is closed, it stays open for as long as any of its datasets is held."""
    import h5py

    with hdf5_errors(path.name):
        return h5py.File(path, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES, rdcc_nslots=10_007)


def member(group: "h5py.Group", path: str, name: str, _links: int = 0) -> Any:
    """The group or dataset at `path`, or None. Use it in place of `group[path]`.

    It goes a step at a time, as h5py would follow a link to another file anywhere on the way.
    """
    import h5py

    node = group["/"] if path.startswith("/") else group
    for step in (step for step in path.split("/") if step not in ("", ".")):
        link = node.get(step, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None or _links > _MAX_SOFT_LINKS:
            return None
        if isinstance(link, h5py.ExternalLink):
            raise _elsewhere(name, f"{node.name.rstrip('/')}/{step}")
        soft = isinstance(link, h5py.SoftLink)
        node = member(node, link.path, name, _links + 1) if soft else node[step]
    return checked(node, name)


def dataset_at(group: "h5py.Group", path: str, name: str) -> Any:
    """As `member`, but None for anything other than a dataset with a shape."""
    import h5py

    found = member(group, path, name)
    return found if isinstance(found, h5py.Dataset) and found.shape is not None else None


def checked(node: Any, name: str) -> Any:
    import h5py

    if isinstance(node, h5py.Dataset):
        if node.is_virtual or node.external:
            raise _elsewhere(name, node.name)
        if node.chunks and math.prod(node.chunks) * node.dtype.itemsize > _MAX_CHUNK_BYTES:
            raise LfpaeError(
                f"{name} stores {node.name} in chunks of over 1 GB. Write it with smaller ones."
            )
    return node


def _elsewhere(name: str, path: str) -> LfpaeError:
    return LfpaeError(
        f"{name} keeps {path} in another file, and such links are never followed. "
        "Give a file that holds the data itself."
    )


def text(value: Any) -> str:
    """An attribute's or a dataset's string, which h5py gives as str, bytes or an array of one."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


@dataclass(frozen=True, eq=False)
class DatasetSegment:
    """`samples` steps along a dataset's `time_axis` from `first`, read as (samples, channels).

    A 1-D dataset is one channel. For a 3-D one, `trial` is (axis, index).
    """

    dataset: "h5py.Dataset"
    # The file's, for messages.
    name: str
    first: int
    samples: int
    time_axis: int = 0
    trial: tuple[int, int] | None = None

    def read(self, start: int, stop: int) -> np.ndarray:
        with hdf5_errors(self.name):
            where: list[int | slice] = [slice(None)] * self.dataset.ndim
            where[self.time_axis] = slice(self.first + start, self.first + stop)
            time_axis = self.time_axis
            if self.trial is not None:
                axis, where[axis] = self.trial
                time_axis -= axis < time_axis
            block = self.dataset[tuple(where)]
        return np.ascontiguousarray(
            block[:, None] if block.ndim == 1 else np.moveaxis(block, time_axis, 0)
        )
