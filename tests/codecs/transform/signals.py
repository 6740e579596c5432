"""Inputs that no recording would give."""

import numpy as np
from hypothesis import strategies as st
from scipy.fft import dct

from tests.training.transform.fits import as_counts

RNG = np.random.default_rng(0)
# What each adds to 340 samples of 16 channels.
ARTEFACTS = {
    "one channel pops": 65_535 * (np.arange(16) == 2),
    "a random pattern": RNG.normal(0, 8000, 16),
    "noise": RNG.normal(0, 8000, (340, 16)),
    "a common step": 20_000,
    "rail to rail": 65_535 * np.sign(np.arange(340) - 120.5)[:, None],
    "rails in turn": 65_535 * (-1) ** np.arange(340)[:, None],
}


def with_artefact(clean, name):
    block = clean.astype(float)
    block[430:770] += np.broadcast_to(ARTEFACTS[name], (340, 16))[:, : block.shape[1]]
    return as_counts(block)


@st.composite
def extreme_counts(draw):
    """At the rails with the signs of a cosine times a pattern, which makes the largest sums."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    window = draw(st.sampled_from([50, 100]))
    cosine = dct(np.eye(window), norm="ortho")[:, draw(st.integers(0, window - 1))]
    pattern = rng.choice([-1, 1], 16) if draw(st.booleans()) else np.ones(16)
    signs = np.sign(np.outer(np.outer(rng.choice([-1, 1], 6), cosine), pattern))
    noise = rng.integers(-(2**15), 2**15, signs.shape)
    values = np.where(
        rng.random(signs.shape) < draw(st.sampled_from([0, 0.1, 1])), noise, 1e5 * signs
    )
    values[:, rng.random(16) < draw(st.sampled_from([0, 0.9]))] = 0
    return as_counts(values[: draw(st.integers(1, 600))])
