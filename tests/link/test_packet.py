import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.errors import LfpaeError
from lfpae.link.packet import frame_packet, framed_bytes, parse_packet


@given(st.integers(0, 1 << 20), st.sampled_from([0, 1, 127, 128, 16_383, 16_384]), st.randoms())
def test_round_trip(sequence, size, random):
    payload = (random.randbytes(16) * 1024)[:size]
    packet = frame_packet(sequence, payload)
    assert parse_packet(packet) == (sequence % 65_536, payload)
    assert len(packet) == framed_bytes(size)


def test_the_bytes_are_those_of_a_bitwise_crc():
    body, crc = b"\x01\x02\x03abc", 0xFFFF
    for byte in body:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    assert frame_packet(0x0102, b"abc") == body + crc.to_bytes(2, "big")


@given(st.integers(0, 65_535), st.binary(max_size=150))
def test_every_flip_and_cut_is_refused(sequence, payload):
    packet = frame_packet(sequence, payload)
    value = int.from_bytes(packet)
    flipped = [(value ^ 1 << bit).to_bytes(len(packet)) for bit in range(8 * len(packet))]
    for damaged in (*flipped, *(packet[:n] for n in range(len(packet))), packet + b"\0", bytes(5)):
        with pytest.raises(LfpaeError):
            parse_packet(damaged)
