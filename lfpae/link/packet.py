"""Version 1 of the link packet: sequence number, length, payload, CRC-16."""

from binascii import crc_hqx

from lfpae.codecs.base import Codec
from lfpae.codecs.framing import VERSION_1_BYTES, varint_bytes
from lfpae.container.varint import pack_varint, unpack_varint
from lfpae.errors import LfpaeError

SEQUENCE_MODULUS = 1 << 16
_SEQUENCE_BYTES = 2
_CRC_BYTES = 2


def sequence_period(codec: Codec) -> int:
    """Sequence numbers wrap with a block, so that each tells its window's place in its block."""
    return SEQUENCE_MODULUS - SEQUENCE_MODULUS % codec.chain_windows


def frame_packet(sequence: int, payload: bytes) -> bytes:
    """`sequence` counts windows, and its low 16 bits are sent."""
    number = (sequence % SEQUENCE_MODULUS).to_bytes(_SEQUENCE_BYTES, "big")
    body = number + pack_varint(len(payload)) + payload
    return body + _crc(body)


def stated_bytes(start: bytes) -> int | None:
    """The size of the packet that begins so, if one can."""
    length = unpack_varint(start[_SEQUENCE_BYTES:])
    return None if length is None else framed_bytes(length[0])


def parse_packet(data: bytes) -> tuple[int, bytes]:
    """The sequence number and the payload of exactly one packet."""
    length = unpack_varint(data[_SEQUENCE_BYTES:])
    if length is None or framed_bytes(length[0]) != len(data):
        raise LfpaeError("A link packet is not the length that it states. Treat it as lost.")
    body = data[:-_CRC_BYTES]
    if _crc(body) != data[-_CRC_BYTES:]:
        raise LfpaeError("A link packet fails its checksum. Treat it as lost.")
    return int.from_bytes(body[:_SEQUENCE_BYTES], "big"), bytes(body[_SEQUENCE_BYTES + length[1] :])


def framed_bytes(payload_bytes: int) -> int:
    """The size of the packet that carries a payload of this size."""
    return VERSION_1_BYTES + varint_bytes(payload_bytes) + payload_bytes


def _crc(body: bytes) -> bytes:
    # CRC-16/CCITT-FALSE. Its starting value of all ones makes a packet of zeros invalid.
    return crc_hqx(body, 0xFFFF).to_bytes(_CRC_BYTES, "big")
