import numpy as np
import pytest
import torch

from lfpae.codecs.transform.coefficient_model import FINE_BITS
from lfpae.codecs.transform.settings import TransformSettings
from lfpae.integer import ops
from lfpae.integer.analysis import accumulator_bits_needed
from lfpae.integer.interpreter import run
from lfpae.schema import parse
from lfpae.settings import compose_settings
from lfpae.training.transform.lowering import lower_narrow, lower_wide
from lfpae.training.transform.options import Options
from lfpae.training.transform.start import starting_network
from tests.training.transform.fits import (
    TINY,
    WIDE,
    as_counts,
    faint_codec,
    recording_of,
    signal,
    usual_codec,
)


@pytest.mark.parametrize(
    ("model", "window", "gain"),
    [(WIDE, 100, 1), (WIDE, 50, 1), (WIDE, 37, 1), (WIDE, 100, 0.02), (TINY, 50, 1)],
)
@torch.no_grad()
def test_the_integer_graph_follows_the_network(model, window, gain):
    counts = as_counts(gain * signal()[: 160 * window] + 100 * np.arange(16))
    settings = compose_settings("train", [model, "ratio=100", f"model.window={window}"])
    options = Options.of(parse(TransformSettings, settings), recording_of(counts))
    network = starting_network(counts.reshape(16, 10, window, 16), counts.mean(0), options).network
    torch.manual_seed(0)
    for basis in network.spatial():
        basis.change.normal_(0, 0.05)
    windows = counts.reshape(-1, window, 16)
    expected = network(torch.from_numpy(windows).float())
    lowered = (
        lower_wide(network, True, windows[:80]) if options.wide else lower_narrow(network, expected)
    )

    by_band = np.split(lowered.gains, np.cumsum(network.band_components)[:-1])
    gains = np.concatenate(list(map(np.tile, by_band, network.band_rows)))
    values = run(lowered.graph, windows).output[:, 0, 0, : len(gains)] * gains
    values[:, : len(lowered.means)] -= lowered.means
    errors = values / 2**FINE_BITS - expected.numpy()
    assert expected.abs().max() > 10
    # In steps; an 8-bit output adds its own rounding.
    allowed = 0.1 + 0.4 * gains / 2**FINE_BITS
    assert (np.sqrt(np.square(errors).mean(0)) < allowed).all()


@pytest.mark.parametrize(
    ("codec", "activation_bits", "sum_bits"),
    [(lambda: usual_codec(TINY), 8, 24), (usual_codec, 16, 32), (faint_codec, 16, 32)],
)
def test_activations_and_sums_fit_the_target(codec, activation_bits, sum_bits):
    graph = codec().graph
    layers = [node for node in graph.nodes if isinstance(node.op, ops.Weighted)]
    assert layers
    for node in layers:
        source = graph.tensors[node.inputs[0]]
        assert node.op.weight.dtype == np.int8
        assert source.bits <= activation_bits
        assert accumulator_bits_needed(node.op, source) <= sum_bits
    assert graph.output.bits <= (8 if activation_bits == 8 else 32)
