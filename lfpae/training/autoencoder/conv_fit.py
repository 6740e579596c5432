"""Trains a convolutional autoencoder: prune, train, fold, quantise, train again, lower."""

import math

import numpy as np
import torch

from lfpae.codecs.autoencoder.quantised import AutoencoderCodec
from lfpae.codecs.base import fixed_rate_error
from lfpae.codecs.fitting import FitJob, Fitted, StoredModel
from lfpae.errors import LfpaeError
from lfpae.integer.sparsity import TILE
from lfpae.settings import Settings
from lfpae.training.autoencoder.calibration import DecoderCalibration
from lfpae.training.autoencoder.conv_ae import Topology, conv_autoencoder
from lfpae.training.layers import ChannelScaling
from lfpae.training.lowering.folding import fold_batch_norms
from lfpae.training.lowering.pruning import prune
from lfpae.training.lowering.quantisation import equalise_ranges, quantise_encoder
from lfpae.training.lowering.tracing import lower
from lfpae.training.modules import ReconstructionModule
from lfpae.training.schedule import Schedule, choice, number, whole_number
from lfpae.training.scoring import codec_sndr_db, network_sndr_db
from lfpae.training.serialisation import FLOAT, decoder_onnx, float_codec, load_weights, weights_of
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
    widths = [stem, *(width for width, _ in blocks)]
    if "width" in settings["model"]:
        # The paper's equation 4.
        multiplier = number(settings, "model.width", 0.01, 4)
        widths = [math.ceil(width * multiplier / TILE) * TILE for width in widths]
    return Topology(widths[0], tuple(zip(widths[1:], (s for _, s in blocks), strict=True)))


def _pruning_schedules(stages: Stages) -> dict[int, Schedule]:
    """For magnitude pruning, the training that follows each quarter."""
    prune = stages.settings["prune"]
    shares = range(25, prune["percent"] + 1, 25) if prune["method"] == "magnitude" else ()
    return {percent: stages.schedule(f"pruned-{percent}", "prune") for percent in shares}


def fit(job: FitJob) -> Fitted:
    settings, channels = job.settings, job.train.channels
    topology = read_topology(settings)
    window = whole_number(settings, "model.window", 1)
    in_int8 = choice(settings, "quantize.method", "int8", "none") == "int8"
    if settings["ratio"] is not None:
        bits = (LATENT_BITS if in_int8 else 32) * topology.widths[-1]
        raise fixed_rate_error(16 * window * channels / bits)
    method = choice(settings, "prune.method", "none", "stochastic", "magnitude")
    percent = choice(settings, "prune.percent", 0, 25, 50, 75)
    if method == "none" and percent:
        raise LfpaeError(f"prune.percent={percent} needs a method. Add prune=stochastic.")
    error = choice(settings, "trainer.loss", "mae", "mse")
    freeze_at = math.inf
    if settings["trainer"]["freeze_norms_at"] is not None:
        freeze_at = whole_number(settings, "trainer.freeze_norms_at", 0)
    stages = Stages(job, window)
    in_float, quantised = stages.schedule("float", "trainer"), stages.schedule("int8", "quantize")
    after_pruning = _pruning_schedules(stages)

    scaling = ChannelScaling(stages.train.mean, stages.train.spread)
    network = conv_autoencoder(topology, scaling, window)

    def train(schedule: Schedule, freeze_at: float, mixed: bool = True) -> None:
        module = ReconstructionModule(network, schedule, scaling.spread, error, freeze_at)
        stages.run(module, mixed=mixed)

    if job.start is not None:
        load_weights(network, job.start, FLOAT, fresh=("scaling",))
    if method == "stochastic" and percent:
        prune(network.encoder, method, percent)
    train(in_float, freeze_at)
    for share, schedule in after_pruning.items():
        prune(network.encoder, "magnitude", share)
        # Norms that were frozen stay so: the layers after them have learnt their scales.
        train(schedule, 0 if freeze_at < in_float.steps else freeze_at)
    held, weights = stages.validation_windows(), weights_of(network, FLOAT)
    report = {"float_sndr_db": network_sndr_db(network, held)}

    rng = np.random.default_rng(stages.seed)
    counts = stages.train.random_windows(rng, _RANGE_VALUES // (window * channels) + 2, window)
    sample = torch.from_numpy(counts).float()
    network.encoder = folded = fold_batch_norms(network.encoder, sample[:2])
    if not in_int8:
        floating = float_codec(network, sample[:2])
        return Fitted(floating, weights | weights_of(network), report, tuple(stages.history))

    equalise_ranges(folded, sample)
    network.encoder = quantise_encoder(folded, sample)
    train(quantised, 0, mixed=False)
    report["brevitas_sndr_db"] = network_sndr_db(network, held)

    lowered = lower(network.encoder, window, channels)
    decoder = decoder_onnx(network.decoder, lowered.scale, lowered.scale.shape)
    codec = AutoencoderCodec(lowered.graph, decoder, LATENT_BITS, signed=False)
    report["integer_sndr_db"] = codec_sndr_db(codec, held)
    weights |= weights_of(network) | {"latent_scale": lowered.scale}
    return Fitted(codec, weights, report, tuple(stages.history))


def calibrate(job: FitJob, model: StoredModel) -> Fitted:
    topology, unscaled = read_topology(model.settings), np.ones(job.train.channels)
    window = whole_number(model.settings, "model.window", 1)
    decoder = conv_autoencoder(topology, ChannelScaling(unscaled, unscaled), window).decoder
    return DecoderCalibration(job, model, decoder, (topology.widths[-1],)).run()
