"""One pass, forward and back, of a convolution with its frozen norm and its ReLU, in NumPy arrays.

The norm is folded into the weights, so neither it nor its gradient touches an activation.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lfpae.training.autoencoder.kernels import convolution
from lfpae.training.autoencoder.kernels.dense import Array, Links
from lfpae.training.autoencoder.kernels.depthwise import OUTSIDE

Size = tuple[int, ...]


def _links(fine: Size, coarse: Size, dense: bool, *shape: Size) -> Links:
    """From a convolution's input (fine) to its output (coarse)."""
    kernel, stride, padding = (np.reshape(pair, (2, 1, 1)) for pair in shape)
    taps = np.indices(shape[0]).reshape(2, kernel.prod(), 1)
    rows, columns = np.indices(coarse).reshape(2, 1, -1) * stride + taps - padding
    inside = (rows >= 0) & (rows < fine[0]) & (columns >= 0) & (columns < fine[1])
    pixels = np.where(inside, rows * fine[1] + columns, OUTSIDE).astype(np.uint32)
    if not dense:
        return pixels.T.ravel(), np.empty(0, np.uint32), np.empty(0, np.uint32)
    edges = np.cumsum([0, *inside.sum(1)]).astype(np.uint32)
    return pixels[inside], inside.nonzero()[1].astype(np.uint32), edges


@lru_cache(maxsize=256)
def _geometry(
    size: Size, dense: bool, transposed: bool, extra: Size, *shape: Size
) -> tuple[Size, Links]:
    """The output's size, and the links to it. `shape` is the kernel, stride and padding."""
    axes = list(zip(size, *shape, extra, strict=True))
    if transposed:
        result = tuple((n - 1) * s - 2 * p + k + e for n, k, s, p, e in axes)
        targets, sources, edges = _links(result, size, dense, *shape)
        return result, (sources, targets, edges)
    result = tuple((n + 2 * p - k) // s + 1 for n, k, s, p, _ in axes)
    return result, _links(size, result, dense, *shape)


def _aligned(*shape: int) -> Array:
    """Uninitialised. PyTorch starts an array on a cache line, and NumPy does not."""
    return torch.empty(shape, dtype=torch.float32).numpy()


class KernelLayer:
    """Takes images of `size` to images of `self.size`, each as (images, pixels, channels)."""

    def __init__(self, conv: Any, norm: Any, relu: bool, size: Size) -> None:
        self.conv, self.norm, self.relu = conv, norm, relu
        self.bfloat16 = torch.is_autocast_enabled("cpu")
        shape = (conv.kernel_size, conv.stride, conv.padding)
        dense = min(conv.in_channels // conv.groups, conv.out_channels) > 1
        self.size, self.links = _geometry(size, dense, conv.transposed, conv.output_padding, *shape)
        affine = (None, None) if norm is None else (norm.weight, norm.bias)
        self.parameters: tuple[Any, ...] = (conv.weight, conv.bias, *affine)

    def forward(self, images: Array) -> Array:
        """Call it with autograd off."""
        conv, norm = self.conv, self.norm
        arrays: list[Any] = [p if p is None else p.numpy() for p in self.parameters]
        weight, bias, gain, shift = arrays
        taps = weight.transpose((2, 3, 0, 1) if conv.transposed else (2, 3, 1, 0))
        self.taps = taps.reshape(-1, *taps.shape[2:])
        self.folded = _aligned(*self.taps.shape)
        self.folded[:] = self.taps
        if bias is None:
            bias = np.zeros(conv.out_channels, np.float32)
        if norm is not None:
            self.inverse = 1 / np.sqrt(norm.running_var.numpy() + np.float32(norm.eps))
            self.centred, self.scale = bias - norm.running_mean.numpy(), gain * self.inverse
            self.folded *= self.scale
            bias = self.centred * self.scale + shift
        self.images = images
        self.outputs = _aligned(len(images), self.size[0] * self.size[1], conv.out_channels)
        convolution.forward(
            images, self.folded, bias, self.links, self.relu, self.bfloat16, self.outputs
        )
        return self.outputs

    def backward(
        self, gradients: Array, threads: int, for_images: bool
    ) -> tuple[Array, list[Tensor | None]]:
        """The gradients of the images (empty unless `for_images`) and of `self.parameters`."""
        conv = self.conv
        to_images = _aligned(len(gradients) * for_images, *self.images.shape[1:])
        weight_sums = _aligned(threads, *self.taps.shape)
        weight_sums.fill(0)
        bias_sums = np.zeros((threads, conv.out_channels), np.float32)
        convolution.backward(
            self.images,
            self.folded if conv.groups > 1 else self.folded.transpose(0, 2, 1).copy(),
            self.links,
            self.relu,
            self.bfloat16,
            self.outputs,
            gradients,
            _aligned(threads, *gradients.shape[1:]),
            to_images,
            weight_sums,
            bias_sums,
        )
        to_taps, to_bias = sum(weight_sums[1:], weight_sums[0]), sum(bias_sums[1:], bias_sums[0])
        to_gain = to_shift = None
        if self.norm is not None:
            to_scale = np.einsum("tio,tio->o", to_taps, self.taps) + to_bias * self.centred
            to_gain, to_shift = to_scale * self.inverse, to_bias
            to_taps, to_bias = to_taps * self.scale, to_bias * self.scale
        to_weight = to_taps.reshape(*conv.kernel_size, *to_taps.shape[1:])
        to_weight = to_weight.transpose((2, 3, 0, 1) if conv.transposed else (3, 2, 0, 1))
        pairs = zip(self.parameters, (to_weight, to_bias, to_gain, to_shift), strict=True)
        return to_images, [p if p is None else torch.from_numpy(array) for p, array in pairs]
