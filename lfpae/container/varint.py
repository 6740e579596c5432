"""Lengths in 1 to 4 bytes: 7 bits a byte, lowest first, the top bit set on all but the last."""

from lfpae.container.limits import MAX_PAYLOAD_BYTES, check_limit

MAX_VARINT_BYTES = 4


def pack_varint(value: int) -> bytes:
    check_limit("bytes in a payload", value, MAX_PAYLOAD_BYTES)
    packed = bytearray()
    while value >= 0x80:
        packed.append(value & 0x7F | 0x80)
        value >>= 7
    packed.append(value)
    return bytes(packed)


def unpack_varint(data: bytes) -> tuple[int, int] | None:
    """The value and the size of the varint that starts `data`, if one does in its shortest form."""
    value = 0
    for position, byte in enumerate(data[:MAX_VARINT_BYTES]):
        value |= (byte & 0x7F) << 7 * position
        if byte < 0x80:
            return (value, position + 1) if byte or not position else None
    return None
