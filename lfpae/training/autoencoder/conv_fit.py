"""Trains a convolutional autoencoder: prune, train, fold, quantise, train again, lower."""

import math

import numpy as np
import torch

from lfpae.codecs.autoencoder.quantised import AutoencoderCodec
from lfpae.codecs.autoencoder.settings import CONV_LATENT_BITS, ConvModel, ConvSettings
from lfpae.codecs.base import Codec
from lfpae.codecs.fitting import FitJob, Fitted, StoredModel
from lfpae.codecs.trainer_settings import ReconstructionSettings
from lfpae.schema import parse
from lfpae.training.autoencoder.calibration import DecoderCalibration
from lfpae.training.autoencoder.conv_ae import conv_autoencoder
from lfpae.training.autoencoder.rate_distortion import EntropyCoding
from lfpae.training.layers import ChannelScaling
from lfpae.training.lowering.folding import fold_batch_norms
from lfpae.training.lowering.pruning import prune
from lfpae.training.lowering.quantisation import equalise_ranges, quantise_encoder
from lfpae.training.lowering.tracing import lower
from lfpae.training.modules import ReconstructionModule, Schedule
from lfpae.training.scoring import codec_sndr_db, network_sndr_db
from lfpae.training.serialisation import FLOAT, decoder_onnx, float_codec, load_weights, weights_of
from lfpae.training.stages import Stages

_RANGE_VALUES = 2_000_000


def fit(job: FitJob, settings: ConvSettings) -> Fitted:
    window, channels = settings.model.window, job.train.channels
    method, percent, error = settings.prune.method, settings.prune.percent, settings.trainer.loss
    frozen = settings.trainer.freeze_norms_at
    freeze_at = math.inf if frozen is None else frozen
    stages = Stages(job, settings, window)
    in_float = stages.schedule("float", settings.trainer)
    scaling = ChannelScaling(stages.train.mean, stages.train.spread)
    network = conv_autoencoder(settings.model, scaling)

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
    counts = stages.train.random_windows(rng, _RANGE_VALUES // (window * channels) + 2, window)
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
    decoder = decoder_onnx(network.decoder, lowered.scale, lowered.scale.shape)
    codec: Codec = AutoencoderCodec(lowered.graph, decoder, CONV_LATENT_BITS, signed=False)
    if coding:
        codec = coding.codec(lowered.graph, decoder, report)
    report["integer_sndr_db"] = codec_sndr_db(codec, held)
    weights |= weights_of(network) | {"latent_scale": lowered.scale}
    return Fitted(codec, weights, report, tuple(stages.history))


def calibrate(job: FitJob, settings: ReconstructionSettings, model: StoredModel) -> Fitted:
    design, unscaled = (
        parse(ConvModel, model.settings.get("model", {}), "model"),
        np.ones(job.train.channels),
    )
    decoder = conv_autoencoder(design, ChannelScaling(unscaled, unscaled)).decoder
    return DecoderCalibration(job, settings, model, decoder, (design.widths[-1],)).run()
