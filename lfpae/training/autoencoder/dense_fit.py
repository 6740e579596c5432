"""Trains a dense autoencoder: train, quantise the encoder, train the decoder again, lower."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from lfpae.codecs.autoencoder.quantised import AutoencoderCodec
from lfpae.codecs.base import fixed_rate_error
from lfpae.codecs.fitting import FitJob, Fitted, StoredModel
from lfpae.errors import LfpaeError
from lfpae.settings import Settings
from lfpae.training.autoencoder import dense_start
from lfpae.training.autoencoder.calibration import DecoderCalibration
from lfpae.training.autoencoder.dense_ae import DenseDecoder, Stagger
from lfpae.training.autoencoder.dense_quantisation import quantise_dense_encoder
from lfpae.training.autoencoder.network import Autoencoder
from lfpae.training.layers import ChannelScaling
from lfpae.training.lowering.tracing import lower
from lfpae.training.modules import ReconstructionModule
from lfpae.training.schedule import choice, whole_number
from lfpae.training.scoring import codec_sndr_db, network_sndr_db
from lfpae.training.serialisation import FLOAT, decoder_onnx, float_codec, load_weights, weights_of
from lfpae.training.stages import Stages
from lfpae.training.windows import WindowPool

_SAMPLE_VALUES = 12_000_000


@dataclass(frozen=True)
class Design:
    features: int
    recurrent_units: int
    alpha: int
    window: int
    tanh: bool
    pca_start: bool
    linear_path: bool
    # "none", "int8" or "fixed_point"; the last has `weight_fraction_bits`.
    precision: str
    weight_fraction_bits: int | None
    output_fraction_bits: int

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        alpha = whole_number(settings, "model.alpha", 1, 128)
        precision = settings["quantize"]["method"]
        weight_bits = None
        if precision == "fixed_point":
            weight_bits = whole_number(settings, "quantize.weight_fraction_bits", 1, 7)
        return cls(
            features=whole_number(settings, "model.features", 1, 1024),
            recurrent_units=whole_number(settings, "model.recurrent_units", 1, 4096),
            alpha=alpha,
            # Whole rotations, so that each window starts on the same channels.
            window=-(-whole_number(settings, "model.window", 1, 10_000) // alpha) * alpha,
            tanh=choice(settings, "model.activation", "tanh", "hardtanh") == "tanh",
            pca_start=settings["model"]["pca_start"],
            linear_path=settings["model"]["linear_path"],
            precision=precision,
            weight_fraction_bits=weight_bits,
            output_fraction_bits=whole_number(settings, "model.output_fraction_bits", 1, 12),
        )

    @property
    def latent_bits(self) -> int:
        return 32 if self.precision == "none" else 2 + self.output_fraction_bits

    def decoder(self, scaling: ChannelScaling) -> DenseDecoder:
        sizes = (self.features, self.recurrent_units, self.alpha)
        return DenseDecoder(scaling, *sizes, self.linear_path, self.tanh)


def _sample(pool: WindowPool, window: int, seed: int) -> Tensor:
    count = min(_SAMPLE_VALUES, 2 * pool.counts.size) // (window * pool.counts.shape[1]) + 1
    return torch.from_numpy(pool.spread_windows(np.random.default_rng(seed), count, window)).float()


@torch.no_grad()
def build_network(design: Design, pool: WindowPool, sample: Tensor) -> Autoencoder:
    lowest, highest = pool.counts.min(0).astype(float), pool.counts.max(0).astype(float)
    normaliser = ChannelScaling(lowest, np.maximum(highest - lowest, pool.spread))
    layers: OrderedDict[str, nn.Module] = OrderedDict(scaling=normaliser)
    spread = torch.from_numpy(pool.spread).float() / normaliser.spread
    if design.alpha > 1:
        layers["stagger"] = Stagger(len(lowest), design.alpha, design.window)
        spread = layers["stagger"](spread.expand(1, design.window, -1))[0].mean(0)
    inputs = nn.Sequential(layers)(sample).flatten(0, 1)
    bounded = design.weight_fraction_bits is not None
    if design.pca_start:
        layers["dense"] = dense_start.principal_layer(inputs, spread, design.features, bounded)
    else:
        layers["dense"] = dense_start.random_layer(inputs.shape[1], design.features, bounded)
    layers["activation"] = nn.Tanh() if design.tanh else nn.Hardtanh()
    encoder, decoder = nn.Sequential(layers), design.decoder(ChannelScaling(pool.mean, pool.spread))
    if design.pca_start:
        dense_start.whiten_latents(decoder, encoder(sample))
    return Autoencoder(encoder, decoder)


@torch.no_grad()
def _fit_path(network: Autoencoder, sample: Tensor) -> None:
    assert isinstance(network.decoder, DenseDecoder)
    dense_start.fit_linear_path(network.decoder, network.encoder(sample), sample)


def fit(job: FitJob) -> Fitted:
    settings, channels = job.settings, job.train.channels
    design = Design.from_settings(settings)
    if settings["ratio"] is not None:
        raise fixed_rate_error(16 * channels / (design.features * design.latent_bits))
    if settings["prune"]["percent"]:
        raise LfpaeError("Only the convolutional models can be pruned. Leave out prune=.")
    error = choice(settings, "trainer.loss", "mae", "mse")
    stages = Stages(job, design.window)
    in_float = stages.schedule("float", "trainer")
    retraining = None if design.precision == "none" else stages.schedule("decoder", "quantize")

    sample, held = _sample(stages.train, design.window, stages.seed), stages.validation_windows()
    network = build_network(design, stages.train, sample)
    if job.start is not None:
        load_weights(network, job.start, FLOAT, fresh=("scaling",))
    spread = torch.from_numpy(stages.train.spread).float()
    _fit_path(network, sample)
    stages.run(ReconstructionModule(network, in_float, spread, error))
    _fit_path(network, sample)
    report = {"float_sndr_db": network_sndr_db(network, held)}
    weights, example = weights_of(network, FLOAT), sample[:2]
    if retraining is None:
        floating = float_codec(network, example, design.alpha)
        return Fitted(floating, weights | weights_of(network), report, tuple(stages.history))

    word_lengths = (design.weight_fraction_bits, design.output_fraction_bits)
    network.encoder = quantise_dense_encoder(network.encoder, *word_lengths)
    report["before_retraining_sndr_db"] = network_sndr_db(network, held)
    _fit_path(network, sample)
    stages.run(ReconstructionModule(network, retraining, spread, error))
    report["brevitas_sndr_db"] = network_sndr_db(network, held)

    lowered = lower(network.encoder, design.window, channels)
    decoder = decoder_onnx(network.decoder, lowered.scale, (design.window, design.features))
    codec = AutoencoderCodec(lowered.graph, decoder, design.latent_bits, True, design.alpha)
    report["integer_sndr_db"] = codec_sndr_db(codec, held)
    weights |= weights_of(network) | {"latent_scale": lowered.scale}
    return Fitted(codec, weights, report, tuple(stages.history))


def calibrate(job: FitJob, model: StoredModel) -> Fitted:
    design, unscaled = Design.from_settings(model.settings), np.ones(job.train.channels)
    decoder = design.decoder(ChannelScaling(unscaled, unscaled))
    calibration = DecoderCalibration(job, model, decoder, (design.window, design.features))
    _fit_path(calibration.network, _sample(calibration.stages.train, design.window, 0))
    return calibration.run()
