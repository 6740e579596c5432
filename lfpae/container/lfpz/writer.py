"""Writing a .lfpz in one pass, with no seek."""

from collections.abc import Iterable
from typing import BinaryIO

from lfpae.container.lfpz.frames import pack_frame
from lfpae.container.lfpz.header import Header, pack_header
from lfpae.container.lfpz.index import INDEX_STRIDE, pack_index
from lfpae.container.limits import check_limit


def write_lfpz(file: BinaryIO, header: Header, payloads: Iterable[bytes]) -> None:
    """`payloads` has one for each block: each segment in turn, cut every `block_samples`."""
    front, seed = pack_header(header)
    file.write(front)
    offset = len(front)
    offsets = []
    for number, payload in zip(range(header.block_count), payloads, strict=True):
        check_limit("bytes in a block", len(payload), header.max_payload_bytes)
        if number % INDEX_STRIDE == 0:
            offsets.append(offset)
        frame = pack_frame(number, payload, seed)
        file.write(frame)
        file.flush()  # If the process is killed, every finished block can be recovered.
        offset += len(frame)
    file.write(pack_index(offsets, offset, seed))
    file.flush()
