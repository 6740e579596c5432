"""Each supported layer as operations of the integer graph. A refusal is a ValueError."""

from dataclasses import replace
from typing import Any

import brevitas.nn as qnn
import numpy as np
import torch
from brevitas.proxy.runtime_quant import (
    ActQuantProxyFromInjector,
    ActQuantProxyFromInjectorBase,
    DynamicActQuantProxyFromInjector,
)
from brevitas.quant_tensor import IntQuantTensor
from torch import nn

from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.training.lowering.values import (
    Value,
    append,
    arranged,
    as_image,
    image_places,
    places_of,
)

_LARGEST_BIAS = 2 ** (ops.BIAS_BITS - 1) - 1


def array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().numpy()


def _levels(proxy: ActQuantProxyFromInjectorBase) -> tuple[int, int, int]:
    """An activation quantiser's bits, and its least and greatest level."""
    fixed = not isinstance(proxy, DynamicActQuantProxyFromInjector)
    if not (fixed and isinstance(proxy, ActQuantProxyFromInjector)):
        raise ValueError("it must quantise to integers, with a scale that the input does not set")
    bits, narrow = int(proxy.bit_width()), int(proxy.is_narrow_range)
    if array(proxy.zero_point()).any() or proxy.rounding_mode != "ROUND" or bits < 2:
        raise ValueError("it must round to nearest, with 2 bits or more and a zero point of 0")
    if proxy.is_signed:
        return bits, narrow - 2 ** (bits - 1), 2 ** (bits - 1) - 1
    return bits, 0, 2**bits - 1 - narrow


def quantise(
    builder: GraphBuilder, name: str, proxy: ActQuantProxyFromInjectorBase, x: Value
) -> Value:
    if not proxy.is_quant_enabled:
        return x
    bits, low, high = _levels(proxy)
    low = 0 if x.rectified else low
    scale = x.by_channel(array(proxy.scale()))
    if (scale <= 0).any():
        raise ValueError("its scale must be above 0")
    if x.limits is not None:
        if np.ptp(scale):
            raise ValueError("after a HardTanh it must have one scale")
        least, most = (round(limit / scale[0]) for limit in x.limits)
        low, high = max(low, least), min(high, most)
    # A channel that never fired has a tiny range. Past this gain, one unit saturates it anyway.
    gain, tensor = np.minimum(x.scale / scale, 2**bits), x.tensor
    if x.bias is not None or (gain != 1).any():
        requantize = ops.requantize_by(gain, x.bias)
        tensor = append(
            builder, f"{name}.requantize", requantize, tensor, input_stage=x.input_stage
        )
    clamp = ops.Clamp(low, high, activation=x.rectified)
    tensor = append(builder, name, clamp, tensor, input_stage=x.input_stage)
    return Value(tensor, x.places, scale, quantised=True, input_stage=x.input_stage)


def _integer_weight(
    layer: Any, bias: np.ndarray | None, input_scale: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The weights as int8, outputs first, and the scale and bias of their sums."""
    quantised = layer.quant_weight() if layer.weight_quant.is_quant_enabled else None
    if (
        not isinstance(quantised, IntQuantTensor)
        or quantised.bit_width > 8
        or array(quantised.zero_point).any()
    ):
        raise ValueError("its weights must be quantised to 8 bits or fewer, symmetrically")
    weight, steps = array(quantised.value), np.atleast_1d(array(quantised.scale))
    if steps.size != len(steps):
        raise ValueError("its weights must have one scale, or one for each output")
    if not np.isfinite(weight).all() or (bias is not None and not np.isfinite(bias).all()):
        raise ValueError("its weights or biases are not finite")
    step = np.broadcast_to(np.abs(steps.ravel()), len(weight))
    if bias is not None:
        # Weights that have died away leave a step so fine that the bias would not fit.
        step = np.maximum(step, np.abs(bias) / input_scale / _LARGEST_BIAS)
        bias = bias / (step * input_scale)
    levels = np.rint(weight / step.reshape(-1, *[1] * (weight.ndim - 1)))
    if levels.max() > 127:
        raise ValueError("its weights must be signed")
    return levels.astype(np.int8), step * input_scale, bias


def _taps(layer: Any, levels: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The kernel, with zeros for its dilation, and its padding."""
    spread = [
        (size - 1) * gap + 1 for size, gap in zip(levels.shape[2:], layer.dilation, strict=True)
    ]
    kernel = np.zeros((*levels.shape[:2], *spread), np.int8)
    kernel[:, :, *(slice(None, None, gap) for gap in layer.dilation)] = levels
    if layer.padding == "same":
        ends = [((size - 1) // 2, size // 2) for size in spread]
    else:
        ends = (
            [(0, 0)] * len(spread) if layer.padding == "valid" else [(n, n) for n in layer.padding]
        )
    return _evenly_padded(kernel, ends)


def _evenly_padded(kernel: np.ndarray, ends: list[tuple[int, int]]) -> tuple[np.ndarray, list[int]]:
    """The graph's padding is the same at both ends, and narrower than its kernel.

    Zeros around the kernel make it so, where `ends` are not.
    """
    sizes = kernel.shape[2:]
    padding = [max(*pair, sum(pair) - size + 1) for pair, size in zip(ends, sizes, strict=True)]
    zeros = [
        (both - before, both - after) for both, (before, after) in zip(padding, ends, strict=True)
    ]
    return np.pad(kernel, [(0, 0), (0, 0), *zeros]), padding


def pad(
    builder: GraphBuilder, name: str, layer: nn.ConstantPad1d | nn.ConstantPad2d, x: Value
) -> Value:
    """As a convolution with a single weight of 1, since nothing else in the graph pads."""
    axes, given = x.places.ndim - 1, layer.padding
    if layer.value or min(given) < 0 or not len(given) <= 2 * axes <= 4:
        raise ValueError("it must add zeros, along the length or the height and width")
    x.one_scale()  # refuses what is not quantised
    x = as_image(builder, name, x, axes)
    left, right, top, bottom = (*given, 0, 0)[:4]
    ones = np.ones((len(x.scale), 1, 1, 1), np.int8)
    kernel, (rows, columns) = _evenly_padded(ones, [(top, bottom), (left, right)])
    op = ops.Depthwise(kernel[:, 0].transpose(1, 2, 0), (1, 1), (rows, columns))
    tensor = append(builder, name, op, x.tensor, input_stage=False)
    return replace(x, tensor=tensor, places=image_places(builder, tensor, axes), input_stage=False)


def conv(builder: GraphBuilder, name: str, layer: Any, bias: np.ndarray | None, x: Value) -> Value:
    """A QuantConv2d, or a QuantConv1d as one on an image one row high."""
    if layer.padding_mode != "zeros" or layer.is_same_padded_strided:
        raise ValueError("its padding must be zeros, and given in numbers if it has a stride")
    levels, scale, bias = _integer_weight(layer, bias, x.one_scale())
    axes, (kernel, pads) = levels.ndim - 2, _taps(layer, levels)
    weight = (kernel if axes == 2 else kernel[:, :, None]).transpose(2, 3, 1, 0)
    stride: Any = (1, *layer.stride)[-2:]
    padding: Any = (0, *pads)[-2:]
    op: ops.Op
    if 1 < layer.groups == layer.in_channels == layer.out_channels:
        op = ops.Depthwise(weight[:, :, 0], stride, padding)
    else:
        # Between groups, the weights are zeros.
        inputs, outputs = weight.shape[2], layer.out_channels // layer.groups
        within = np.kron(np.eye(layer.groups, dtype=np.int8), np.ones((inputs, outputs), np.int8))
        weight = np.tile(weight, (1, 1, layer.groups, 1)) * within
        if (weight.shape[:2], stride, padding) == ((1, 1), (1, 1), (0, 0)):
            op = ops.Pointwise(weight[0, 0], getattr(layer, "sparsity", None))
        else:
            op = ops.Conv(weight, stride, padding)
    tensor = append(builder, name, op, as_image(builder, name, x, axes).tensor, input_stage=False)
    return Value(tensor, image_places(builder, tensor, axes), scale, bias)


def linear(
    builder: GraphBuilder, name: str, layer: qnn.QuantLinear, bias: np.ndarray | None, x: Value
) -> Value:
    """On the last axis, as in PyTorch: of an image, that is its width and not its features."""
    levels, scale, bias = _integer_weight(layer, bias, x.one_scale())
    *positions, inputs = x.places.shape
    op: ops.Op
    if (sparsity := getattr(layer, "sparsity", None)) or positions:
        x = arranged(builder, name, x, x.places.reshape(-1, [1, *positions][-1], inputs))
        op = ops.Pointwise(levels.T, sparsity)
    else:
        # Putting the weights in the graph's order spares moving the values.
        op = ops.Dense(levels.T[np.argsort(x.places)])
    tensor = append(builder, name, op, x.tensor, input_stage=False)
    return Value(tensor, places_of((*positions, len(levels))), scale, bias)


def add(builder: GraphBuilder, name: str, x: Value, y: Value) -> Value:
    if x.places.shape != y.places.shape:
        raise ValueError("its inputs differ in shape")
    if abs(x.one_scale() / y.one_scale() - 1) > 1e-6:
        raise ValueError(
            "its inputs differ in scale. Give both one QuantIdentity, or use QuantEltwiseAdd"
        )
    in_order_of_x = y.places.ravel()[np.argsort(x.places.ravel())]
    y = arranged(builder, name, y, in_order_of_x.reshape(builder.tensors[x.tensor].shape))
    tensor = append(builder, name, ops.Add(), x.tensor, y.tensor, input_stage=False)
    return Value(tensor, x.places, x.scale)


def tabulate(
    builder: GraphBuilder,
    name: str,
    layer: nn.Module,
    x: Value,
    then: ActQuantProxyFromInjectorBase | None,
) -> Value:
    """An activation as a table, on the levels of the quantiser after it, or else of its input."""
    scale, (low, high) = x.one_scale(), builder.tensors[x.tensor].range
    if high - low >= 2**16:
        raise ValueError("its input has too many levels for a table")
    values, step = array(layer.forward(torch.from_numpy(np.arange(low, high + 1) * scale))), scale
    if then is not None and then.is_quant_enabled:
        _, least, most = _levels(then)
        if (steps := array(then.scale())).size == 1 and steps > 0:
            step = steps.item()
            values = values.clip(least * step, most * step)
    table = np.rint(values / step)
    if np.abs(table).max() >= 2**15:
        raise ValueError("its output has too many levels for a table")
    lookup = ops.Lookup(table.astype(np.int16), low)
    tensor = append(builder, name, lookup, x.tensor, input_stage=x.input_stage)
    return replace(x, tensor=tensor, scale=np.full_like(x.scale, step))
