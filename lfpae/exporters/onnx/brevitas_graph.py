"""An integer graph rebuilt from Brevitas layers, for Brevitas's own exporter to trace.

Tensors are (1, channels, height, width) of float32, as ONNX expects of a convolution.
They stay in the graph's own units, so every quantiser has a scale of 1.
"""

from collections.abc import Callable
from typing import assert_never

import brevitas.nn as qnn
import numpy as np
import torch
from brevitas.inject.enum import ScalingImplType
from brevitas.quant import Int8ActPerTensorFloat, Int8WeightPerTensorFloat
from torch import Tensor, nn

from lfpae.integer import ops
from lfpae.integer.analysis import signed_bits
from lfpae.integer.graph import INPUT, Graph, Node

# A signed QONNX quantiser of one bit gives ±1, and no zero.
_LEAST_BITS = 2
# Where the graph's height, width and channels lie in a tensor here.
_AXES = (2, 3, 1)


class _Function(nn.Module):
    def __init__(self, function: Callable[..., Tensor]) -> None:
        super().__init__()
        self.function = function

    def forward(self, *inputs: Tensor) -> Tensor:
        return self.function(*inputs)


def _floats(array: np.ndarray) -> Tensor:
    return torch.from_numpy(np.array(array, np.float32, order="C"))


def _quantiser(low: int, high: int, clips: bool = False) -> nn.Module:
    """Rounds to the narrowest word that holds the range. With `clips`, it holds values to it."""
    signed = low < 0
    bits = max(signed_bits(low, high) if signed else high.bit_length(), _LEAST_BITS)
    narrow = signed and low == -high
    ends = (narrow - 2 ** (bits - 1), 2 ** (bits - 1) - 1) if signed else (0, 2**bits - 1)
    # FINN takes an unsigned quantiser only after a ReLU.
    quantiser = (qnn.QuantIdentity if signed else qnn.QuantReLU)(
        act_quant=Int8ActPerTensorFloat,
        bit_width=bits,
        signed=signed,
        narrow_range=narrow,
        scaling_impl_type=ScalingImplType.CONST,
        scaling_init=float(max(-ends[0], ends[1])),
    )
    if clips and ends != (low, high):
        return nn.Sequential(_Function(lambda x: x.clamp(float(low), float(high))), quantiser)
    return quantiser


def _weighted(weight: np.ndarray, **convolution: ops.Pair | int) -> nn.Module:
    """`weight` is in PyTorch's order: 2-D for a matrix product, 4-D for a convolution."""
    bits = max(signed_bits(int(weight.min()), int(weight.max())), _LEAST_BITS)
    options = {
        "bias": False,
        "weight_quant": Int8WeightPerTensorFloat,
        "weight_bit_width": bits,
        "weight_narrow_range": False,
        "weight_scaling_impl_type": ScalingImplType.CONST,
        "weight_scaling_const": 2.0 ** (bits - 1),
    }
    outputs, inputs, *kernel = weight.shape
    if kernel:
        channels = inputs * convolution.get("groups", 1)
        layer = qnn.QuantConv2d(channels, outputs, tuple(kernel), **convolution, **options)
    else:
        layer = qnn.QuantLinear(inputs, outputs, **options)
    layer.weight.data = _floats(weight)
    return layer


def _affine(op: ops.Requantize) -> nn.Module:
    """A Requantize before its rounding, which is left to a quantiser."""
    multiplier, divisor = op.multiplier.astype(np.int64), 1 << op.shift.astype(np.int64)
    # Quantisers round ties to even, and the graph upwards. Half the distance between two possible
    # results lifts each tie, and carries no other value across one.
    spacing = np.gcd(multiplier, divisor) / divisor
    lift = np.where(spacing < 1, spacing / 2, 0)
    scale = multiplier / divisor
    offset = lift + scale * (0 if op.bias is None else op.bias)
    gain, shift = (_floats(values.reshape(1, -1, 1, 1)) for values in (scale, offset))
    return _Function(lambda x: x * gain + shift)


def _places(shapes: list[ops.Shape]) -> np.ndarray:
    """Where each value of the graph's flattened and joined tensors lies in those here."""
    places, start = [], 0
    for height, width, channels in shapes:
        order = np.arange(height * width * channels).reshape(channels, height, width)
        places.append(start + order.transpose(1, 2, 0).ravel())
        start += order.size
    return np.concatenate(places)


def _layer(node: Node, graph: Graph, rounded_next: bool) -> nn.Module:
    op, output = node.op, graph.tensors[node.name]
    shapes = [graph.tensors[name].shape for name in node.inputs]
    channels = output.shape[2]
    match op:
        case ops.Conv():
            return _weighted(op.weight.transpose(3, 2, 0, 1), stride=op.stride, padding=op.padding)
        case ops.Depthwise():
            weight = op.weight.transpose(2, 0, 1)[:, None]
            return _weighted(weight, stride=op.stride, padding=op.padding, groups=channels)
        case ops.Pointwise():
            return _weighted(op.weight.T[:, :, None, None])
        case ops.Dense():
            linear = _weighted(op.weight[np.argsort(_places(shapes))].T)
            return nn.Sequential(nn.Flatten(), linear, _Function(lambda x: x.reshape(1, -1, 1, 1)))
        case ops.Pool(mode="max"):
            return nn.MaxPool2d(op.kernel, op.stride)
        case ops.Pool():
            # ONNX pools only by averaging, which is not exact.
            ones = np.ones((channels, 1, *op.kernel), np.int8)
            return _weighted(ones, stride=op.stride, groups=channels)
        case ops.Requantize() if rounded_next:
            return _affine(op)
        case ops.Requantize():
            return nn.Sequential(_affine(op), _quantiser(*output.range))
        case ops.Clamp():
            return _quantiser(int(op.low), int(op.high), clips=True)
        case ops.Add():
            return _Function(torch.sub if op.subtract else torch.add)
        case ops.Lookup():
            table, first = _floats(op.table), float(op.first)
            lookup = _Function(lambda x: table[(x - first).long()])
            return nn.Sequential(lookup, _quantiser(*output.range))
        case ops.Gather():
            places = torch.from_numpy(_places(shapes)[op.indices].transpose(2, 0, 1)[None].copy())
            return _Function(lambda *xs: torch.cat([x.reshape(-1) for x in xs])[places])
        case ops.Transpose():
            height, width, depth = (_AXES[axis] for axis in op.axes)
            return _Function(lambda x: x.permute(0, depth, height, width))
        case ops.Delay():
            return _quantiser(*output.range)
        case _:
            assert_never(op)


class BrevitasGraph(nn.Module):
    """One window, (1, samples, channels), to the graph's output, (1, height, width, channels).

    Each of `delays` adds an input, and an output that is that input for the next window.
    """

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self.nodes = graph.nodes
        self.delays = [node for node in graph.nodes if isinstance(node.op, ops.Delay)]
        clamped = {node.inputs[0] for node in graph.nodes if isinstance(node.op, ops.Clamp)}
        self.input = _quantiser(*graph.tensors[INPUT].range)
        self.layers = nn.ModuleList(
            _layer(node, graph, node.name in clamped and graph.readers[node.name] == 1)
            for node in graph.nodes
        )

    def forward(self, counts: Tensor, *previous: Tensor) -> tuple[Tensor, ...]:
        tensors = {INPUT: self.input(counts).unsqueeze(1).permute(0, 3, 1, 2)}
        held, following = iter(previous), []
        for node, layer in zip(self.nodes, self.layers, strict=True):
            inputs = [tensors[name] for name in node.inputs]
            if isinstance(node.op, ops.Delay):
                following.append(layer(inputs[0]))
                inputs = [next(held)]
            tensors[node.name] = layer(*inputs)
        return tensors[self.nodes[-1].name].permute(0, 2, 3, 1), *following
