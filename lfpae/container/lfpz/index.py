"""The end of a .lfpz: the offset of every 64th block, then a checksum as the trailer."""

import struct
from collections.abc import Sequence
from zlib import crc32

from lfpae.container.lfpz.frames import MIN_FRAME_BYTES, FrameSource
from lfpae.container.lfpz.header import StoredHeader

INDEX_STRIDE = 64


def pack_index(offsets: Sequence[int], index_offset: int, seed: int) -> bytes:
    """`offsets` are those of blocks 0, 64, 128 and so on. The header's size gives the first."""
    entries = struct.pack(f"<{len(offsets[1:])}Q", *offsets[1:])
    # Covering the index's own offset shows up bytes added to, or lost from, any part of the file.
    return entries + struct.pack("<I", crc32(entries + struct.pack("<Q", index_offset), seed))


def read_index(source: FrameSource, stored: StoredHeader) -> list[int] | None:
    """The offsets of blocks 0, 64, 128 and so on, or None if the file's end is not intact."""
    blocks = stored.header.block_count
    entries = max(blocks - 1, 0) // INDEX_STRIDE
    size = 8 * entries + 4
    index_offset = source.file_bytes - size
    if index_offset < stored.total_bytes + blocks * MIN_FRAME_BYTES:
        return None
    data = source.read(index_offset, size)
    offsets = [stored.total_bytes, *struct.unpack_from(f"<{entries}Q", data)]
    return offsets if data == pack_index(offsets, index_offset, stored.crc) else None
