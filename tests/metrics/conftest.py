import numpy as np
import pytest


@pytest.fixture
def pair():
    """An original with a common signal and offsets, and a noisy copy."""
    rng = np.random.default_rng(0)
    original = rng.normal(0, 200, (9000, 6)) + rng.normal(0, 900, (9000, 1)) + np.arange(6) * 999
    copy = original + rng.normal(3, np.arange(1, 7) * 20, original.shape)
    return original.astype(np.int16), copy.astype(np.int16)
