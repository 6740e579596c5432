"""A block as it is stored: length, check byte, payload, and a CRC that hides the block's number.

The number takes no room. It is scrambled and XORed into the CRC: a reader that knows which block
to expect gets the CRC's full protection, and a scan solves for the number.
"""

import struct
from typing import BinaryIO, NamedTuple, TypeVar
from zlib import crc32

import numpy as np

from lfpae.container.varint import MAX_VARINT_BYTES, pack_varint, unpack_varint

_CRC = struct.Struct("<I")
MAX_HEAD_BYTES = MAX_VARINT_BYTES + 1
MIN_FRAME_BYTES = 2 + _CRC.size
# Without the scrambling, one flipped bit of a CRC would make a block pass for its neighbour.
_SCRAMBLE = 0x9E3779B1
_UNSCRAMBLE = pow(_SCRAMBLE, -1, 1 << 32)

Lengths = TypeVar("Lengths", int, np.ndarray)


class Frame(NamedTuple):
    # Damage makes this a random 32-bit number.
    number: int
    payload: bytes
    end: int


def check_byte(length: Lengths) -> Lengths:
    """Spares a scan the CRC at nearly every offset. Never 0 or 255, the bytes of a blank disk."""
    return length % 251 + 1


def pack_frame(number: int, payload: bytes, seed: int) -> bytes:
    body = pack_varint(len(payload)) + bytes([check_byte(len(payload))]) + payload
    return body + _CRC.pack(crc32(body, seed) ^ (number * _SCRAMBLE & 0xFFFFFFFF))


class FrameSource:
    """Reads frames at any offset of an open file."""

    def __init__(self, file: BinaryIO, file_bytes: int, seed: int, max_payload_bytes: int) -> None:
        self.file_bytes = file_bytes
        self._file = file
        self._seed = seed
        self._max_payload_bytes = max_payload_bytes

    def read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)

    def end_of(self, offset: int) -> int | None:
        """Where the frame at `offset` ends, if one may start there. Its payload is not read."""
        if offset + MIN_FRAME_BYTES > self.file_bytes:
            return None
        head = self.read(offset, MAX_HEAD_BYTES)
        if (varint := unpack_varint(head)) is None:
            return None
        length, size = varint
        if length > self._max_payload_bytes or head[size : size + 1] != bytes([check_byte(length)]):
            return None
        end = offset + size + 1 + length + _CRC.size
        return end if end <= self.file_bytes else None

    def frame_at(self, offset: int) -> Frame | None:
        if (end := self.end_of(offset)) is None:
            return None
        data = self.read(offset, end - offset)
        varint = unpack_varint(data)
        if varint is None or len(data) < end - offset:  # The file changed under us.
            return None
        body, (stored,) = data[: -_CRC.size], _CRC.unpack(data[-_CRC.size :])
        number = (stored ^ crc32(body, self._seed)) * _UNSCRAMBLE & 0xFFFFFFFF
        return Frame(number, body[varint[1] + 1 :], end)
