"""Moves a stored learned-transform decoder towards a new recording, by least squares."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from lfpae.codecs.fitting import FitJob, Fitted, StoredModel
from lfpae.codecs.trainer_settings import TrainedSettings
from lfpae.codecs.transform.codec import TransformCodec
from lfpae.errors import LfpaeError
from lfpae.training.layers import ChannelScaling
from lfpae.training.serialisation import load_weights, transform_decoder_onnx, weights_of
from lfpae.training.stages import Stages
from lfpae.training.transform.decoder import BandDecoder, Smoother, TransformDecoder
from lfpae.training.transform.decoder_fit import refine_band, refine_smoother, sent_coefficients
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
    codec = TransformCodec.load(model.parts)
    decoder = _stored_decoder(model, codec)
    stages = Stages(job, settings, codec.window_samples)
    stages.train = stages.train.without_artefacts(codec.window_samples)
    blocks, overlap = sample_blocks(stages, codec.design.block_windows)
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
