"""A window of the event codec as bytes: the line's words, and the timing that a file must add.

docs/reference/classical-codecs.md gives the layout.
"""

import struct

import numpy as np

from lfpae.codecs.classical.event.address_events import (
    WORD_BITS,
    Packets,
    count_words,
    read_packets,
    write_packets,
)
from lfpae.entropy.packing import pack_values, packed_bytes, unpack_values
from lfpae.errors import LfpaeError

MAX_FRAMES = 2**16 - 1
# The frames, and the bits of each packet's length.
_HEAD = struct.Struct("<HB")
_MAX_LENGTH_BITS = 32
# In place of those bits: the codes follow as they are. A .lfpz refuses a payload of over 8 bytes
# a sample, which the packets of a signal that always slews would be.
_PLAIN = 255
_MAX_WORDS_A_SAMPLE = 10


def pack_window(codes: np.ndarray, bits: int, grouping: bool) -> bytes:
    """From (frames, channels) of codes. The first frame's are stored whole, to start from."""
    steps = np.diff(codes, axis=0)
    if count_words(steps, grouping).sum() > _MAX_WORDS_A_SAMPLE * codes.size:
        return _HEAD.pack(len(codes), _PLAIN) + _packed(codes, bits)
    packets = write_packets(steps, grouping)
    sends = packets.frame_words > 0
    length_bits = max(1, int(packets.frame_words.max(initial=0)).bit_length())
    fields = [
        (codes[0], bits),
        (sends.astype(np.uint8), 1),
        (packets.frame_words[sends], length_bits),
        (packets.words, WORD_BITS),
    ]
    return _HEAD.pack(len(codes), length_bits) + b"".join(_packed(*field) for field in fields)


def unpack_window(
    payload: bytes, max_frames: int, channels: int, bits: int, grouping: bool
) -> np.ndarray:
    """The inverse of `pack_window`. The caller checks that its ADC could give these codes."""
    if len(payload) < _HEAD.size:
        raise damaged_payload()
    frames, length_bits = _HEAD.unpack_from(payload)
    rest = np.frombuffer(payload, np.uint8)[_HEAD.size :]

    def take(values: int, width: int) -> np.ndarray:
        nonlocal rest
        size = packed_bytes(values, width)
        if size > len(rest):
            raise damaged_payload()
        field, rest = rest[:size], rest[size:]
        return unpack_values(field[None], values, width)[0]

    if not 1 <= frames <= max_frames:
        raise damaged_payload()
    if length_bits == _PLAIN:
        codes = take(frames * channels, bits).reshape(frames, channels)
    elif 1 <= length_bits <= _MAX_LENGTH_BITS:
        start, frame_words = take(channels, bits), take(frames - 1, 1)
        frame_words[frame_words > 0] = take(int(frame_words.sum()), length_bits)
        packets = Packets(take(int(frame_words.sum()), WORD_BITS), frame_words)
        codes = np.vstack([start, read_packets(packets, channels, grouping)]).cumsum(axis=0)
    else:
        raise damaged_payload()
    if len(rest):
        raise damaged_payload()
    return codes


def damaged_payload() -> LfpaeError:
    return LfpaeError("An event payload is damaged, or is another model's. Use another copy.")


def _packed(values: np.ndarray, bits: int) -> bytes:
    return pack_values(values.reshape(1, -1), bits).tobytes()
