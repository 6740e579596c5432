import numpy as np
import onnx
import pytest
import torch
from torch import nn

from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.training.onnx_module import OnnxModule
from lfpae.training.serialisation import decoder_onnx
from tests.training.test_lowering import Custom


def recurrent(layer):
    return Custom(lambda m, x: m.layer(x)[0], layer=layer)


# Each takes (windows, 4, 6).
DECODERS = {
    "dense": lambda: [nn.Flatten(), nn.Linear(24, 9), nn.GELU(), nn.LayerNorm(9), nn.PReLU()],
    "activations": lambda: [nn.Linear(6, 6), nn.SiLU(), nn.ELU(), nn.LeakyReLU(), nn.ReLU6()],
    "transposed": lambda: [nn.ConvTranspose1d(4, 6, 4, 2, 1, 1, 2), nn.ReLU(), nn.BatchNorm1d(6)],
    "padded": lambda: [
        nn.Conv1d(4, 4, 3, padding=2, dilation=2, padding_mode="reflect"),
        nn.Conv1d(4, 4, 4, padding="same"),
        nn.GroupNorm(2, 4),
    ],
    "upsampled": lambda: [
        nn.Upsample(scale_factor=2),
        nn.Conv1d(4, 2, 1),
        nn.Upsample(17, None, "linear"),
    ],
    "image": lambda: [
        nn.Unflatten(1, (1, 4)),
        nn.Conv2d(1, 4, 3, padding=1),
        nn.PixelShuffle(2),
        nn.Upsample(scale_factor=2, mode="bilinear", align_corners=True),
        nn.AvgPool2d(3, 1, 1),
        nn.MaxPool2d(2),
    ],
    "gru": lambda: [recurrent(nn.GRU(6, 5, 2, batch_first=True))],
    "lstm": lambda: [recurrent(nn.LSTM(6, 5, batch_first=True, bidirectional=True))],
    "attention": lambda: [nn.TransformerEncoderLayer(6, 2, 8, batch_first=True)],
    "sliced": lambda: [
        nn.Linear(6, 8),
        nn.GLU(),
        Custom(lambda _, x: x[:, 1:, ::2].repeat(1, 2, 1) + x.mean(1, keepdim=True)[..., :1]),
    ],
}


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize("name", DECODERS)
def test_it_runs_as_onnx_runtime_does_before_and_after_a_step(name):
    torch.manual_seed(0)
    stored = decoder_onnx(nn.Sequential(*DECODERS[name]()), np.full(6, 0.5), (4, 6))
    module, latents = OnnxModule(onnx.load_from_string(stored)), torch.randn(3, 24)
    before = OnnxRunner(stored)(latents.numpy())
    np.testing.assert_allclose(module(latents).detach(), before, atol=1e-4)
    (module(latents) - 1).square().mean().backward()
    torch.optim.Adam(module.parameters(), 0.01).step()
    trained = OnnxRunner(module.to_onnx())
    after = trained(latents.numpy())
    np.testing.assert_allclose(module(latents).detach(), after, atol=1e-4)
    assert np.square(after - 1).mean() < np.square(before - 1).mean()
    assert (trained.weights()["scale"] == 0.5).all()


def test_an_operator_that_it_lacks_is_named():
    stored = decoder_onnx(Custom(lambda _, x: x.cumsum(1)), np.ones(6), (6,))
    with pytest.raises(ValueError, match="CumSum"):
        OnnxModule(onnx.load_from_string(stored))
