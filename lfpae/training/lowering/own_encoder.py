"""A user's Brevitas encoder, and perhaps their decoder, as a codec."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from brevitas.quant_tensor import QuantTensor
from torch import Tensor, nn

from lfpae.codecs.autoencoder.quantised import AutoencoderCodec
from lfpae.codecs.fitting import Fitted
from lfpae.errors import LfpaeError
from lfpae.integer import interpreter
from lfpae.training.layers import ChannelScaling, ToCounts
from lfpae.training.lowering.to_graph import Lowered, lower
from lfpae.training.serialisation import lowered_decoder_onnx

_PROBE_WINDOWS = 4


@contextmanager
def _evaluating(network: Any, role: str) -> Iterator[None]:
    """Leaves each layer in the mode that it was in, so that training can go on."""
    if not isinstance(network, nn.Module):
        raise LfpaeError(f"The {role} must be a torch.nn.Module, not a {type(network).__name__}.")
    modes = {layer: layer.training for layer in network.modules()}
    network.eval()
    try:
        yield
    finally:
        for layer, training in modes.items():
            layer.training = training


def _run(network: nn.Module, source: Tensor, role: str) -> Any:
    try:
        result = network(source)
    except Exception as error:  # The user's own code may raise anything.
        shape = ", ".join(map(str, ("windows", *source.shape[1:])))
        raise LfpaeError(
            f"The {role} must take ({shape}) of float32 on the CPU, and fails on it: {error}"
        ) from error
    return result.value if isinstance(result, QuantTensor) else result


def _decoder_bytes(
    decoder: Any, lowered: Lowered, scaling: ChannelScaling, latents: Tensor
) -> bytes:
    window = (lowered.graph.window_samples, lowered.graph.channels)
    with _evaluating(decoder, "decoder"):
        if getattr(_run(decoder, latents, "decoder"), "shape", None) != (len(latents), *window):
            raise LfpaeError(f"The decoder must give (windows, {window[0]}, {window[1]}).")
        try:
            return lowered_decoder_onnx(ToCounts(decoder, scaling), lowered)
        except RuntimeError as error:
            raise LfpaeError(f"The decoder cannot be written as ONNX: {error}") from error


@torch.no_grad()
def own_codec(
    encoder: Any, decoder: Any, window_samples: int, offset: np.ndarray, spread: np.ndarray
) -> Fitted:
    """Both networks work on (counts − offset) / spread. Without a decoder, it only encodes."""
    scaling = ChannelScaling(offset, spread)
    noise = np.random.default_rng(0).standard_normal((_PROBE_WINDOWS, window_samples, len(offset)))
    windows = np.rint(offset + spread * noise).clip(-(2**15), 2**15 - 1).astype(np.int16)
    with _evaluating(encoder, "encoder"):
        latents = _run(encoder, scaling(torch.from_numpy(windows)), "encoder")
        lowered = lower(encoder, window_samples, len(offset), scaling)
    graph, places = lowered.graph, lowered.places
    scale = np.broadcast_to(lowered.scale, graph.output.shape).ravel()[places]
    integers = interpreter.run(graph, windows).output.reshape(len(windows), -1)[:, places]
    distance = np.abs(integers - np.rint(latents.numpy() / scale))
    report = {
        "largest_difference_steps": int(distance.max()),
        "mean_difference_steps": float(distance.mean()),
        "latent_scale": lowered.scale.tolist(),
    }
    stored = b"" if decoder is None else _decoder_bytes(decoder, lowered, scaling, latents)
    codec = AutoencoderCodec(graph, stored, graph.output.bits, signed=graph.output.range[0] < 0)
    return Fitted(codec, report=report)
