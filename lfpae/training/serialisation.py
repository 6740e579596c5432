"""A trained network as plain data: ONNX to run, and arrays to train further."""

import io
import math
import warnings

import numpy as np
import torch
from torch import Tensor, nn

from lfpae.codecs.autoencoder.floating import FloatAutoencoderCodec
from lfpae.codecs.fitting import StoredModel
from lfpae.errors import LfpaeError
from lfpae.training.autoencoder.network import Autoencoder
from lfpae.training.lowering.to_graph import Lowered

# The prefix of the weights as they were before quantisation, from which training can go on.
FLOAT = "float."


class ScaledInput(nn.Module):
    """A decoder that takes a packet's latents as they are: flat, and in the graph's own units."""

    scale: Tensor

    def __init__(self, decoder: nn.Module, scale: np.ndarray, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.decoder, self.shape = decoder, shape
        self.register_buffer("scale", torch.tensor(scale, dtype=torch.float32))

    def forward(self, latents: Tensor) -> Tensor:
        return self.decoder(latents.reshape(-1, *self.shape) * self.scale)


class _Reordered(nn.Module):
    """A decoder that takes latents in the integer graph's order."""

    def __init__(self, decoder: nn.Module, places: np.ndarray) -> None:
        super().__init__()
        self.decoder, self.places = decoder, torch.from_numpy(places.copy())

    def forward(self, latents: Tensor) -> Tensor:
        return self.decoder(latents.flatten(1)[:, self.places])


def to_onnx(
    network: nn.Module, example: Tensor, source: str, result: str, named_weights: bool = False
) -> bytes:
    """One input named `source` and one output named `result`, for any number of windows.

    With `named_weights`, no constants are folded, so the weights keep their values and names.
    """
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # The tracing exporter takes a fraction of a second, and writes no source paths.
        torch.onnx.export(
            network.eval(),
            (example,),
            buffer,  # type: ignore[arg-type]
            input_names=[source],
            output_names=[result],
            dynamic_axes={source: {0: "windows"}, result: {0: "windows"}},
            opset_version=17,
            do_constant_folding=not named_weights,
            dynamo=False,
        )
    return buffer.getvalue()


def transform_decoder_onnx(decoder: nn.Module, example: Tensor) -> bytes:
    """The codec reads the weights from it by name, for its compiled synthesis."""
    return to_onnx(decoder, example, "values", "counts", named_weights=True)


def decoder_onnx(decoder: nn.Module, scale: np.ndarray, shape: tuple[int, ...]) -> bytes:
    """`decoder` takes latents of `shape` for each window: the encoder's outputs times `scale`."""
    example = torch.zeros(2, math.prod(shape))
    return to_onnx(ScaledInput(decoder, scale, shape), example, "latents", "counts")


def lowered_decoder_onnx(decoder: nn.Module, lowered: Lowered) -> bytes:
    """`decoder` takes what the encoder gave before it was lowered."""
    if np.array_equal(lowered.places, np.arange(len(lowered.scale))):
        return decoder_onnx(decoder, lowered.scale, lowered.scale.shape)
    return decoder_onnx(
        _Reordered(decoder, lowered.places), lowered.scale, lowered.graph.output.shape
    )


def float_codec(
    network: Autoencoder, windows: Tensor, frame_samples: int | None = None
) -> FloatAutoencoderCodec:
    """`windows` is any (windows, samples, channels) of counts."""
    shape = tuple(network.eval().encoder(windows).shape[1:])
    sizes = {
        "window_samples": windows.shape[1],
        "channels": windows.shape[2],
        "frame_samples": frame_samples or windows.shape[1],
        "latents": math.prod(shape),
        "parameters": sum(parameter.numel() for parameter in network.encoder.parameters()),
    }
    encoder = to_onnx(nn.Sequential(network.encoder, nn.Flatten()), windows, "counts", "latents")
    decoder = decoder_onnx(network.decoder, np.ones(shape[-1]), shape)
    return FloatAutoencoderCodec(encoder, decoder, sizes)


def weights_of(network: nn.Module, prefix: str = "") -> dict[str, np.ndarray]:
    state = network.state_dict()
    return {prefix + name: value.cpu().numpy().copy() for name, value in state.items()}


def load_weights(
    network: nn.Module, model: StoredModel, prefix: str, fresh: tuple[str, ...] = ()
) -> None:
    """Fill `network` from a stored model, all but the modules named in `fresh`."""
    for name, value in network.state_dict().items():
        if set(name.split(".")) & set(fresh):
            continue
        stored = model.weights.get(prefix + name)
        if stored is None or stored.shape != value.shape:
            raise LfpaeError(
                f"The stored model has no weights of shape {tuple(value.shape)} for {name}. "
                "Use the model= and model. settings that it was trained with."
            )
        value.copy_(torch.from_numpy(np.array(stored)))
