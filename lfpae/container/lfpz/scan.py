"""Finding the intact blocks of a damaged .lfpz, without its index."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from lfpae.container.lfpz.frames import MAX_HEAD_BYTES, FrameSource, check_byte
from lfpae.container.varint import MAX_VARINT_BYTES
from lfpae.errors import LfpaeError

_SEARCH_BYTES = 1 << 14
# Noise can solve to a block's number by chance, but hardly to one this near to a real neighbour's.
_MAX_JUMP = 256


def scan_blocks(source: FrameSource, first_offset: int, block_count: int) -> dict[int, int]:
    """The offset of each intact block by its number, in rising order."""
    offsets = {}
    previous = -1
    found = chain(_numbered_frames(source, first_offset, block_count), [(block_count, 0)])
    for (number, offset), (following, _) in pairwise(found):
        in_order = previous < number < following
        near = min(number - previous, following - number) <= _MAX_JUMP
        if number == previous + 1 or (in_order and near):
            offsets[number] = offset
            previous = number
    return offsets


def _numbered_frames(
    source: FrameSource, offset: int, block_count: int
) -> Iterator[tuple[int, int]]:
    """Number and offset of each frame whose CRC solves to a block of this file."""
    # Noise costs far less than this. A file made of false starts would take quadratic time.
    budget_bytes = (1 << 30) + 1024 * source.file_bytes
    while True:
        for start in chain([offset], _possible_starts(source, offset + 1)):
            if (frame := source.frame_at(start)) is None:
                continue
            if frame.number < block_count:
                yield frame.number, start
                offset = frame.end
                break
            budget_bytes -= len(frame.payload)
            if budget_bytes < 0:
                raise LfpaeError("It is too damaged to search for blocks. Use another copy.")
        else:
            return


def _possible_starts(source: FrameSource, first_offset: int) -> Iterator[int]:
    """Offsets at which a length is followed by its check byte."""
    for offset in range(first_offset, source.file_bytes, _SEARCH_BYTES):
        data = np.frombuffer(source.read(offset, _SEARCH_BYTES + MAX_HEAD_BYTES), np.uint8)
        count = max(len(data) - MAX_HEAD_BYTES, 0)
        length = np.zeros(count, np.int32)
        unfinished = np.ones(count, bool)
        matches = np.zeros(count, bool)
        for position in range(MAX_VARINT_BYTES):
            byte, after = data[position:][:count], data[position + 1 :][:count]
            length |= (byte & 0x7F).astype(np.int32) << 7 * position
            matches |= unfinished & (byte < 0x80) & (after == check_byte(length))
            unfinished &= byte >= 0x80
        yield from (offset + int(match) for match in np.flatnonzero(matches))
