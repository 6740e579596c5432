from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from lfpae.entropy.grid_coder import GridCoder
from lfpae.entropy.levels import LARGEST_LEVEL
from lfpae.errors import LfpaeError

SIZES = st.integers(-3, 3) | st.integers(-LARGEST_LEVEL, LARGEST_LEVEL)
GRIDS = arrays(np.int64, (3, 4, 2), elements=SIZES)


@given(GRIDS, GRIDS, st.booleans())
def test_levels_round_trip_whatever_the_coder_was_fitted_on(training, levels, contexts):
    coder = GridCoder.fit(training, np.array([0, 1, 1, 2]), contexts)
    packets = coder.encode(levels)
    assert np.array_equal(coder.decode(b"".join(packets), 3), levels)
    assert np.array_equal(coder.decode(packets[1], 1), levels[1:2])


@pytest.mark.parametrize("scale", [0.15, 1, 40])
def test_the_rate_is_near_the_entropy(scale):
    levels = np.rint(np.random.default_rng(0).laplace(0, scale, (20, 100, 20))).astype(np.int64)
    shares = np.unique(levels, return_counts=True)[1] / levels.size
    bits = 8 * sum(map(len, GridCoder.fit(levels, np.zeros(100, int), False).encode(levels)))
    assert bits / levels.size == pytest.approx(-(shares * np.log2(shares)).sum(), rel=0.03)


def test_contexts_pay_when_loudness_varies():
    rng = np.random.default_rng(0)
    levels = np.rint(rng.laplace(size=(20, 50, 8)) * rng.choice([0.3, 9], (20, 1, 1))).astype(int)
    plain, adaptive = (
        sum(map(len, GridCoder.fit(levels, np.zeros(50, int), contexts).encode(levels)))
        for contexts in (False, True)
    )
    assert adaptive < 0.92 * plain


def test_a_wrong_length_or_an_unsafe_table_is_refused():
    levels = np.arange(8).reshape(1, 4, 2)
    coder = GridCoder.fit(levels, np.zeros(4, int), True)
    with pytest.raises(LfpaeError, match="length"):
        coder.decode(coder.encode(levels)[0] + b"\0", 1)
    for probabilities in (coder.probabilities * 0, coder.probabilities[1:]):
        with pytest.raises(ValueError, match="probabilit"):
            replace(coder, probabilities=probabilities)
