import numpy as np
import pytest
from scipy.fft import dct
from scipy.stats import ortho_group

from lfpae.codecs.transform.layered.temporal import unfolded
from lfpae.integer import ops
from lfpae.integer.analysis import accumulator_bits_needed
from lfpae.training.transform import rounding
from lfpae.training.transform.planning import Band
from tests.training.transform.fits import TINY, faint_codec, usual_codec


def rounded(basis, variances):
    ones = np.ones(basis.shape[1])
    return rounding.rounded_basis(Band(0, 1, basis, variances, 1), ones, ones).astype(float)


@pytest.mark.parametrize("window", [4, 37, 50, 100, 128])
def test_the_leaves_make_a_dct_in_which_an_offset_stays_in_the_first_row(window):
    made = rounding.rounded_dct(window)
    matrix, cosines = unfolded(made.weights, window), dct(np.eye(window), norm="ortho").T
    assert np.abs(matrix - cosines / made.unit).max() < 1
    assert not matrix.sum(1)[1:].any()


def test_a_strong_component_leaks_less_than_with_plain_rounding():
    basis = ortho_group.rvs(64, random_state=0)[:20]
    plain = np.rint(126 * basis / np.abs(basis).max(1, keepdims=True))

    def leak(weights):
        units = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        return np.square(units[1:] @ units[0]).sum()

    assert leak(rounded(basis, np.r_[1e6, np.ones(63)])) < leak(plain) / 10


def test_a_component_spread_over_1024_channels_keeps_its_sums_small():
    weights = rounded(np.stack([np.full(1024, 1 / 32), np.eye(1024)[0]]), np.ones(1024))
    assert 0.95 < weights[0].sum() / rounding.greatest_sum(1024) <= 1
    assert weights[1, 0] == 126


@pytest.mark.parametrize(
    ("codec", "sum_bits"), [(lambda: usual_codec(TINY), 24), (usual_codec, 32), (faint_codec, 32)]
)
def test_weights_and_sums_fit_the_target(codec, sum_bits):
    graph = codec().graph
    layers = [node for node in graph.nodes if isinstance(node.op, ops.Weighted)]
    assert layers
    for node in layers:
        source = graph.tensors[node.inputs[0]]
        assert node.op.weight.dtype == np.int8
        assert sum_bits == 32 or source.bits == graph.output.bits == 8
        assert accumulator_bits_needed(node.op, source) <= sum_bits
