"""Version 2 of the link packet. A block's first names its stream, model and time. The others only
mix those into their check, so that they pass it nowhere else."""

from binascii import crc_hqx
from dataclasses import dataclass, replace
from typing import NamedTuple
from zlib import crc32

from lfpae.codecs.framing import (
    CHECK_BYTES,
    FLAG_BITS,
    OPENING_CHECK_BYTES,
    OPENING_FIELD_BYTES,
    PARITY_FIELD_BYTES,
    Framing,
)
from lfpae.container.varint import pack_varint, unpack_varint

_OPENS, _MARKED = 1, 2
STREAM_IDS = 1 << 24
# Odd, so that a receiver can solve for the place.
_SCRAMBLE = 0x9E37
_UNSCRAMBLE = pow(_SCRAMBLE, -1, 1 << 16)


class Opening(NamedTuple):
    stream: int
    model: int
    block: int
    reports: int


class Parity(NamedTuple):
    # The low bytes of its packet's window, and of the number of symbols before that packet.
    window: int
    symbols: int
    data: bytes


@dataclass(frozen=True)
class Packet:
    # Marks if it is `marked`, then reports, then the payload. Empty after a stream's end.
    body: bytes
    marked: bool = False
    opening: Opening | None = None
    parity: Parity | None = None


def model_tag(fingerprint: str) -> int:
    return int(fingerprint[:6], 16)


def stream_id(boot: int, first_payload: bytes) -> int:
    """With the signal mixed in, so that an implant that counts no boots still shows a restart."""
    return (boot + crc32(first_payload)) % STREAM_IDS


def _crc(data: bytes, stream: int, block: int) -> int:
    return crc_hqx(stream.to_bytes(3) + block.to_bytes(4) + data, 0xFFFF)


def pack(packet: Packet, stream: int, block: int, place: int) -> bytes:
    opening, parity = packet.opening, packet.parity
    flags = _OPENS * (opening is not None) | _MARKED * packet.marked
    data = pack_varint(len(packet.body) << FLAG_BITS | flags)
    if opening is not None:
        data += b"".join(map(int.to_bytes, opening, (3, 3, 4, 1)))
    if parity is not None:
        data += bytes([parity.window, parity.symbols]) + parity.data
    data += packet.body
    if opening is not None:
        return data + crc32(data).to_bytes(OPENING_CHECK_BYTES)
    return data + (_crc(data, stream, block) ^ place * _SCRAMBLE & 0xFFFF).to_bytes(CHECK_BYTES)


def stated_bytes(start: bytes, framing: Framing) -> int | None:
    """The size of the packet that begins so, if one can."""
    if (head := unpack_varint(start)) is None:
        return None
    return head[1] + (head[0] >> FLAG_BITS) + framing.fixed_bytes(0 if head[0] & _OPENS else 1)


def unpack(data: bytes, framing: Framing) -> Packet | None:
    """None if it cannot be one packet. Only one that opens a block is checked: see `place_in`."""
    if (head := unpack_varint(data)) is None or stated_bytes(data, framing) != len(data):
        return None
    (flags, at), opening, parity = head, None, None
    if flags & _OPENS:
        if crc32(data[:-OPENING_CHECK_BYTES]) != int.from_bytes(data[-OPENING_CHECK_BYTES:]):
            return None
        fields = (data[at + a : at + b] for a, b in ((0, 3), (3, 6), (6, 10), (10, 11)))
        opening, at = Opening(*map(int.from_bytes, fields)), at + OPENING_FIELD_BYTES
    if framing.parity_bytes:
        first = at + PARITY_FIELD_BYTES
        parity = Parity(data[at], data[at + 1], data[first : first + framing.parity_bytes])
        at = first + framing.parity_bytes
    return Packet(data[at : at + (flags >> FLAG_BITS)], bool(flags & _MARKED), opening, parity)


def place_in(data: bytes, stream: int, block: int) -> int:
    """The packet's place, if it is intact and of this block. Otherwise a random 16-bit number."""
    check = int.from_bytes(data[-CHECK_BYTES:])
    return (check ^ _crc(data[:-CHECK_BYTES], stream, block)) * _UNSCRAMBLE & 0xFFFF


def is_at(data: bytes, framing: Framing, stream: int, window: int) -> bool:
    """Whether it passes as the packet of this window."""
    block, place = divmod(window, framing.block_windows)
    if (packet := unpack(data, framing)) is None:
        return False
    if packet.opening is not None:
        return (packet.opening.stream, packet.opening.block, 0) == (stream, block, place)
    return place_in(data, stream, block) == place


def without_parity(framing: Framing) -> Framing:
    return replace(framing, parity_bytes=0, parity_span=0)
