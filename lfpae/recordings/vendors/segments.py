"""Lazy segments over files of equal records, and segments made from other segments."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Self

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Segment

_SCAN_BYTES = 1 << 20
_SCAN_RECORDS = 1 << 16


@dataclass(frozen=True)
class Records:
    """Records that lie end to end. They are read, not mapped: a map's pages stay resident."""

    path: Path
    offset: int
    dtype: np.dtype
    count: int
    # What follows the last whole record.
    spare_bytes: int = 0

    @classmethod
    def of(cls, path: Path, dtype: np.dtype, offset: int = 0) -> Self:
        count, spare = divmod(max(0, path.stat().st_size - offset), dtype.itemsize)
        return cls(path.absolute(), offset, dtype, count, spare)

    def part(self, first: int, stop: int) -> Self:
        return replace(self, offset=self.offset + first * self.dtype.itemsize, count=stop - first)

    def read(self, first: int, stop: int) -> np.ndarray:
        size = self.dtype.itemsize
        data = np.empty((stop - first) * size, np.uint8)
        try:
            with self.path.open("rb") as file:
                file.seek(self.offset + first * size)
                problem = None if file.readinto(data.data) == len(data) else "it has shrunk"
        except OSError as error:
            problem = error.strerror
        if problem:
            raise LfpaeError(
                f"{self.path.name} can no longer be read ({problem}). Was it moved or changed?"
            )
        return np.frombuffer(data, self.dtype)

    def scan(self) -> Iterator[tuple[int, np.ndarray]]:
        """All the records, some at a time, with the index of the first."""
        step = min(max(1, _SCAN_BYTES // self.dtype.itemsize), _SCAN_RECORDS)
        for first in range(0, self.count, step):
            yield first, self.read(first, min(first + step, self.count))

    @property
    def notes(self) -> tuple[str, ...]:
        return (cut_off(self.path.name),) if self.spare_bytes else ()


def cut_off(name: str) -> str:
    return f"{name} is cut off. The samples that are there are read."


def frames(dtype: str, channels: int) -> np.dtype:
    """The record of a file that holds nothing but interleaved channels."""
    return np.dtype([("samples", dtype, (channels,))])


@dataclass(frozen=True, eq=False)
class RecordSegment:
    """Each record's field `samples` holds `per_record` of one channel, then those of the next."""

    records: Records
    per_record: int = 1

    @property
    def samples(self) -> int:
        return self.records.count * self.per_record

    def read(self, start: int, stop: int) -> np.ndarray:
        first, skipped = divmod(start, self.per_record)
        block = self.records.read(first, -(-stop // self.per_record))["samples"]
        channels = int(np.prod(block.shape[1:])) // self.per_record
        block = block.reshape(-1, channels, self.per_record).swapaxes(1, 2).reshape(-1, channels)
        return block[skipped : skipped + stop - start]


class Joined:
    """Parts that follow each other in time."""

    def __init__(self, parts: Sequence[Segment]) -> None:
        self._parts = parts
        self.starts = [0, *accumulate(part.samples for part in parts)]
        self.samples = self.starts.pop()

    def read(self, start: int, stop: int) -> np.ndarray:
        pieces = []
        for index in range(bisect_right(self.starts, start) - 1, len(self._parts)):
            part, first = self._parts[index], self.starts[index]
            pieces.append(part.read(max(start - first, 0), min(stop - first, part.samples)))
            if stop <= first + part.samples:
                break
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


@dataclass(frozen=True, eq=False)
class SideBySide:
    """A part for each channel, as far as the shortest goes."""

    parts: Sequence[Segment]

    @property
    def samples(self) -> int:
        return min(part.samples for part in self.parts)

    def read(self, start: int, stop: int) -> np.ndarray:
        return np.stack([part.read(start, stop)[:, 0] for part in self.parts]).T
