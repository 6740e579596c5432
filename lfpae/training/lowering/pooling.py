"""Pools and means as operations of the integer graph. A refusal is a ValueError."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.training.lowering.capture import MAX_POOLS
from lfpae.training.lowering.values import (
    Value,
    append,
    arranged,
    as_image,
    image_places,
    places_of,
)


def _each(setting: Any, axes: int) -> tuple[Any, ...]:
    values = tuple(setting) if isinstance(setting, tuple | list) else (setting,)
    return values * (axes // len(values))


def _bins(layer: Any, axis: int, axes: int, length: int) -> list[np.ndarray]:
    """Along one axis, the inputs of each output. Padding is left out."""
    if hasattr(layer, "output_size"):
        count = _each(layer.output_size, axes)[axis] or length
        return [np.arange(i * length // count, -(-(i + 1) * length // count)) for i in range(count)]
    settings = (layer.kernel_size, layer.stride or layer.kernel_size, layer.padding)
    kernel, stride, padding = (_each(setting, axes)[axis] for setting in settings)
    taps = np.arange(kernel) * _each(getattr(layer, "dilation", 1), axes)[axis] - padding
    last = length + padding - taps[-1] - 1 + (stride - 1) * layer.ceil_mode
    starts = range(0, min(last, length + padding - 1) + 1, stride)
    return [at[(at >= 0) & (at < length)] for at in (start + taps for start in starts)]


def _sliding(bins: list[np.ndarray], length: int, mode: str) -> tuple[np.ndarray, int, int]:
    """Inputs to gather, and a kernel and stride that then cover `bins`.

    Where bins are uneven, their values are repeated to one size. That keeps a maximum, and a mean
    too if each is repeated equally often.
    """
    sizes = {len(each) for each in bins}
    kernel = max(sizes) if mode == "max" else math.lcm(*sizes)
    stride = int(bins[-1][0] - bins[-2][0]) if len(bins) > 1 else 1
    if stride > 0:
        # In place, or with the first and last value repeated for padding.
        before = kernel - len(bins[0]) if mode == "max" else 0
        span = max((len(bins) - 1) * stride + kernel, length + before)
        order = (np.arange(span) - before).clip(0, length - 1)
        slid = np.lib.stride_tricks.sliding_window_view(order, kernel)[::stride]
        met = [np.unique(each) if mode == "max" else each for each in slid]
        if len(met) == len(bins) and all(map(np.array_equal, met, bins)):
            return order, kernel, stride
    return np.concatenate([np.resize(each, kernel) for each in bins]), kernel, kernel


def _pooled(builder: GraphBuilder, name: str, op: ops.Pool | ops.Depthwise, x: Value) -> Value:
    tensor = append(builder, name, op, x.tensor, input_stage=False)
    if isinstance(op, ops.Pool) and op.mode == "max":
        # Whatever is pending never decreases a value, so it can as well come after the maximum.
        return replace(x, tensor=tensor, input_stage=False)
    if not x.quantised:
        raise ValueError("it must follow an activation quantiser")
    kernel = op.kernel if isinstance(op, ops.Pool) else op.weight.shape[:2]
    return Value(tensor, x.places, x.scale / math.prod(kernel))


def _with_zeros(layer: Any, axes: int, channels: int) -> ops.Depthwise | None:
    """An average that counts its padding, which only a convolution has."""
    padding = _each(getattr(layer, "padding", 0), axes)
    if not (getattr(layer, "count_include_pad", False) and any(padding)):
        return None
    if layer.ceil_mode:
        raise ValueError("with ceil_mode and padding, it needs count_include_pad=False")
    kernel, stride = (_each(each, axes) for each in (layer.kernel_size, layer.stride))
    weight = np.ones((*(1, *kernel)[-2:], channels), np.int8)
    return ops.Depthwise(weight, (1, *stride)[-2:], (0, *padding)[-2:])  # type: ignore[arg-type]


def pool(builder: GraphBuilder, name: str, layer: Any, axes: int, x: Value) -> Value:
    """Any of PyTorch's max and average pools over the last `axes`, 1 or 2."""
    if getattr(layer, "divisor_override", None) or getattr(layer, "return_indices", False):
        raise ValueError("pooling takes no divisor_override or return_indices")
    x = as_image(builder, name, x, axes)
    shape = builder.tensors[x.tensor].shape
    op: ops.Pool | ops.Depthwise | None = _with_zeros(layer, axes, shape[2])
    if op is None:
        mode: Literal["max", "sum"] = "max" if isinstance(layer, MAX_POOLS) else "sum"
        bins = [_bins(layer, axis, axes, size) for axis, size in enumerate(x.places.shape[1:])]
        bins = [[np.arange(1)], *bins][-2:]
        rows, columns = (_sliding(bins[axis], shape[axis], mode) for axis in (0, 1))
        indices = places_of(shape)[rows[0]][:, columns[0]]
        if not np.array_equal(indices, places_of(shape)):
            gather = ops.Gather(indices.astype(np.int32))
            x = replace(
                x, tensor=append(builder, f"{name}.bins", gather, x.tensor, input_stage=False)
            )
        op = ops.Pool(mode, (rows[1], columns[1]), (rows[2], columns[2]))
    x = _pooled(builder, name, op, x)
    return replace(x, places=image_places(builder, x.tensor, axes))


def mean(builder: GraphBuilder, name: str, x: Value, dims: tuple[int, ...], keep: bool) -> Value:
    """`dims` are PyTorch's, in which the windows are axis 0."""
    axes = sorted(dim % (x.places.ndim + 1) - 1 for dim in dims)
    if not axes or axes[0] < 0:
        raise ValueError("it must name its axes, and leave the first, which is the windows")
    shape = [1 if axis in axes else size for axis, size in enumerate(x.places.shape)]
    if not keep:
        shape = [size for axis, size in enumerate(shape) if axis not in axes]
    if not shape:
        raise ValueError("it must leave an axis beside the windows")
    # (terms, outputs)
    terms = np.moveaxis(x.places, axes, range(len(axes))).reshape(-1, math.prod(shape))
    height, width, channels = builder.tensors[x.tensor].shape
    # A flat result gets a channel for each value, so that each can have its own scale.
    kernels = [(height, width), (1, width), (height, 1)][: 1 if len(shape) == 1 else 3]
    for kernel in kernels:
        outputs = places_of((height // kernel[0], width // kernel[1], channels))
        sums = np.broadcast_to(outputs, (height, width, channels)).ravel()[terms]
        if math.prod(kernel) == len(terms) and (sums == sums[0]).all():
            places = sums[0]
            break
    else:
        x = arranged(builder, name, x, terms[None])
        kernel, places = (1, len(terms)), np.arange(terms.shape[1])
    return replace(_pooled(builder, name, ops.Pool("sum", kernel), x), places=places.reshape(shape))
