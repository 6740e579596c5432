"""What the implant sends for one window: sequence number, length, payload, CRC-16."""

from binascii import crc_hqx

from lfpae.container.varint import pack_varint, unpack_varint
from lfpae.errors import LfpaeError

SEQUENCE_MODULUS = 1 << 16
_SEQUENCE_BYTES = 2
_CRC_BYTES = 2


def frame_packet(sequence: int, payload: bytes) -> bytes:
    """`sequence` counts windows, and its low 16 bits are sent."""
    number = (sequence % SEQUENCE_MODULUS).to_bytes(_SEQUENCE_BYTES, "big")
    body = number + pack_varint(len(payload)) + payload
    return body + _crc(body)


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
    return _SEQUENCE_BYTES + len(pack_varint(payload_bytes)) + payload_bytes + _CRC_BYTES


def _crc(body: bytes) -> bytes:
    # CRC-16/CCITT-FALSE. Its starting value of all ones makes a packet of zeros invalid.
    return crc_hqx(body, 0xFFFF).to_bytes(_CRC_BYTES, "big")
