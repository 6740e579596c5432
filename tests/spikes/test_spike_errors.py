import numpy as np
import pytest

from lfpae import LfpaeError
from lfpae.spikes.binned import Binned
from lfpae.spikes.spike_errors import with_spike_errors


def binned(values, bin_ms):
    return Binned(np.asarray(values, np.uint8), bin_ms, np.array([len(values)]))


def test_spikes_and_silence_flip_at_the_rate_and_the_original_is_kept():
    spikes = np.random.default_rng(0).random((300_000, 10)) < 0.1
    raster = binned(spikes, 1)
    damaged = with_spike_errors(raster, 0.02, seed=1).values
    assert damaged.max() == 1
    np.testing.assert_array_equal(raster.values, spikes)
    flips = damaged != spikes
    for part in (flips[spikes], flips[~spikes], flips[-30_000:]):
        assert part.mean() == pytest.approx(0.02, rel=0.05)
    np.testing.assert_array_equal(damaged, with_spike_errors(raster, 0.02, seed=1).values)
    assert (damaged != with_spike_errors(raster, 0.02, seed=2).values).any()


@pytest.mark.parametrize("rate", [0.02, 0.3])
def test_errors_in_coarse_bins_are_distributed_as_if_made_in_the_raster(rate):
    raster = binned(np.tile(np.arange(10) < 3, (8, 5000)).T, 1)
    early = with_spike_errors(raster, rate, seed=0).rebinned(10).values
    late = with_spike_errors(raster.rebinned(10), rate, seed=1).values
    shares = [np.bincount(counts.ravel(), minlength=11) / counts.size for counts in (early, late)]
    np.testing.assert_allclose(*shares, atol=0.01)


@pytest.mark.parametrize(
    ("bin_ms", "rate", "expected"),
    [(1, 0, [0, 1, 3]), (1, 1, [1, 0, 2]), (0.2, 1, [1, 0, 2]), (1000, 1, [1000, 999, 997])],
)
def test_the_extremes(bin_ms, rate, expected):
    assert with_spike_errors(binned([[0, 1, 3]], bin_ms), rate, 0).values.tolist() == [expected]


def test_a_rate_is_a_probability():
    with pytest.raises(LfpaeError, match="from 0 to 1"):
        with_spike_errors(binned([[0]], 1), 2, 0)
