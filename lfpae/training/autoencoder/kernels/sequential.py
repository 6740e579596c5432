"""Stock layers, run on a CPU in ways that suit narrow convolutions, with equal results."""

from functools import cache
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from lfpae.simd.floats import LANES
from lfpae.training.autoencoder.kernels.layer import KernelLayer

# Wider layers are left to PyTorch's own kernels, which are made for them.
_MOST_CHANNEL_PAIRS = 64 * 64


@cache
def _most_threads() -> int:
    # Numba's threads start here. They may share PyTorch's OpenMP pool, and reset its size.
    threads = torch.get_num_threads()
    most = int(numba.get_num_threads())
    torch.set_num_threads(threads)
    return most


def _match_threads() -> int:
    threads = min(_most_threads(), torch.get_num_threads())
    numba.set_num_threads(threads)
    return threads


def _pixels(images: Tensor) -> np.ndarray:
    """(images, channels, height, width) as contiguous (images, pixels, channels)."""
    count, channels, height, width = images.shape
    ordered = images.detach().permute(0, 2, 3, 1).contiguous()
    return ordered.numpy().reshape(count, height * width, channels)


def _images(pixels: np.ndarray, size: tuple[int, ...]) -> Tensor:
    ordered = pixels.reshape(len(pixels), *size, pixels.shape[2])
    return torch.from_numpy(ordered.transpose(0, 3, 1, 2))


class _Chain(torch.autograd.Function):
    """Layers in a row as one node of the graph, as a node costs about what a small layer does."""

    @staticmethod
    def forward(ctx: Any, layers: list[KernelLayer], images: Tensor, *parameters: Any) -> Tensor:
        _match_threads()
        pixels = _pixels(images)
        for layer in layers:
            pixels = layer.forward(pixels)
        result = _images(pixels, layers[-1].size)
        ctx.layers = layers
        # The layers share these tensors' memory. Autograd will object if any is overwritten.
        ctx.save_for_backward(images, result if layers[-1].relu else None, *parameters)
        return result

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> Any:
        size, for_images = ctx.saved_tensors[0].shape[2:], ctx.needs_input_grad[1]
        slopes, threads = _pixels(gradient), _match_threads()
        to_parameters: list[Tensor | None] = []
        for layer in reversed(ctx.layers):
            slopes, found = layer.backward(
                slopes, threads, for_images or layer is not ctx.layers[0]
            )
            to_parameters[:0] = found
        return None, _images(slopes, size) if for_images else None, *to_parameters


def _suits_kernels(layer: Any) -> bool:
    if type(layer) not in (nn.Conv2d, nn.ConvTranspose2d):
        return False
    inputs, outputs = layer.in_channels, layer.out_channels
    fine, coarse = (outputs, inputs) if layer.transposed else (inputs, outputs)
    dense = layer.groups == 1 and fine % LANES == 0 and fine * coarse <= _MOST_CHANNEL_PAIRS
    depthwise = layer.groups == fine == coarse and not layer.transposed
    return (
        (dense or ((depthwise or fine == 1) and layer.kernel_size == (3, 3)))
        and coarse % LANES == 0
        and layer.weight.dtype == torch.float32
        and (layer.dilation, layer.padding_mode) == ((1, 1), "zeros")
        and not isinstance(layer.padding, str)
    )


def _is_frozen_norm(layer: nn.Module) -> bool:
    frozen = type(layer) is nn.BatchNorm2d and not layer.training
    return frozen and bool(layer.affine and layer.track_running_stats)


def _take_chain(waiting: list[Any], shape: torch.Size) -> list[KernelLayer]:
    """Removes from the front of `waiting` the layers that the kernels can run."""
    chain, channels, size = [], shape[1], tuple(shape[2:])
    # The kernels check no bounds, so an input of the wrong shape goes to the stock layer.
    while waiting and _suits_kernels(waiting[0]) and waiting[0].in_channels == channels:
        conv = waiting.pop(0)
        norm = waiting.pop(0) if waiting and _is_frozen_norm(waiting[0]) else None
        relu = waiting.pop(0) if waiting and type(waiting[0]) is nn.ReLU else None
        chain.append(KernelLayer(conv, norm, relu is not None, size))
        channels, size = conv.out_channels, chain[-1].size
    return chain


class FastSequential(nn.Sequential):
    """Runs each narrow convolution as one kernel with the frozen norm and the ReLU that follow it.

    Their hooks are not called. Under autocast, their dense products take bfloat16 factors, and all
    else stays float32. Other layers run as they are, as do all on a GPU or while being exported.
    """

    def forward(self, values: Tensor) -> Tensor:
        # torch.fx gives a proxy in place of a tensor.
        real = isinstance(values, Tensor) and not torch.jit.is_tracing()
        waiting, fast = list(self), real and values.is_cpu
        while waiting:
            if fast and values.ndim == 4 and (chain := _take_chain(waiting, values.shape)):
                parameters = [parameter for layer in chain for parameter in layer.parameters]
                values = _Chain.apply(chain, values.float(), *parameters)
            else:
                values = waiting.pop(0)(values)
        return values
