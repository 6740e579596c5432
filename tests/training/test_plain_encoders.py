"""Plain torch encoders, through folding, quantisation and lowering, and on to RAMAN."""

from collections import OrderedDict
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional as F

from lfpae.errors import LfpaeError
from lfpae.hardware.raman import Raman, compile_program, run_graph
from lfpae.integer.interpreter import run
from lfpae.training.layers import ChannelScaling
from lfpae.training.lowering.folding import fold_batch_norms
from lfpae.training.lowering.pruning import prune
from lfpae.training.lowering.quantisation import equalise_ranges, quantise_encoder
from lfpae.training.lowering.to_graph import lower
from tests.training.test_lowering import Custom

SAMPLES, CHANNELS = 13, 6


def does(function):
    return Custom(lambda _, x: function(x))


def in_time(*layers):
    return nn.Sequential(does(lambda x: x.transpose(1, 2)), *layers)


def on_image(*layers):
    return nn.Sequential(does(lambda x: x.unsqueeze(1)), *layers)


def conv(inputs=CHANNELS, outputs=8, kernel=3, **options):
    return nn.Conv1d(inputs, outputs, kernel, **options)


def block(m, x):
    y = m.relu(m.norm(m.first(x)))
    y = m.second(y)
    y += x
    return m.relu(y)


def residual(width):
    layers = {name: conv(width, width, padding=1, bias=False) for name in ("first", "second")}
    return Custom(block, **layers, norm=nn.BatchNorm1d(width), relu=nn.ReLU(inplace=True))


def statements(m, x):
    windows, samples, _ = x.shape
    y = m.code(x).contiguous()
    y.relu_()
    F.leaky_relu(z := m.graph(y), 0.2, inplace=True)
    return z.add_(y).view(windows, samples * 8)


def functions(m, x):
    x = F.max_pool1d(F.gelu(m.conv(x.mT)), 2)
    x = torch.sigmoid(F.dropout(x, 0.5, m.training))
    return F.avg_pool1d(x, x.size(2)).squeeze(-1)


# Each with whether the published RAMAN can run it.
ENCODERS = {
    "linear": (lambda: nn.Sequential(nn.Flatten(), nn.Linear(SAMPLES * CHANNELS, 5)), True),
    "bare layer": (lambda: nn.Linear(CHANNELS, 3, bias=False), True),
    "perceptron": (
        lambda: nn.Sequential(
            *(nn.Flatten(), nn.Linear(SAMPLES * CHANNELS, 64), nn.BatchNorm1d(64), nn.SiLU()),
            *(nn.Dropout(), nn.BatchNorm1d(64), nn.Linear(64, 5), nn.Tanh()),
        ),
        True,
    ),
    "strided": (
        lambda: in_time(conv(stride=2, padding=1), nn.ReLU(), conv(8, 64, 1), nn.ReLU()),
        True,
    ),
    "same": (lambda: in_time(conv(kernel=4, padding="same"), nn.ELU(), nn.Flatten()), True),
    "dilated": (lambda: in_time(conv(dilation=3, padding="valid"), nn.Hardtanh()), True),
    "wide padding": (lambda: in_time(conv(kernel=1, padding=2), nn.ReLU6()), True),
    "groups": (
        lambda: in_time(conv(outputs=12, groups=6), nn.ReLU(), conv(12, 4, groups=2)),
        True,
    ),
    "norm after": (lambda: in_time(conv(), nn.ReLU(), nn.BatchNorm1d(8, affine=False)), True),
    "norm first": (lambda: in_time(nn.BatchNorm1d(CHANNELS), conv(), nn.MaxPool1d(2)), True),
    "norm of samples": (lambda: nn.Sequential(nn.Linear(6, 4), nn.BatchNorm1d(SAMPLES)), False),
    "residual": (lambda: in_time(residual(6), conv(), nn.Sequential(residual(8))), True),
    "statements": (lambda: Custom(statements, code=nn.Linear(6, 8), graph=nn.Linear(8, 8)), True),
    "functions": (lambda: Custom(functions, conv=conv()), True),
    "image": (
        lambda: on_image(
            *(nn.Conv2d(1, 4, (4, 3), padding="same"), nn.BatchNorm2d(4), nn.MaxPool2d(2)),
            *(nn.ReLU(), nn.Conv2d(4, 4, 2, dilation=(2, 1), groups=4), nn.AdaptiveAvgPool2d(1)),
        ),
        True,
    ),
    "residual image": (
        lambda: Custom(
            lambda m, x: m.conv(x.unsqueeze(1)).squeeze(1) + x, conv=nn.Conv2d(1, 1, 3, padding=1)
        ),
        False,
    ),
    "mean in time": (lambda: in_time(conv(), does(lambda x: x.relu().mean(-1))), True),
    "mean of rows": (lambda: on_image(nn.Conv2d(1, 4, 3), does(lambda x: x.mean(2, True))), True),
    "mean of channels": (lambda: does(lambda x: torch.mean(x, dim=2)), True),
    "causal": (lambda: in_time(does(lambda x: F.pad(x, (4, 0))), conv(dilation=2)), True),
    "padded image": (
        lambda: nn.Sequential(does(lambda x: x[:, None]), nn.ZeroPad2d((0, 1, 2, 1))),
        True,
    ),
    "cropped": (lambda: in_time(conv(padding=2), does(lambda x: x[..., :-2]), conv(8)), True),
    "last sample": (lambda: in_time(conv(), does(lambda x: x[:, :, -1])), True),
    "picked": (lambda: does(lambda x: x[:, ::2, [4, 0, 0]]), False),
    "padded max": (lambda: in_time(conv(), nn.MaxPool1d(3, 2, 1)), False),
    "ceil max": (lambda: on_image(nn.MaxPool2d((2, 4), ceil_mode=True)), False),
    "dilated max": (lambda: in_time(nn.MaxPool1d(2, dilation=2)), False),
    "padded average": (lambda: in_time(nn.AvgPool1d(3, 2, 1)), True),
    "ceil average": (lambda: in_time(nn.AvgPool1d(4, 3, 1, True, False)), False),
    "even bins": (lambda: in_time(conv(kernel=2), nn.AdaptiveAvgPool1d(4)), True),
    "uneven bins": (lambda: on_image(nn.AdaptiveAvgPool2d((5, None))), False),
    "uneven max": (lambda: in_time(nn.AdaptiveMaxPool1d(5)), False),
}


def scaled(encoder, samples=SAMPLES, channels=CHANNELS):
    scaling = ChannelScaling(np.arange(channels) * 10.0, np.arange(1, channels + 1) * 50.0)
    windows = (torch.randn(48, samples, channels) * scaling.spread + scaling.offset).round()
    return nn.Sequential(OrderedDict(scaling=scaling, encoder=encoder)), windows


def lowered_from(encoder, windows):
    folded = fold_batch_norms(encoder, windows)
    equalise_ranges(folded, windows)
    torch.testing.assert_close(folded(windows), encoder(windows), atol=1e-4, rtol=1e-4)
    return lower(quantise_encoder(folded, windows), *windows.shape[1:])


def check_on_raman(graph, raman, windows):
    block = windows[:2].numpy().astype(np.int16)
    assert np.array_equal(run_graph(graph, raman, block, False).outputs, run(graph, block).output)


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize("name", ENCODERS)
@torch.no_grad()
def test_the_integer_graph_follows_the_float_encoder(name):
    torch.manual_seed(0)
    make, published = ENCODERS[name]
    encoder, windows = scaled(make())
    for _ in range(20):
        encoder(windows)  # In training mode, which moves the norms' statistics.
    prune(encoder, "stochastic", 50)
    lowered = lowered_from(encoder, windows)
    output = run(lowered.graph, windows.numpy().astype(np.int16)).output
    latents = (output * lowered.scale).reshape(len(windows), -1)[:, lowered.places]
    expected = encoder(windows).numpy()
    assert (latents - expected).std() < 0.1 * (expected - expected.mean(0)).std()
    assert lowered.graph.output.bits <= 8
    pruned = [node for node in lowered.graph.nodes if getattr(node.op, "sparsity", None)]
    assert len(pruned) == (name in ("perceptron", "strided"))
    check_on_raman(lowered.graph, Raman.preset("raman" if published else "raman_extended"), windows)


@torch.no_grad()
def test_a_linear_layer_on_a_whole_window_needs_only_the_memory():
    torch.manual_seed(0)
    encoder, windows = scaled(nn.Sequential(nn.Flatten(), nn.Linear(6400, 16)), 100, 64)
    graph, raman = lowered_from(encoder, windows).graph, Raman.preset("raman")
    with pytest.raises(LfpaeError, match=r"set hardware\.parameter_bytes=102480$"):
        compile_program(graph, raman)
    check_on_raman(graph, replace(raman, parameter_bytes=102_480), windows)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: in_time(conv(), nn.Sequential(nn.GroupNorm(2, 8))), "'encoder.2.0' .* GroupNorm"),
        (lambda: Custom(lambda m, x: m.rnn(x)[0], rnn=nn.GRU(6, 2)), "'encoder.rnn' .* GRU"),
        (lambda: in_time(conv(padding=1, padding_mode="reflect")), "'encoder.1' .* zeros"),
        (lambda: in_time(nn.BatchNorm1d(6, track_running_stats=False)), "track_running_stats"),
        (lambda: does(lambda x: x.softmax(1)), "'softmax' .* not supported"),
        (lambda: does(lambda x: x[:1]), "'getitem' .* first axis"),
        (lambda: does(lambda x: F.pad(x, (1, 1), "reflect")), "'pad' .* these arguments"),
        (lambda: in_time(nn.ConstantPad1d(1, 0.5)), "'encoder.1' .* zeros"),
        (lambda: does(lambda x: x + 1), "'add' .* not supported"),
        (lambda: does(lambda x: x.mean(0, True)), "'mean' .* windows"),
        (lambda: does(lambda x: x.view(len(x), -1)), r"Write x.size\(0\)"),
    ],
)
@torch.no_grad()
def test_anything_else_is_refused_by_name(make, message):
    with pytest.raises(LfpaeError, match=message):
        lowered_from(*scaled(make()))
