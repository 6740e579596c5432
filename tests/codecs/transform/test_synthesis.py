"""The compiled synthesis on shapes and weights that training would not give."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

from lfpae.codecs.transform.decoding import decoder_input
from lfpae.codecs.transform.synthesis import SMOOTHED_ROWS, Synthesis
from lfpae.codecs.transform.window_coder import Windows
from lfpae.training.layers import ChannelScaling
from lfpae.training.transform.decoder import BandDecoder, Smoother, TransformDecoder

# Each band's rows and components; then samples, channels, patterns, and whether it looks ahead.
DESIGNS = [
    ([(1, 1)], 1, 1, 1, True),
    ([(3, 40), (2, 1)], 2, 17, 17, False),
    ([(5, 2), (30, 9), (1, 3)], 17, 33, 9, True),
]


def random_decoder(bands, samples, channels, patterns, lookahead):
    generator = torch.Generator().manual_seed(0)

    def normal(*shape):
        return torch.randn(shape, generator=generator)

    rows = sum(count for count, _ in bands)
    smoothed = min(rows, SMOOTHED_ROWS)
    limits = 3 * normal(patterns, smoothed).abs()
    smoother = Smoother(normal(channels, patterns), normal(patterns, channels), limits, lookahead)
    smoother.filters += normal(*smoother.filters.shape) / 3
    # Groups reach unequally far, and in no order.
    smoother.filters[::2, :, smoothed // 2 :] = 0
    smoother.filters[::2, torch.arange(smoother.filters.shape[1]) % smoothed >= smoothed // 2] = 0
    decoder = TransformDecoder(
        [BandDecoder(*normal(2, k, channels), 3 * normal(n, k).abs()) for n, k in bands],
        smoother,
        normal(samples, rows),
        ChannelScaling(100 * normal(channels).numpy(), 1 + normal(channels).abs().numpy()),
        (normal(rows, 1), normal(rows, channels)),
    )
    model = SimpleNamespace(band_rows=np.array(bands)[:, 0], band_components=np.array(bands)[:, 1])
    weights = {name: tensor.numpy() for name, tensor in decoder.state_dict().items()}
    return decoder, weights, model


@pytest.mark.parametrize("design", DESIGNS)
def test_any_weights_decode_as_in_torch(design):
    decoder, weights, model = random_decoder(*design)
    synthesis, rng = Synthesis.of(weights, model, design[1:3], True), np.random.default_rng(0)
    for count in (1, 5, 9, 16):
        live = np.repeat(
            rng.random(decoder.rows) < 0.7, model.band_components.repeat(model.band_rows)
        )
        decoded = (live * rng.integers(-5, 6, (count, len(live)))).astype(np.float32)
        sent = rng.integers(-50, 50, (count, decoder.rows, decoder.channels), np.int32)
        spilled = rng.random((count, decoder.rows)) < 0.05
        windows = Windows(None, sent, None, decoded, spilled, None, None)
        expected = decoder(torch.from_numpy(decoder_input(windows))).numpy()
        np.testing.assert_allclose(synthesis(windows), expected, rtol=0, atol=0.52)


def test_no_weight_of_another_shape_reaches_the_kernel():
    _, weights, model = random_decoder(*DESIGNS[2])
    for name, weight in weights.items():
        shorter = [np.delete(weight, 0, axis) for axis in range(weight.ndim)]
        for wrong in (*shorter, weight[None], weight[0], weight * np.nan):
            assert Synthesis.of(weights | {name: wrong}, model, DESIGNS[2][1:3], True) is None, name
