"""Trains a dense autoencoder: train, quantise the encoder, train the decoder again, lower."""

from collections import OrderedDict

import numpy as np
import torch
from torch import Tensor, nn

from lfpae.codecs.autoencoder.quantised import AutoencoderCodec
from lfpae.codecs.autoencoder.settings import DenseModel, DenseSettings
from lfpae.codecs.base import Codec
from lfpae.codecs.fitting import FitJob, Fitted, StoredModel
from lfpae.codecs.trainer_settings import ReconstructionSettings
from lfpae.schema import parse
from lfpae.training.autoencoder import dense_start
from lfpae.training.autoencoder.calibration import DecoderCalibration
from lfpae.training.autoencoder.dense_ae import DenseDecoder, Stagger
from lfpae.training.autoencoder.dense_quantisation import quantise_dense_encoder
from lfpae.training.autoencoder.network import Autoencoder
from lfpae.training.autoencoder.rate_distortion import EntropyCoding
from lfpae.training.layers import ChannelScaling
from lfpae.training.lowering.to_graph import lower
from lfpae.training.modules import ReconstructionModule
from lfpae.training.scoring import codec_sndr_db, network_sndr_db
from lfpae.training.serialisation import FLOAT, decoder_onnx, float_codec, load_weights, weights_of
from lfpae.training.stages import Stages
from lfpae.training.windows import WindowPool

_SAMPLE_VALUES = 12_000_000


def _decoder(design: DenseModel, scaling: ChannelScaling) -> DenseDecoder:
    sizes = (design.features, design.recurrent_units, design.alpha)
    return DenseDecoder(scaling, *sizes, design.linear_path, design.activation == "tanh")


def _sample(pool: WindowPool, window: int, seed: int) -> Tensor:
    count = min(_SAMPLE_VALUES, 2 * pool.counts.size) // (window * pool.counts.shape[1]) + 1
    return torch.from_numpy(pool.spread_windows(np.random.default_rng(seed), count, window)).float()


@torch.no_grad()
def build_network(
    design: DenseModel, pool: WindowPool, sample: Tensor, bounded: bool
) -> Autoencoder:
    lowest, highest = pool.counts.min(0).astype(float), pool.counts.max(0).astype(float)
    normaliser = ChannelScaling(lowest, np.maximum(highest - lowest, pool.spread))
    layers: OrderedDict[str, nn.Module] = OrderedDict(scaling=normaliser)
    spread = torch.from_numpy(pool.spread).float() / normaliser.spread
    if design.alpha > 1:
        layers["stagger"] = Stagger(len(lowest), design.alpha, design.window_samples)
        spread = layers["stagger"](spread.expand(1, design.window_samples, -1))[0].mean(0)
    inputs = nn.Sequential(layers)(sample).flatten(0, 1)
    if design.pca_start:
        layers["dense"] = dense_start.principal_layer(inputs, spread, design.features, bounded)
    else:
        layers["dense"] = dense_start.random_layer(inputs.shape[1], design.features, bounded)
    layers["activation"] = nn.Tanh() if design.activation == "tanh" else nn.Hardtanh()
    encoder = nn.Sequential(layers)
    decoder = _decoder(design, ChannelScaling(pool.mean, pool.spread))
    if design.pca_start:
        dense_start.whiten_latents(decoder, encoder(sample))
    return Autoencoder(encoder, decoder)


@torch.no_grad()
def _fit_path(network: Autoencoder, sample: Tensor) -> None:
    assert isinstance(network.decoder, DenseDecoder)
    dense_start.fit_linear_path(network.decoder, network.encoder(sample), sample)


def fit(job: FitJob, settings: DenseSettings) -> Fitted:
    design, channels, error = settings.model, job.train.channels, settings.trainer.loss
    weight_bits = settings.quantize.weight_fraction_bits
    stages = Stages(job, settings, design.window_samples)
    in_float = stages.schedule("float", settings.trainer)
    retraining = stages.schedule("decoder", settings.quantize)

    sample = _sample(stages.train, design.window_samples, stages.seed)
    held = stages.validation_windows()
    network = build_network(design, stages.train, sample, weight_bits is not None)
    if job.start is not None:
        load_weights(network, job.start, FLOAT, fresh=("scaling",))
    spread = torch.from_numpy(stages.train.spread).float()
    _fit_path(network, sample)
    stages.run(ReconstructionModule(network, in_float, spread, error))
    _fit_path(network, sample)
    report = {"float_sndr_db": network_sndr_db(network, held)}
    weights, example = weights_of(network, FLOAT), sample[:2]
    if settings.quantize.method == "none":
        floating = float_codec(network, example, design.alpha)
        return Fitted(floating, weights | weights_of(network), report, tuple(stages.history))

    word_lengths = (weight_bits, design.output_fraction_bits)
    network.encoder = quantise_dense_encoder(network.encoder, *word_lengths)
    report["before_retraining_sndr_db"] = network_sndr_db(network, held)
    _fit_path(network, sample)
    stages.run(ReconstructionModule(network, retraining, spread, error))
    report["brevitas_sndr_db"] = network_sndr_db(network, held)

    coding = design.entropy_coding and EntropyCoding(stages, settings).train(network, design.alpha)
    lowered = lower(network.encoder, design.window_samples, channels)
    decoder = decoder_onnx(network.decoder, lowered.scale, (design.window_samples, design.features))
    codec: Codec = AutoencoderCodec(
        lowered.graph, decoder, settings.latent_bits, True, design.alpha
    )
    if coding:
        codec = coding.codec(lowered.graph, decoder, report)
    report["integer_sndr_db"] = codec_sndr_db(codec, held)
    weights |= weights_of(network) | {"latent_scale": lowered.scale}
    return Fitted(codec, weights, report, tuple(stages.history))


def calibrate(job: FitJob, settings: ReconstructionSettings, model: StoredModel) -> Fitted:
    design = parse(DenseModel, model.settings.get("model", {}), "model")
    unscaled = np.ones(job.train.channels)
    decoder = _decoder(design, ChannelScaling(unscaled, unscaled))
    calibration = DecoderCalibration(
        job, settings, model, decoder, (design.window_samples, design.features)
    )
    _fit_path(calibration.network, _sample(calibration.stages.train, design.window_samples, 0))
    return calibration.run()
