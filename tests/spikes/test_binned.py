import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.spikes.binned import Binned


def test_no_wider_bin_crosses_a_segment_or_overflows():
    values = np.full((9, 1), 200, np.uint8)
    movement, angles = np.arange(9.0)[:, None], np.array([0.1, 0.2, 0.3])
    wider = Binned(values, 5.0, np.array([3, 1, 5]), movement, None, angles).rebinned(10)
    assert wider.values.ravel().tolist() == [400, 400, 400]
    assert wider.velocity.ravel().tolist() == [0.5, 4.5, 6.5]
    assert (wider.segment_bins.tolist(), wider.direction_rad.tolist()) == ([1, 2], [0.1, 0.3])


@pytest.mark.parametrize("bin_ms", [2, 7.5, 50])
def test_a_width_that_cannot_be_made_is_refused(bin_ms):
    with pytest.raises(LfpaeError, match="multiple of 5 ms, up to 45"):
        Binned(np.zeros((9, 1), np.uint8), 5.0, np.array([9])).rebinned(bin_ms)


@pytest.mark.parametrize(("symbols", "expected"), [(2, [0, 1, 1]), (300, [0, 3, 255])])
def test_saturation(symbols, expected):
    binned = Binned(np.array([[0, 3, 255]], np.uint8), 1.0, np.array([1]))
    assert binned.saturated(symbols).values[0].tolist() == expected
