"""Every count that the two autoencoder papers give, derived from the models as they are built."""

import copy
from functools import cache

import numpy as np
import pytest
import torch

from lfpae.codecs.autoencoder.settings import ConvModel
from lfpae.integer import costs, ops
from lfpae.schema import parse
from lfpae.settings import compose_settings
from lfpae.training.autoencoder.conv_ae import conv_encoder
from lfpae.training.layers import ChannelScaling
from lfpae.training.lowering.folding import fold_batch_norms
from lfpae.training.lowering.pruning import prune
from lfpae.training.lowering.quantisation import quantise_encoder
from lfpae.training.lowering.to_graph import lower
from tests.training import jobs
from tests.training.jobs import small_job

DS_CAE1 = ("model=ds_cae1",)
QUARTER = ("model=mobilenet_cae", "model.width=0.25")
WHOLE = ("model=mobilenet_cae", "model.width=1.0")


@cache
def folded(model):
    torch.manual_seed(0)
    topology = parse(ConvModel, compose_settings("train", model)["model"])
    encoder = conv_encoder(topology, ChannelScaling(np.zeros(96), np.ones(96)))
    return fold_batch_norms(encoder, torch.zeros(1, 100, 96))


@cache
def graph(model, method="stochastic", percent=75):
    encoder = copy.deepcopy(folded(model))
    prune(encoder, method, percent)
    return lower(quantise_encoder(encoder, torch.randn(1, 100, 96)), 100, 96).graph


@pytest.mark.parametrize(
    ("model", "latents", "macs"),
    [(DS_CAE1, 64, 2_235_456), (QUARTER, 256, 22_910_208), (WHOLE, 1024, 333_511_680)],
)
def test_latents_and_macs(model, latents, macs):
    assert (graph(model).output.size, costs.macs(graph(model))) == (latents, macs)


@pytest.mark.parametrize(
    ("model", "shares"),
    [(DS_CAE1, [15.47, 12.92, 71.22, 0.39]), (QUARTER, [1.51, 8.18, 90.29, 0.02])],
)
def test_shares_of_macs_by_layer_type(model, shares):
    built = graph(model)
    by_type = [
        sum(costs.node_macs(built, node) for node in built.nodes if isinstance(node.op, kind))
        for kind in (ops.Conv, ops.Depthwise, ops.Pointwise, ops.Pool)
    ]
    # The paper counts a few fewer for pooling, which moves its shares in the second decimal.
    assert 100 * np.array(by_type) / sum(by_type) == pytest.approx(shares, abs=0.07)


@pytest.mark.parametrize(("model", "size"), [(DS_CAE1, 45_760), (QUARTER, 841_920)])
def test_float_bytes_after_folding(model, size):
    assert 4 * sum(parameter.numel() for parameter in folded(model).parameters()) == size


@pytest.mark.parametrize(
    ("model", "method", "sizes"),
    [
        (DS_CAE1, "stochastic", [10_800, 8_496, 6_192]),
        (DS_CAE1, "magnitude", [14_256, 10_800, 7_344]),
        (QUARTER, "stochastic", [173_360, 124_720, 76_080]),
        (QUARTER, "magnitude", [246_320, 173_360, 100_400]),
        (WHOLE, "stochastic", [2_456_384, 1_671_488, 886_592]),
        (WHOLE, "magnitude", [3_633_728, 2_456_384, 1_279_040]),
    ],
)
def test_pruned_bytes(model, method, sizes):
    assert [costs.parameter_bytes(graph(model, method, share)) for share in (25, 50, 75)] == sizes


def test_mobilenets_peak_activations_with_inputs_and_outputs_apart():
    built = graph(QUARTER)
    layers = [node for node in built.nodes if isinstance(node.op, ops.Weighted)]
    sizes = [built.tensors[n.inputs[0]].size + built.tensors[n.name].size for n in layers]
    assert max(sizes) == 76_800


@pytest.mark.parametrize(
    ("width", "widths"), [(0.25, (16, 16, 256)), (0.5, (16, 32, 512)), (0.75, (32, 48, 768))]
)
def test_widths_round_up_to_sixteens(width, widths):
    settings = compose_settings("train", ["model=mobilenet_cae", f"model.width={width}"])
    built = parse(ConvModel, settings["model"]).widths
    assert (built[0], built[1], built[-1]) == widths


def test_ds_cae2_is_one_block_shorter():
    saved = costs.macs(graph(DS_CAE1)) - costs.macs(graph(("model=ds_cae2",)))
    assert saved == 12 * 13 * 64 * (9 + 64)


def test_the_conv_ratio_is_150_in_values_and_300_in_bits(tmp_path):
    job = small_job(tmp_path, *DS_CAE1, "trainer.max_steps=0", channels=96)
    facts = jobs.fit(job).codec.describe()
    assert (facts["value_ratio"], facts["design_ratio"]) == (150, 300)


@pytest.mark.parametrize(("model", "parameters"), [("dense_ae", 776), ("dense_ae_sstd", 72)])
def test_dense_parameters_and_ratio(tmp_path, model, parameters):
    codec = jobs.fit(
        small_job(tmp_path, f"model={model}", "trainer.max_steps=0", channels=96)
    ).codec
    nodes = {node.name: node.op for node in codec.graph.nodes}
    biased = next(n.op for n in codec.graph.nodes if n.inputs == ("dense",))
    assert nodes["dense"].weight.size + biased.bias.size == parameters
    counts = np.zeros((960, 96), np.int16)
    assert counts.nbytes / len(codec.encode_block(counts).payload) == 19.2
