"""Reading a .lfpz: in order, at random, or what is left of it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple, Self

from lfpae.container.lfpz.frames import FrameSource
from lfpae.container.lfpz.header import Header, read_header
from lfpae.container.lfpz.index import INDEX_STRIDE, read_index
from lfpae.container.lfpz.scan import scan_blocks
from lfpae.container.limits import MAX_LOST_VALUES
from lfpae.errors import LfpaeError

_GAPS_NAMED, _GAPS_COUNTED = 3, 1000


class Block(NamedTuple):
    segment: int
    # The first sample, within the segment.
    start: int
    samples: int
    # None for a lost block, which only recover=True gives.
    payload: bytes | None


class Gap(NamedTuple):
    """Lost samples of one segment, from `start` up to but without `stop`."""

    segment: int
    start: int
    stop: int

    def describe(self, header: Header) -> str:
        start_s, stop_s = self.start / header.signal.fs_hz, self.stop / header.signal.fs_hz
        where = f" of segment {self.segment}" if len(header.segment_samples) > 1 else ""
        return f"{start_s:.3f} s to {stop_s:.3f} s{where}"


class LfpzReader:
    """An open .lfpz, for one thread.

    Opening checks the header, the embedded codec and the index; a block is checked when it is read.
    With `recover`, only the header must be intact: a lost block's payload is None, and so is
    `embedded` if it is damaged. If the loss is too vast to fill with zeros, a lost block raises.
    """

    def __init__(self, path: Path, recover: bool = False) -> None:
        self.path = Path(path)
        self._recover = recover
        with naming_the_file(self.path):
            if not self.path.is_file():
                problem = "is not a file" if self.path.exists() else "does not exist"
                raise LfpaeError(f"It {problem}. Give a file that `lfpae compress` wrote.")
            self._file = self.path.open("rb")
            try:
                self._open()
            except BaseException:
                self.close()
                raise

    def _open(self) -> None:
        self.file_bytes = self.path.stat().st_size
        stored = read_header(self._file, self.file_bytes)
        self.header = stored.header
        self.embedded = stored.header.embedded
        self.embedded_damaged = stored.embedded_damaged
        # All before the first block, the embedded parts included.
        self.header_bytes = stored.total_bytes
        self.embedded_bytes = stored.embedded_bytes
        self._source = FrameSource(
            self._file, self.file_bytes, stored.crc, self.header.max_payload_bytes
        )
        # The number and offset of the block after the last one read.
        self._next = (0, self.header_bytes)
        if not self._recover:
            index = read_index(self._source, stored)
            if index is None or self.embedded_damaged:
                raise self._damage_error()
            self._index = index

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    @cached_property
    def payload_bytes(self) -> int:
        """The codec's own bytes. This reads, and so checks, every block."""
        with naming_the_file(self.path):
            numbers = self._intact if self._recover else range(self.header.block_count)
        return sum(len(self.read_block(number).payload or b"") for number in numbers)

    def blocks(self) -> Iterator[Block]:
        return map(self.read_block, range(self.header.block_count))

    def read_block(self, number: int) -> Block:
        span = self.header.block_span(number)
        with naming_the_file(self.path):
            offset = self._intact.get(number) if self._recover else self._locate(number)
            frame = None if offset is None else self._source.frame_at(offset)
            if frame is not None and frame.number == number:
                self._next = (number + 1, frame.end)
                return Block(*span, frame.payload)
            if self._recover and offset is None:
                if self._mostly_lost:
                    raise self._mostly_lost_error()
                return Block(*span, None)
            raise self._damage_error()

    def gaps(self) -> list[Gap]:
        """What is lost, in order. This searches the whole file."""
        with naming_the_file(self.path):
            return list(self._gaps())

    def _locate(self, number: int) -> int | None:
        entry, steps = divmod(number, INDEX_STRIDE)
        if steps and self._next[0] == number:
            return self._next[1]
        offset = self._index[entry]
        for _ in range(steps):
            if (end := self._source.end_of(offset)) is None:
                return None
            offset = end
        return offset

    @cached_property
    def _intact(self) -> dict[int, int]:
        return scan_blocks(self._source, self.header_bytes, self.header.block_count)

    @cached_property
    def _mostly_lost(self) -> bool:
        """A header's lengths are only a claim, and must not fill a disk with zeros."""
        header = self.header
        kept = sum(header.block_span(number)[2] for number in self._intact)
        lost = header.samples - kept
        return lost > kept and lost * header.signal.channels > MAX_LOST_VALUES

    def _mostly_lost_error(self) -> LfpaeError:
        header, cure = self.header, "No block is intact, so use another copy."
        if self._intact:
            first = last = min(self._intact)
            while last + 1 in self._intact:
                last += 1
            start_ms, stop_ms = (1e3 * self._seconds_at(number) for number in (first, last + 1))
            cure = (
                f"Decompress what is intact, such as start_s={math.ceil(start_ms) / 1e3} "
                f"stop_s={math.floor(stop_ms) / 1e3}."
            )
        return LfpaeError(
            f"It has lost most of the {header.samples:,} samples that it claims, which is too many "
            f"to fill with zeros. {cure}"
        )

    def _seconds_at(self, number: int) -> float:
        """Where a block starts, counted through all segments."""
        header, position = self.header, self.header.samples
        if number < header.block_count:
            segment, start, _ = header.block_span(number)
            position = sum(header.segment_samples[:segment]) + start
        return position / header.signal.fs_hz

    def _gaps(self) -> Iterator[Gap]:
        header = self.header
        for before, after in pairwise([-1, *self._intact, header.block_count]):
            number = before + 1
            while number < after:
                segment, start, _ = header.block_span(number)
                number = min(after, header.segment_blocks(segment).stop)
                _, last_start, last_samples = header.block_span(number - 1)
                yield Gap(segment, start, last_start + last_samples)

    def _damage_error(self) -> LfpaeError:
        if gaps := list(islice(self._gaps(), _GAPS_NAMED + _GAPS_COUNTED)):
            spans = ", ".join(gap.describe(self.header) for gap in gaps[:_GAPS_NAMED])
            if len(gaps) > _GAPS_NAMED:
                more = len(gaps) - _GAPS_NAMED
                spans += f" and {'at least ' * (more == _GAPS_COUNTED)}{more:,} more spans"
            return LfpaeError(
                f"It is damaged or cut off, and has lost {spans}. "
                "Use another copy, or add recover=true to get every intact block."
            )
        if self.embedded_damaged:
            return LfpaeError(
                "Its embedded decoder is damaged, but no samples are lost. "
                "Give the model's folder and add recover=true."
            )
        return LfpaeError(
            "Its index is damaged or cut off, but no samples are lost. Add recover=true."
        )


@contextmanager
def naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except LfpaeError as error:
        raise LfpaeError(f"Cannot read {path}. {error}") from error
    except OSError as error:
        raise LfpaeError(
            f"Cannot read {path}: {error.strerror}. Check its permissions and its disk."
        ) from error
