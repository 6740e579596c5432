"""A binary range coder with 32-bit state, in integers only.

One set of functions both writes and reads: each takes the value to write, ignores it when reading,
and returns the value. So an encoder and a decoder built on them cannot drift apart.

A packet ends on the fewest bytes that decode rightly whatever follows them, and the decoder can
tell how many that was. Packets therefore join with no lengths between them.
"""

import numpy as np

from lfpae.jit import inline
from lfpae.simd.words import rarely

# The fields of a coder's state, an int64 array. The last only counts, for estimates of energy.
READING, LOW, RANGE, WINDOW, POSITION, DECISIONS, STATE_FIELDS = range(7)

PROBABILITY_BITS = 16
_WORD = 1 << 32
_TOP = 1 << 24
_LONGEST_PREFIX = 28


def new_state(reading: bool) -> np.ndarray:
    state = np.zeros(STATE_FIELDS, np.int64)
    state[READING] = reading
    return state


@inline
def copy_state(source: np.ndarray, target: np.ndarray) -> None:
    for field in range(STATE_FIELDS):
        target[field] = source[field]


@inline
def _byte_at(data: np.ndarray, position: int) -> int:
    return np.int64(data[position]) if position < len(data) else 0  # type: ignore[return-value]


@inline
def start_packet(state: np.ndarray, data: np.ndarray) -> None:
    state[LOW], state[RANGE], state[WINDOW] = 0, _WORD - 1, 0
    if state[READING]:
        for i in range(4):
            state[WINDOW] = state[WINDOW] << 8 | _byte_at(data, state[POSITION] + i)


@inline
def _raise_low(state: np.ndarray, data: np.ndarray, amount: int) -> None:
    low = state[LOW] + amount
    state[LOW] = low & (_WORD - 1)
    if not state[READING] and low >= _WORD:
        position = state[POSITION] - 1
        while True:
            data[position] = (data[position] + 1) & 0xFF
            if data[position]:
                break
            position -= 1


@inline
def _shift_byte(state: np.ndarray, data: np.ndarray) -> None:
    if state[READING]:
        state[WINDOW] = (state[WINDOW] << 8 | _byte_at(data, state[POSITION] + 4)) & (_WORD - 1)
    else:
        data[state[POSITION]] = state[LOW] >> 24
    state[POSITION] += 1
    state[LOW] = (state[LOW] << 8) & (_WORD - 1)


@inline
def _end_decision(state: np.ndarray, data: np.ndarray) -> None:
    state[DECISIONS] += 1
    while rarely(state[RANGE] < _TOP):
        _shift_byte(state, data)
        state[RANGE] <<= 8


@inline
def code_bit(state: np.ndarray, data: np.ndarray, probability_of_one: int, bit: bool) -> bool:
    """`probability_of_one` is in 65,536ths, and neither 0 nor all of them."""
    ones = (state[RANGE] >> PROBABILITY_BITS) * np.int64(probability_of_one)
    if state[READING]:
        bit = (state[WINDOW] - state[LOW]) & (_WORD - 1) < ones
    if bit:
        state[RANGE] = ones
    else:
        state[RANGE] -= ones
        _raise_low(state, data, ones)
    _end_decision(state, data)
    return bit


@inline
def code_even_bit(state: np.ndarray, data: np.ndarray, bit: int) -> int:
    """`code_bit` at even probabilities, without the branch that a processor would guess wrongly."""
    ones = state[RANGE] >> PROBABILITY_BITS << PROBABILITY_BITS - 1
    if state[READING]:
        bit = ((state[WINDOW] - state[LOW]) & (_WORD - 1)) - ones >> 63 & 1
    if_zero = bit - 1
    state[RANGE] = ones + (state[RANGE] - 2 * ones & if_zero)
    _raise_low(state, data, ones & if_zero)
    _end_decision(state, data)
    return bit


@inline
def code_raw(state: np.ndarray, data: np.ndarray, bits: int, value: int) -> int:
    """The low `bits` of `value`, highest first, at one bit each."""
    result = 0
    for i in range(bits - 1, -1, -1):
        result = result << 1 | code_even_bit(state, data, value >> i & 1)
    return result


@inline
def code_exp_golomb(state: np.ndarray, data: np.ndarray, value: int) -> int:
    """A value from 0 to 2²⁹ − 2, in 2⌊log₂(value + 1)⌋ + 1 bits or fewer."""
    bits = 0
    while bits < _LONGEST_PREFIX and code_bit(state, data, 1 << 15, value + 1 >> bits > 1):
        bits += 1
    return (1 << bits | code_raw(state, data, bits, value + 1)) - 1


@inline
def end_packet(state: np.ndarray, data: np.ndarray) -> None:
    """One byte if a whole byte's span fits in the range, else two."""
    count, gap = 1, -state[LOW] & (_TOP - 1)
    if gap + _TOP > state[RANGE]:
        count, gap = 2, -state[LOW] & ((_TOP >> 8) - 1)
    _raise_low(state, data, gap)
    for _ in range(count):
        _shift_byte(state, data)
