"""Each operation compiled, against the same in plain Python."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numba import njit

from lfpae.simd.integers import LANES, leading, load, store, total
from lfpae.simd.words import bit_length

WORDS = arrays(np.int32, 2 * LANES, elements=st.integers(-(2**11), 2**11))


def mixed(words, first, count):
    a, b = load(words, first), load(words, 0)
    store(words, first, leading((a * b - a + 3 >> 2) + b * count, count))
    return total(load(words, first)), bit_length(count)


compiled = njit(mixed)


@given(WORDS, st.integers(0, LANES), st.integers(0, 2 * LANES))
def test_compiled_lanes_equal_numpys(words, first, count):
    plain = words.copy()
    assert compiled(words, first, count) == mixed(plain, first, count)
    assert np.array_equal(words, plain)
