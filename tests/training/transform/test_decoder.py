import numpy as np
import pytest
import torch
from torch import nn

from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.codecs.transform.synthesis import SMOOTHED_ROWS
from lfpae.training.layers import ChannelScaling
from lfpae.training.serialisation import to_onnx
from lfpae.training.transform.decoder import BandDecoder, Smoother, TransformDecoder

CHANNELS = 5


def random_decoder(shapes, smooth, spill):
    torch.manual_seed(0)
    rows = sum(count for count, _ in shapes)
    bands = [BandDecoder(*torch.randn(2, k, CHANNELS), torch.rand(n, k)) for n, k in shapes]
    smoother = nn.Identity()
    if smooth:
        limits = torch.rand(CHANNELS, min(rows, SMOOTHED_ROWS))
        smoother = Smoother(*torch.randn(2, CHANNELS, CHANNELS), limits, lookahead=True)
        smoother.filters.normal_(std=0.1)
    scaling = ChannelScaling(np.arange(CHANNELS) * 9.0, np.arange(CHANNELS) + 0.5)
    units = (torch.rand(rows, 1), torch.randn(rows, CHANNELS)) if spill else None
    return TransformDecoder(bands, smoother, torch.randn(rows + 3, rows), scaling, units)


def random_values(decoder, windows, spill_probability):
    parts = [torch.randn(windows, decoder.coefficients)]
    if decoder.spills:
        parts.append((torch.rand(windows, decoder.rows) < spill_probability).float())
        parts.append(torch.randn(windows, decoder.rows * CHANNELS))
    return torch.cat(parts, 1)


def step_by_step(decoder, values):
    *own, rest = values.tensor_split(np.cumsum([n * k for n, k in decoder.shapes]).tolist(), 1)
    bands = zip(decoder.bands, own, decoder.shapes, strict=True)
    rows = torch.cat([band(part.unflatten(1, shape)) for band, part, shape in bands], 1)
    rows[:, :SMOOTHED_ROWS] = decoder.smoother(rows[:, :SMOOTHED_ROWS])
    if decoder.spills:
        sent = rest[:, decoder.rows :].view_as(rows) * decoder.row_units - decoder.row_offsets
        rows = torch.where(rest[:, : decoder.rows, None] == 1, sent, rows)
    return decoder.scaling.to_counts(decoder.temporal_inverse @ rows)


@pytest.mark.parametrize(
    ("shapes", "smooth", "spill"),
    [
        ([(16, 5), (30, 2)], True, True),
        ([(24, 3), (3, 4), (9, 1)], False, True),
        ([(1, 1), (6, 2)], True, True),
        ([(40, 2)], True, False),
    ],
)
def test_the_exported_decoder_gives_what_the_plain_steps_give(shapes, smooth, spill):
    decoder = random_decoder(shapes, smooth, spill)
    exported = OnnxRunner(to_onnx(decoder, random_values(decoder, 4, 0), "values", "counts"))
    for windows in (1, 2, 16):
        for spill_probability in (0, 0.05, 1):
            values = random_values(decoder, windows, spill_probability)
            expected = step_by_step(decoder, values).numpy()
            np.testing.assert_allclose(exported(values.numpy()), expected, atol=2e-3)
