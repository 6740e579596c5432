import brevitas.nn as qnn
import numpy as np
import pytest
import torch
from brevitas.quant import (
    Int8ActPerTensorFloat,
    Int8Bias,
    Int8WeightPerChannelFloat,
    Int32Bias,
)
from torch import nn

from lfpae.errors import LfpaeError
from lfpae.integer.interpreter import run
from lfpae.training.lowering.to_graph import lower

SAMPLES, CHANNELS = 10, 6


class Custom(nn.Module):
    def __init__(self, function, **layers):
        super().__init__()
        self.function = function
        for name, layer in layers.items():
            self.add_module(name, layer)

    def forward(self, x):
        return self.function(self, x)


def on_image(*layers):
    image = Custom(lambda _, x: x.transpose(1, 2).unsqueeze(1))
    return nn.Sequential(image, qnn.QuantIdentity(return_quant_tensor=True), *layers)


def conv(inputs=1, outputs=4, kernel=3, **options):
    return qnn.QuantConv2d(inputs, outputs, kernel, **options)


def separable():
    return on_image(
        nn.Sequential(conv(kernel=(2, 3), stride=(1, 2), padding=(1, 0)), qnn.QuantReLU()),
        nn.Sequential(nn.Sequential(conv(4, padding=1, groups=4), nn.Dropout()), qnn.QuantReLU()),
        conv(4, 5, 1, weight_quant=Int8WeightPerChannelFloat, weight_bit_width=4),
        nn.MaxPool2d((2, 1)),
        nn.ReLU(),
        qnn.QuantIdentity(),
        nn.Identity(),
        nn.Flatten(),
        qnn.QuantLinear(5 * 3 * 4, 7),
        qnn.QuantIdentity(),
    )


def averages():
    return on_image(
        conv(bias_quant=Int32Bias),
        qnn.QuantReLU(return_quant_tensor=True),
        nn.AvgPool2d((2, 3), (1, 2)),
        qnn.QuantIdentity(),
        nn.AdaptiveAvgPool2d(1),
        Custom(lambda _, x: x.view(x.size(0), x.shape[1] * 1)),
        qnn.QuantIdentity(),
    )


def one_dimensional():
    layers = (qnn.QuantConv1d(CHANNELS, 4, 3), qnn.QuantIdentity(), nn.Tanh())
    return nn.Sequential(qnn.QuantIdentity(), Custom(lambda _, x: x.transpose(1, 2)), *layers)


def own_quantisers():
    both = {"input_quant": Int8ActPerTensorFloat, "output_quant": Int8ActPerTensorFloat}
    # Eight bits cannot hold this layer's bias, so the float one would give another result.
    return nn.Sequential(nn.Unflatten(1, (1, SAMPLES)), conv(bias_quant=Int8Bias, **both))


def linear_on_an_image():
    return on_image(conv(), qnn.QuantReLU(), qnn.QuantLinear(8, 3), qnn.QuantIdentity())


def reshaped():
    fold = Custom(lambda _, x: torch.reshape(x, (-1, 2, 8, 8)))
    return on_image(conv(), qnn.QuantReLU(), fold, conv(2), nn.ReLU6(), qnn.QuantIdentity())


def residual():
    block = Custom(
        lambda m, x: m.shared(x) + m.shared(m.conv(m.shared(x))).transpose(1, 2),
        shared=qnn.QuantIdentity(),
        conv=conv(4, padding=1),
    )
    return on_image(conv(), block, qnn.QuantReLU())


def eltwise_add():
    block = Custom(
        lambda m, x: m.add(x, m.conv(x)), conv=conv(4, padding=1), add=qnn.QuantEltwiseAdd()
    )
    return on_image(conv(), qnn.QuantReLU(), block)


@pytest.mark.parametrize(
    ("make", "operations"),
    [
        (separable, "Transpose Conv Depthwise Pointwise Pool Dense"),
        (averages, "Transpose Conv Pool Pool"),
        (one_dimensional, "Conv Lookup"),
        (own_quantisers, "Transpose Conv"),
        (linear_on_an_image, "Transpose Conv Transpose Pointwise"),
        (reshaped, "Transpose Conv Gather Conv"),
        (residual, "Transpose Conv Conv Transpose Add"),
        (eltwise_add, "Transpose Conv Conv Add"),
    ],
)
@torch.no_grad()
def test_the_graph_follows_brevitas(make, operations):
    torch.manual_seed(0)
    encoder = make()
    windows = (torch.randn(16, SAMPLES, CHANNELS) * torch.linspace(1, 9, 16)[:, None, None]).round()
    encoder(windows)  # In training mode, which sets the learned scales.
    lowered = lower(encoder, SAMPLES, CHANNELS)
    kinds = [type(node.op).__name__ for node in lowered.graph.nodes]
    assert [kind for kind in kinds if kind not in ("Requantize", "Clamp")] == operations.split()
    output = run(lowered.graph, windows.numpy().astype(np.int16)).output
    integers = output.reshape(16, -1)[:, lowered.places]
    distance = np.abs(integers - np.rint(encoder(windows).numpy() / lowered.scale[0]))
    assert distance.max() <= 3 and distance.mean() < 0.3
    assert integers.std(0).mean() > 5


class Doubled(qnn.QuantReLU):
    def forward(self, x):
        return x * 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [nn.Sequential(conv(), nn.BatchNorm2d(4))], "'2.1' .* batch norm"),
        (lambda: [nn.Conv2d(1, 4, 3)], "'2' .* Conv2d is not supported"),
        (lambda: [conv(padding="same", stride=2)], "'2' .* padding"),
        (lambda: [conv(weight_bit_width=9)], "'2' .* 8 bits"),
        (lambda: [conv(), conv(4)], "'3' .* must follow an activation quantiser"),
        (lambda: [qnn.TruncAvgPool2d(2)], "'2' .* truncates"),
        (lambda: [qnn.QuantIdentity(bit_width=1)], "'2' .* 2 bits"),
        (lambda: [Doubled()], "'mul' .* not supported"),
        (lambda: [nn.Flatten(0)], "'2' .* first axis"),
        (lambda: [Custom(lambda m, x: x + m.q(x), q=qnn.QuantReLU())], "'add' .* differ in scale"),
        (lambda: [Custom(lambda _, x: x if x.sum() > 0 else -x)], "cannot be traced"),
        (lambda: [conv()], "must end in an activation quantiser"),
        (lambda: [nn.ReLU()], "must end in an activation quantiser"),
    ],
)
def test_anything_else_is_refused_by_name(make, message):
    with pytest.raises(LfpaeError, match=message):
        lower(on_image(*make()), SAMPLES, CHANNELS)
