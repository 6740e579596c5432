import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lfpae.entropy.range_coder import (
    POSITION,
    code_bit,
    code_exp_golomb,
    code_raw,
    end_packet,
    new_state,
    start_packet,
)

PROBABILITIES = st.sampled_from([8, 2**15, 2**16 - 8]) | st.integers(8, 2**16 - 8)
SYMBOLS = st.one_of(
    st.tuples(st.just("bit"), PROBABILITIES, st.booleans()),
    st.tuples(st.just("raw"), st.just(24), st.integers(0, 2**24 - 1)),
    st.tuples(st.just("golomb"), st.none(), st.integers(0, 2**29 - 2)),
)


def code(packets, data, reading):
    """Each packet's values, and where it ends."""
    state, found = new_state(reading), []
    for symbols in packets:
        start_packet(state, data)
        values = []
        for kind, parameter, value in symbols:
            given_value = type(value)() if reading else value
            if kind == "golomb":
                values.append(code_exp_golomb(state, data, given_value))
            else:
                coder = code_bit if kind == "bit" else code_raw
                values.append(coder(state, data, parameter, given_value))
        end_packet(state, data)
        found.append((values, state[POSITION]))
    return found


@given(st.lists(st.lists(SYMBOLS, max_size=40), min_size=1, max_size=5), st.binary(max_size=4))
def test_packets_joined_end_to_end_decode_whatever_follows(packets, following):
    data = np.zeros(2000, np.uint8)
    written = code(packets, data, reading=False)
    sent = np.frombuffer(bytearray(data[: written[-1][1]].tobytes() + following), np.uint8)
    assert code(packets, sent, reading=True) == written
    assert [values for values, _ in written] == [[s[2] for s in packet] for packet in packets]


def test_a_packet_is_within_two_bytes_of_its_information():
    bits = np.random.default_rng(0).random(5000) < 1 / 16
    ((_, size),) = code([[("bit", 2**12, bool(b)) for b in bits]], np.zeros(999, np.uint8), False)
    assert 0 <= size + np.log2(np.where(bits, 1 / 16, 15 / 16)).sum() / 8 <= 2
