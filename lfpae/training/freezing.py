"""A trained network as plain data: ONNX to run, and arrays to train further."""

import io
import warnings

import numpy as np
import torch
from torch import Tensor, nn


class ScaledInput(nn.Module):
    """A decoder that takes the integer graph's latents as they are."""

    scale: Tensor

    def __init__(self, decoder: nn.Module, scale: np.ndarray) -> None:
        super().__init__()
        self.decoder = decoder
        self.register_buffer("scale", torch.tensor(scale, dtype=torch.float32))

    def forward(self, latents: Tensor) -> Tensor:
        return self.decoder(latents * self.scale)


def to_onnx(network: nn.Module, example: Tensor, source: str, result: str) -> bytes:
    """One input named `source` and one output named `result`, for any number of windows."""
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
            dynamo=False,
        )
    return buffer.getvalue()


def weights_of(network: nn.Module) -> dict[str, np.ndarray]:
    return {name: value.cpu().numpy().copy() for name, value in network.state_dict().items()}
