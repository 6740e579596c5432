import numpy as np
import pytest
from scipy.fft import dct

from lfpae.training.transform.temporal import temporal_leaves, temporal_matrix


@pytest.mark.parametrize("folded", [False, True])
@pytest.mark.parametrize("window", [4, 37, 50, 100, 128])
def test_the_leaves_make_a_dct_in_which_an_offset_stays_in_the_first_row(window, folded):
    matrix = temporal_matrix(temporal_leaves(window, window, folded))
    cosines = dct(np.eye(window), norm="ortho")
    assert np.abs(matrix - cosines).max() < np.abs(cosines).max() / 126
    assert np.abs(matrix.sum(0)[1:]).max() < 1e-12
