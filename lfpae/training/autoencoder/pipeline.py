"""What a plain autoencoder goes through: prune, train, fold, quantise, train again, lower."""

import math

import numpy as np
import torch

from lfpae.codecs.autoencoder.quantised import AutoencoderCodec
from lfpae.codecs.autoencoder.settings import CONV_LATENT_BITS, ConvSettings, CustomSettings
from lfpae.codecs.base import Codec
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.training.autoencoder.network import Autoencoder
from lfpae.training.autoencoder.rate_distortion import EntropyCoding
from lfpae.training.components import Schedule
from lfpae.training.layers import ChannelScaling
from lfpae.training.lowering.folding import fold_batch_norms
from lfpae.training.lowering.pruning import prune
from lfpae.training.lowering.quantisation import equalise_ranges, quantise_encoder
from lfpae.training.lowering.to_graph import lower
from lfpae.training.modules import ReconstructionModule
from lfpae.training.scoring import codec_sndr_db, network_sndr_db
from lfpae.training.serialisation import (
    FLOAT,
    float_codec,
    load_weights,
    lowered_decoder_onnx,
    weights_of,
)
from lfpae.training.stages import Stages

# Ranges are set from so many input values, or from a short recording's, so many times over.
_RANGE_VALUES, _RANGE_OVERLAP = 2_000_000, 6


def train_and_lower(
    job: FitJob,
    settings: ConvSettings | CustomSettings,
    stages: Stages,
    network: Autoencoder,
    scaling: ChannelScaling,
) -> Fitted:
    """For any `network` whose encoder starts with `scaling`, and is of plain layers."""
    window, channels = settings.model.window, job.train.channels
    method, percent, error = settings.prune.method, settings.prune.percent, settings.trainer.loss
    frozen = settings.trainer.freeze_norms_at
    freeze_at = math.inf if frozen is None else frozen
    in_float = stages.schedule("float", settings.trainer)

    def train(schedule: Schedule, freeze_at: float, mixed: bool = True) -> None:
        module = ReconstructionModule(network, schedule, scaling.spread, error, freeze_at)
        stages.run(module, mixed=mixed)

    if job.start is not None:
        load_weights(network, job.start, FLOAT, fresh=("scaling",))
    if method == "stochastic" and percent:
        prune(network.encoder, method, percent)
    train(in_float, freeze_at)
    for share in range(25, percent + 1, 25) if method == "magnitude" else ():
        schedule = stages.schedule(f"pruned-{share}", settings.prune)
        prune(network.encoder, "magnitude", share)
        # Norms that were frozen stay so: the layers after them have learnt their scales.
        train(schedule, 0 if freeze_at < in_float.steps else freeze_at)
    held, weights = stages.validation_windows(), weights_of(network, FLOAT)
    report = {"float_sndr_db": network_sndr_db(network, held)}

    rng = np.random.default_rng(stages.seed)
    values = min(_RANGE_VALUES, _RANGE_OVERLAP * stages.train.counts.size)
    counts = stages.train.random_windows(rng, values // (window * channels) + 2, window)
    sample = torch.from_numpy(counts).float()
    network.encoder = folded = fold_batch_norms(network.encoder, sample[:2])
    if settings.quantize.method == "none":
        floating = float_codec(network, sample[:2])
        return Fitted(floating, weights | weights_of(network), report, tuple(stages.history))

    equalise_ranges(folded, sample)
    network.encoder = quantise_encoder(folded, sample)
    train(stages.schedule("int8", settings.quantize), 0, mixed=False)
    report["brevitas_sndr_db"] = network_sndr_db(network, held)

    coding = settings.model.entropy_coding and EntropyCoding(stages, settings).train(network)
    lowered = lower(network.encoder, window, channels)
    decoder = lowered_decoder_onnx(network.decoder, lowered)
    signed = lowered.graph.output.range[0] < 0
    codec: Codec = AutoencoderCodec(lowered.graph, decoder, CONV_LATENT_BITS, signed)
    if coding:
        codec = coding.codec(lowered.graph, decoder, report)
    report["integer_sndr_db"] = codec_sndr_db(codec, held)
    weights |= weights_of(network) | {"latent_scale": lowered.scale}
    return Fitted(codec, weights, report, tuple(stages.history))
