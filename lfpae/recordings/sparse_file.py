"""A file in memory whose unwritten stretches take no room."""

import io
import os
from typing import Any, BinaryIO


class SparseFile(io.RawIOBase):
    """HDF5 can crash once a write has failed, so it writes here, and never meets a full disk."""

    def __init__(self) -> None:
        self._writes: list[tuple[int, bytes]] = []
        self._position = self._size = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def write(self, buffer: Any) -> int:
        content = bytes(buffer)
        self._writes.append((self._position, content))
        self._size = max(self._size, self.seek(len(content), os.SEEK_CUR))
        return len(content)

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        view[:] = bytes(len(view))
        for offset, content in self._writes:
            low, high = max(offset, start), min(offset + len(content), start + len(view))
            if low < high:
                view[low - start : high - start] = content[low - offset : high - offset]
        self._position += len(view)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def copy_to(self, file: BinaryIO) -> None:
        for offset, content in self._writes:
            file.seek(offset)
            file.write(content)
        file.truncate(self._size)
