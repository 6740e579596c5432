import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lfpae.entropy.packing import pack_values, packed_bytes, unpack_values


@given(st.integers(1, 32), st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=20))
def test_values_round_trip_at_their_width(bits, values):
    row = np.array([values]) % 2**bits
    packed = pack_values(row, bits)
    assert packed.shape == (1, packed_bytes(len(values), bits))
    assert np.array_equal(unpack_values(packed, len(values), bits), row)


def test_the_most_significant_bit_goes_first():
    assert pack_values(np.array([[0b101, -1, 0b001]]), 3).tobytes() == bytes([0b10111100, 0x80])
