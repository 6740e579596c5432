import copy
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from lfpae.codecs.autoencoder.settings import ConvModel
from lfpae.training.autoencoder.conv_ae import conv_autoencoder
from lfpae.training.autoencoder.kernels import convolution
from lfpae.training.autoencoder.kernels.sequential import FastSequential
from lfpae.training.layers import ChannelScaling

DS_CAE1 = ConvModel(window=100, stem=16, blocks=((16, 2), (64, 2), (64, 1), (64, 1)))
# Some of these layers are too wide for the kernels, and some do not fill their lanes.
MIXED = ConvModel(window=100, stem=32, blocks=((48, 1), (24, 2), (128, 1), (256, 2)))


def network_and_counts(topology, channels, samples):
    torch.manual_seed(0)
    scaling = ChannelScaling(np.zeros(channels), np.ones(channels))
    network = conv_autoencoder(replace(topology, window=samples), scaling)
    for layer in network.modules():
        if isinstance(layer, nn.BatchNorm2d):
            nn.init.uniform_(layer.weight, 1, 3)
            nn.init.uniform_(layer.running_var, 0.5, 2)
            nn.init.normal_(layer.bias, std=0.2)
            nn.init.normal_(layer.running_mean, std=0.2)
    return network, torch.randn(5, samples, channels)


def output_and_gradients(network, counts):
    network.zero_grad()
    output = network(counts)
    (output - counts).square().sum().backward()
    return [output.detach(), *(p.grad for p in network.parameters())]


@pytest.fixture(params=[1, 2])
def threads(request):
    before = torch.get_num_threads()
    torch.set_num_threads(request.param)
    yield request.param
    torch.set_num_threads(before)


@pytest.mark.parametrize("frozen", [True, False])
@pytest.mark.parametrize("size", [(1, 1), (7, 20), (18, 33)])
@pytest.mark.parametrize("topology", [DS_CAE1, MIXED])
def test_outputs_and_gradients_equal_the_stock_layers(topology, size, frozen, monkeypatch):
    network, counts = network_and_counts(topology, *size)
    stock = copy.deepcopy(network.train(not frozen))
    ours = output_and_gradients(network, counts)
    monkeypatch.setattr(type(stock.encoder), "forward", nn.Sequential.forward)
    for got, expected in zip(ours, output_and_gradients(stock, counts), strict=True):
        # Live norms cancel most of some gradients, which leaves their rounding errors large.
        tolerance = 1e-4 * expected.abs().max() + (1e-7 if frozen else 2e-2)
        assert (got - expected).abs().max() <= tolerance


def test_gradients_repeat_exactly_and_threads_stay_as_set(threads):
    network, counts = network_and_counts(DS_CAE1, 18, 33)
    first, second = (output_and_gradients(network.eval(), counts) for _ in range(2))
    assert all(map(torch.equal, first, second))
    assert torch.get_num_threads() == threads


def test_the_kernels_take_all_of_ds_cae1_on_a_cpu_and_none_elsewhere(monkeypatch):
    network, counts = network_and_counts(DS_CAE1, 7, 20)
    calls, forward = [], convolution.forward
    monkeypatch.setattr(convolution, "forward", lambda *a: calls.append(forward(*a)))
    network(counts)
    assert len(calls) == 14
    assert network.to("meta")(counts.to("meta")).shape == counts.shape
    assert len(calls) == 14


@pytest.mark.parametrize(("inputs", "outputs"), [(16, 16), (48, 32), (64, 16)])
def test_autocast_only_rounds_the_factors_to_bfloat16(inputs, outputs):
    torch.manual_seed(0)
    layer = nn.ConvTranspose2d(inputs, outputs, 3, 2, 1, (1, 0))
    images, slopes = torch.randn(3, inputs, 5, 7), torch.randn(3, outputs, 10, 13)
    for factor in (layer.weight.data, images, slopes):
        factor.copy_(factor.bfloat16())
    expected = layer(images.requires_grad_())
    # A nudge that rounding to bfloat16 removes, and float32 would keep.
    with torch.autocast("cpu", torch.bfloat16):
        got = FastSequential(layer)(images + 1e-3 * images.detach())
    torch.testing.assert_close(got, expected, atol=2e-5, rtol=0)
    gradients = [torch.autograd.grad(y, (images, layer.weight), slopes) for y in (got, expected)]
    torch.testing.assert_close(*gradients, atol=5e-5, rtol=0)
