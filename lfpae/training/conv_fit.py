"""Trains a convolutional autoencoder: prune, train, fold, quantise, train again, lower."""

import math

import numpy as np
import torch
from torch import nn

from lfpae.codecs.autoencoder import AutoencoderCodec
from lfpae.codecs.base import fixed_rate_error
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.errors import LfpaeError
from lfpae.models.autoencoder import Autoencoder
from lfpae.models.conv_ae import Topology, conv_autoencoder
from lfpae.models.scaling import ChannelScaling
from lfpae.settings import Settings
from lfpae.training.folding import fold_batch_norms
from lfpae.training.freezing import ScaledInput, to_onnx, weights_of
from lfpae.training.lowering import lower
from lfpae.training.modules import ReconstructionModule
from lfpae.training.pruning import prune
from lfpae.training.quantisation import quantise_encoder
from lfpae.training.schedule import choice, whole_number
from lfpae.training.scoring import codec_sndr_db, network_sndr_db
from lfpae.training.stages import Stages

LATENT_BITS = 8
_RANGE_VALUES = 2_000_000


def read_topology(settings: Settings) -> Topology:
    blocks = settings["model"]["blocks"]
    valid = isinstance(blocks, list) and all(
        isinstance(block, list)
        and len(block) == 2
        and isinstance(block[0], int)
        and block[0] >= 1
        and block[1] in (1, 2)
        for block in blocks
    )
    if not valid:
        raise LfpaeError("model.blocks must list [width, stride] pairs, with strides of 1 or 2.")
    stem = whole_number(settings, "model.stem", 1)
    return Topology(stem, tuple((width, stride) for width, stride in blocks))


def _to_codec(network: Autoencoder, window_samples: int, channels: int) -> AutoencoderCodec:
    lowered = lower(network.encoder, window_samples, channels)
    decoder: nn.Module = ScaledInput(network.decoder, lowered.scale)
    onnx = to_onnx(decoder, torch.zeros(2, len(lowered.scale)), "latents", "counts")
    return AutoencoderCodec(lowered.graph, onnx, LATENT_BITS, signed=False)


def fit(job: FitJob) -> Fitted:
    settings, channels = job.settings, job.train.channels
    topology = read_topology(settings)
    window = whole_number(settings, "model.window", 1)
    if settings["ratio"] is not None:
        raise fixed_rate_error(16 * window * channels / (LATENT_BITS * topology.widths[-1]))
    method = choice(settings, "prune.method", "none", "stochastic")
    percent = choice(settings, "prune.percent", 0, 25, 50, 75)
    if method == "none" and percent:
        raise LfpaeError(f"prune.percent={percent} needs a method. Add prune=stochastic.")
    error = choice(settings, "trainer.loss", "mae", "mse")
    freeze_at = math.inf
    if settings["trainer"]["freeze_norms_at"] is not None:
        freeze_at = whole_number(settings, "trainer.freeze_norms_at", 0)
    stages = Stages(job, window)
    in_float, quantised = stages.schedule("float", "trainer"), stages.schedule("int8", "quantize")

    scaling = ChannelScaling(stages.train.mean, stages.train.spread)
    network = conv_autoencoder(topology, scaling, window)
    if method == "stochastic" and percent:
        prune(network.encoder, method, percent)
    stages.run(
        ReconstructionModule(network, in_float, scaling.spread, error, freeze_at), mixed=True
    )
    held = stages.validation_windows()
    report = {"float_sndr_db": network_sndr_db(network, held)}

    rng = np.random.default_rng(stages.seed)
    sample = stages.train.random_windows(rng, _RANGE_VALUES // (window * channels) + 1, window)
    folded = fold_batch_norms(network.encoder)
    network.encoder = quantise_encoder(folded, torch.from_numpy(sample).float())
    stages.run(ReconstructionModule(network, quantised, scaling.spread, error))
    report["brevitas_sndr_db"] = network_sndr_db(network, held)

    codec = _to_codec(network, window, channels)
    report["integer_sndr_db"] = codec_sndr_db(codec, held)
    return Fitted(codec, weights_of(network), report, tuple(stages.history))
