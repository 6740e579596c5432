"""Moves a stored learned-transform decoder towards a new recording, by least squares."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.fitting import FitJob, Fitted, StoredModel
from lfpae.codecs.registry import load_codec
from lfpae.codecs.trainer_settings import TrainedSettings
from lfpae.codecs.transform.codec import TransformCodec
from lfpae.codecs.transform.coefficient_model import step_size
from lfpae.codecs.transform.layered.codec import LayeredCodec
from lfpae.codecs.transform.layered.parameters import TRAINED_INDEX
from lfpae.errors import LfpaeError
from lfpae.training.layers import ChannelScaling
from lfpae.training.serialisation import load_weights, transform_decoder_onnx, weights_of
from lfpae.training.stages import Stages
from lfpae.training.transform.decoder import BandDecoder, Smoother, TransformDecoder
from lfpae.training.transform.decoder_fit import (
    correction,
    refine_band,
    refine_smoother,
    sent_coefficients,
)
from lfpae.training.transform.sampling import sample_blocks
from lfpae.training.transform.tuning import FINE


def _stored_decoder(model: StoredModel, codec: TransformCodec) -> TransformDecoder:
    def stored(*names: str) -> list[Tensor]:
        if not all(f"decoder.{name}" in model.weights for name in names):
            raise LfpaeError("The model folder lacks its decoder's weights. Use another copy.")
        return [torch.tensor(model.weights[f"decoder.{name}"]) for name in names]

    bands = [
        BandDecoder(*stored(f"bands.{i}.exact", f"bands.{i}.correction", f"bands.{i}.limits"))
        for i in range(len(codec.model.band_rows))
    ]
    smoother: nn.Module = nn.Identity()
    if "decoder.smoother.filters" in model.weights:
        analysis, synthesis, limits = stored(
            *(f"smoother.{n}" for n in ("analysis", "synthesis", "limits"))
        )
        smoother = Smoother(analysis, synthesis, limits, bool(codec.lookahead_windows))
    spill = (stored("row_units")[0], stored("row_offsets")[0]) if codec.spill_channels else None
    scaling = ChannelScaling(np.zeros(codec.channels), np.ones(codec.channels))
    decoder = TransformDecoder(bands, smoother, stored("temporal_inverse")[0], scaling, spill)
    load_weights(decoder, model, "decoder.")
    return decoder


@torch.no_grad()
def calibrate(job: FitJob, settings: TrainedSettings, model: StoredModel) -> Fitted:
    codec = load_codec(model.parts)
    stages = Stages(job, settings, codec.window_samples)
    stages.train = stages.train.without_artefacts(codec.window_samples)
    blocks, overlap = sample_blocks(stages, codec.chain_windows)
    if isinstance(codec, LayeredCodec):
        decoder = codec.decoder_onnx(_corrections(codec, blocks, overlap))
        return Fitted(LayeredCodec.load(replace(model.parts, decoder=decoder)))
    assert isinstance(codec, TransformCodec)
    return _refit(model, codec, blocks, overlap)


def _corrections(codec: LayeredCodec, blocks: np.ndarray, overlap: float) -> list[np.ndarray]:
    """For each band, what its coefficients say of the error in its rows."""
    window, channels = blocks.shape[2:]
    flat = blocks.reshape(len(blocks), -1, channels)
    encoded = codec.encode_blocks(flat, EncodeOptions())
    values = np.concatenate([codec.decoder_input(sent.payload, len(own)) for own, sent in encoded])
    rows, coefficients = np.split(values, [window * channels], 1)
    to_rows = np.linalg.pinv(codec.inverse).astype(np.float32)
    errors = to_rows @ blocks.reshape(-1, window, channels) - rows.reshape(-1, window, channels)
    counts, widths = codec.model.band_rows.astype(int), codec.model.band_components.astype(int)
    inputs = np.split(coefficients, np.cumsum(counts * widths)[:-1], 1)
    outputs = np.split(errors, np.cumsum(counts)[:-1], 1)
    step = step_size(int(codec.parameters.constants[TRAINED_INDEX]))
    return [
        correction(
            torch.from_numpy(sent.reshape(-1, width)),
            torch.from_numpy(missed.reshape(-1, channels)),
            step,
            overlap,
        ).numpy()
        for sent, missed, width in zip(inputs, outputs, widths, strict=True)
    ]


def _refit(model: StoredModel, codec: TransformCodec, blocks: np.ndarray, overlap: float) -> Fitted:
    """The one-layer transform's whole decoder."""
    decoder = _stored_decoder(model, codec)
    sent, example = sent_coefficients(codec, blocks)
    parts = sent.split([rows * components for rows, components in decoder.shapes], 1)
    decoded = [part.view(-1, *shape) for part, shape in zip(parts, decoder.shapes, strict=True)]
    bands = [band for band in decoder.bands if isinstance(band, BandDecoder)]

    # The part of a channel's new offset that no component carries.
    temporal, counts = torch.linalg.pinv(decoder.temporal_inverse), torch.from_numpy(blocks).float()
    missed = (temporal[0] @ decoder.scaling(counts)).flatten(0, 1) - bands[0](decoded[0])[:, 0]
    decoder.scaling.offset += missed.mean(0) / temporal[0].sum() * decoder.scaling.spread
    if decoder.spills:
        decoder.row_offsets = temporal.sum(1, keepdim=True) * decoder.scaling.offset

    rows = temporal @ decoder.scaling(counts)
    by_band = rows.flatten(0, 1).split([count for count, _ in decoder.shapes], 1)
    for band, values, truth in zip(bands, decoded, by_band, strict=True):
        refine_band(band, values, truth, FINE, overlap)
    if isinstance(decoder.smoother, Smoother):
        estimates = [band(values) for band, values in zip(bands, decoded, strict=True)]
        estimate = torch.cat(estimates, 1).view_as(rows)
        refine_smoother(decoder.smoother, estimate, rows, codec.model, overlap)
    calibrated = replace(model.parts, decoder=transform_decoder_onnx(decoder, example))
    return Fitted(TransformCodec.load(calibrated), model.weights | weights_of(decoder, "decoder."))
