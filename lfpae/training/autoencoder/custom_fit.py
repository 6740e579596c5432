"""A user's own encoder and decoder: built, tried from end to end, and then trained like ours."""

import copy
from collections import OrderedDict
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from brevitas.nn.mixin.base import QuantLayerMixin
from torch import Tensor, nn

from lfpae.codecs.autoencoder.latents import BLOCK_WINDOWS, LatentCodec
from lfpae.codecs.autoencoder.settings import CONV_LATENT_BITS, CustomSettings
from lfpae.codecs.fitting import FitJob, Fitted, StoredModel
from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.codecs.registry import load_codec
from lfpae.codecs.trainer_settings import ReconstructionSettings
from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.training.autoencoder.calibration import StoredEncoder
from lfpae.training.autoencoder.network import Autoencoder
from lfpae.training.autoencoder.pipeline import train_and_lower
from lfpae.training.layers import ChannelScaling, ToCounts
from lfpae.training.lowering.folding import fold_batch_norms
from lfpae.training.lowering.pruning import prunable_layers
from lfpae.training.lowering.quantisation import quantise_encoder
from lfpae.training.lowering.to_graph import lower
from lfpae.training.modules import ReconstructionModule
from lfpae.training.onnx_module import OnnxModule
from lfpae.training.serialisation import FLOAT, float_codec, lowered_decoder_onnx
from lfpae.training.stages import Stages
from lfpae.training.user_code import blaming, build


def _module(job: FitJob, settings: CustomSettings, role: str) -> nn.Module:
    if role not in job.modules:
        facts = {"channels": job.train.channels, "fs_hz": job.train.fs_hz}
        facts |= dict.fromkeys(("window", "window_samples"), settings.model.window)
        return build(f"model.{role}", getattr(settings.model, role), nn.Module, **facts)
    if not isinstance(given := job.modules[role], nn.Module):
        kind = f"the class {given.__name__}" if isinstance(given, type) else type(given).__name__
        raise LfpaeError(f"{role}= takes a torch.nn.Module that is already made, not {kind}.")
    with blaming(f"The {role} cannot be copied"):
        return copy.deepcopy(given).cpu().float()


def _agree(values: Any, expected: Tensor) -> bool:
    tolerance = 1e-3 * float(expected.abs().max())
    return values.shape == expected.shape and np.allclose(values, expected, 0, tolerance)


def _shape(values: Any) -> str:
    if not isinstance(values, Tensor):
        return f"a {type(values).__name__}"
    return f"({', '.join(map(str, ('windows', *values.shape[1:])))})"


@torch.no_grad()
def _check_shapes(network: Autoencoder, decoder: nn.Module, windows: Tensor) -> None:
    """This first run also gives lazy layers their sizes."""
    with blaming(f"The encoder fails on {_shape(windows)}, that is (windows, samples, channels)"):
        latents = network.eval().encoder(windows)
    if not isinstance(latents, Tensor) or latents.shape[:1] != windows.shape[:1]:
        raise LfpaeError("The encoder must return one tensor, whose first axis is the windows.")
    with blaming(f"The decoder fails on the encoder's output, {_shape(latents)}"):
        decoded = decoder(latents)
    if getattr(decoded, "shape", None) != windows.shape:
        raise LfpaeError(
            f"The decoder must return {_shape(windows)}, like the input, not {_shape(decoded)}."
        )
    if not any(parameter.requires_grad for parameter in network.parameters()):
        raise LfpaeError("Neither the encoder nor the decoder has a parameter to train.")


@torch.no_grad()
def _rehearse(network: Autoencoder, windows: Tensor, in_float: bool) -> int:
    """All that follows training, done first so that a refusal costs nothing. Gives the latents."""
    for name, layer in network.encoder.named_modules():
        if isinstance(layer, QuantLayerMixin):
            raise LfpaeError(
                f"Layer {name!r} is quantised already. Use a plain torch layer, or train the "
                "encoder yourself and give it to lfpae.lower."
            )
    with blaming("The encoder cannot be lowered"):
        folded, latents = fold_batch_norms(network.encoder, windows), network.encoder(windows)
        lowered = lower(quantise_encoder(folded, windows), *windows.shape[1:])
    if not _agree(folded(windows), latents):
        raise LfpaeError(
            "The encoder cannot be lowered: its traced forward gives another result. Look for "
            "hooks, randomness in eval mode, and in-place changes to a view."
        )
    if in_float:
        with blaming("The float model cannot be written as ONNX"):
            float_codec(Autoencoder(folded, network.decoder), windows)
    with blaming("The decoder cannot be written as ONNX"):
        stored = OnnxRunner(lowered_decoder_onnx(network.decoder, lowered))
    for count in (1, BLOCK_WINDOWS):
        try:
            stored(np.ones((count, lowered.places.size), np.float32))
        except LfpaeError as error:
            cause = str(error).partition(", so it")[0].partition(". Use another")[0]
            raise LfpaeError(
                f"{cause}. It must be of ordinary layers, and take any number of windows: write "
                "x.size(0) or -1 for that number, not len(x)."
            ) from error
    return lowered.places.size


def fit(job: FitJob, settings: CustomSettings) -> Fitted:
    window = settings.model.window
    stages = Stages(job, settings, window)
    scaling = ChannelScaling(stages.train.mean, stages.train.spread)
    encoder, decoder = (_module(job, settings, role) for role in ("encoder", "decoder"))
    network = Autoencoder(
        nn.Sequential(OrderedDict(scaling=scaling, encoder=encoder)), ToCounts(decoder, scaling)
    )
    windows = torch.from_numpy(stages.train.spread_windows(np.random.default_rng(0), 3, window))
    _check_shapes(network, decoder, windows.float())
    in_float = settings.quantize.method == "none"
    latents = _rehearse(network, windows.float(), in_float)
    settings.check_ratio(
        window * job.train.channels, latents * (32 if in_float else CONV_LATENT_BITS)
    )
    if settings.prune.percent and not prunable_layers(encoder):
        log.warning(
            "Warning: nothing is pruned. Only linear layers and 1 × 1 convolutions can be, if "
            "their outputs are 64 or more and a multiple of 16."
        )
        settings = replace(settings, prune=replace(settings.prune, percent=0))
    return train_and_lower(job, settings, stages, network, scaling)


def calibrate(job: FitJob, settings: ReconstructionSettings, model: StoredModel) -> Fitted:
    """Trains the weights of the stored ONNX decoder, so the user's code is not needed."""
    codec = load_codec(model.parts)
    assert isinstance(codec, LatentCodec)
    stages = Stages(job, settings, codec.window_samples)
    # The encoder clips them, so the decoder could only learn nonsense there.
    stages.train = stages.train.without_artefacts(codec.window_samples)
    encoder = StoredEncoder(codec, np.ones(1), (codec.latent_count,))
    latents = encoder(torch.from_numpy(stages.validation_windows()[:BLOCK_WINDOWS]).float())
    stored = OnnxRunner(model.parts.decoder)
    # First, as it refuses a decoder that would take too much memory or time.
    expected = torch.from_numpy(stored(latents.numpy()))
    with blaming("This decoder cannot be calibrated, so run `lfpae train` instead"):
        decoder = OnnxModule(stored.model)
        if not any(weight.requires_grad for weight in decoder.parameters()):
            raise ValueError("it has no weights")
        if not _agree(decoder(latents).detach(), expected):
            raise ValueError("PyTorch and ONNX Runtime give different results for it")
    spread = torch.from_numpy(stages.train.spread).float()
    schedule = stages.schedule("calibration", settings.trainer)
    network = Autoencoder(encoder, decoder)
    stages.run(ReconstructionModule(network, schedule, spread, settings.trainer.loss))
    calibrated = load_codec(replace(model.parts, decoder=decoder.to_onnx()))
    # `init=` starts from these. The others would be out of date.
    weights = {name: value for name, value in model.weights.items() if name.startswith(FLOAT)}
    return Fitted(calibrated, weights, {}, tuple(stages.history))
