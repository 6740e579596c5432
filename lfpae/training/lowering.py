"""A sequence of Brevitas layers as an integer graph."""

from dataclasses import dataclass

import brevitas.nn as qnn
import numpy as np
import torch
from torch import nn

from lfpae.errors import LfpaeError
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.graph import Graph
from lfpae.models.dense_ae import Stagger
from lfpae.models.scaling import AsImage, ChannelScaling, GlobalAveragePool

_LARGEST_BIAS = 2 ** (ops.BIAS_BITS - 1) - 1


@dataclass(frozen=True, eq=False)
class Lowered:
    """The Brevitas encoder's output is the graph's times `scale`, by channel."""

    graph: Graph
    scale: np.ndarray


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().numpy()


def _pair(value: int | tuple[int, ...]) -> ops.Pair:
    return (value, value) if isinstance(value, int) else (value[0], value[1])


class _Lowering:
    """Walks the layers. The real value so far is (last tensor + bias) × scale, by channel."""

    def __init__(self, builder: GraphBuilder, channels: int) -> None:
        self.builder = builder
        self.scale = np.ones(channels)
        self.bias: np.ndarray | None = None
        self.in_input_stage = True
        # Whether a quantiser has made the last tensor a narrow integer with no bias pending.
        self.quantised = False
        self.limits: tuple[float, float] | None = None

    def add(self, name: str, op: ops.Op) -> None:
        self.builder.add(name, op, input_stage=self.in_input_stage)

    def one_scale(self) -> float:
        if not self.quantised or not np.allclose(self.scale, self.scale[0]):
            raise ValueError("it must follow an activation quantiser with one scale")
        return float(self.scale[0])

    def quantiser(self, name: str, layer: qnn.QuantReLU | qnn.QuantIdentity) -> None:
        proxy = layer.act_quant
        if not proxy.is_quant_enabled or _array(proxy.zero_point()).any():
            raise ValueError("it must quantise, with a zero point of 0")
        bits = int(proxy.bit_width())
        rectifies = isinstance(layer, qnn.QuantReLU)
        narrow = int(proxy.is_narrow_range)
        if proxy.is_signed:
            low, high = 0 if rectifies else narrow - 2 ** (bits - 1), 2 ** (bits - 1) - 1
        else:
            low, high = 0, 2**bits - 1 - narrow
        scale = np.broadcast_to(_array(proxy.scale()).ravel(), self.scale.shape)
        if self.limits is not None:
            if np.ptp(scale):
                raise ValueError("after a HardTanh it must have one scale")
            least, most = (round(limit / scale[0]) for limit in self.limits)
            low, high, self.limits = max(low, least), min(high, most), None
        # A channel that never fired has a tiny range. Past this gain, one unit saturates it anyway.
        gain = np.minimum(self.scale / scale, 2**bits)
        if self.bias is not None or (gain != 1).any():
            self.add(f"{name}.requantize", ops.requantize_by(gain, self.bias))
        self.add(name, ops.Clamp(low, high, activation=rectifies))
        self.scale, self.bias, self.quantised = scale, None, True

    def integer_weight(self, layer: qnn.QuantConv2d | qnn.QuantLinear) -> np.ndarray:
        """The layer's weights as int8, outputs first. Leaves its scale and bias pending."""
        input_scale = self.one_scale()
        if layer.input_quant.is_quant_enabled or layer.output_quant.is_quant_enabled:
            raise ValueError("activations must be quantised by layers of their own")
        quantised = layer.quant_weight() if layer.weight_quant.is_quant_enabled else None
        if quantised is None or quantised.bit_width > 8 or _array(quantised.zero_point).any():
            raise ValueError("its weights must be quantised to 8 bits or fewer, symmetrically")
        weight = _array(quantised.value)
        step = np.broadcast_to(_array(quantised.scale).ravel(), len(weight))
        self.bias = None
        if layer.bias is not None:
            # Weights that have died away leave a step so fine that the bias would not fit.
            step = np.maximum(step, np.abs(_array(layer.bias)) / input_scale / _LARGEST_BIAS)
            self.bias = _array(layer.bias) / (step * input_scale)
        self.scale, self.quantised, self.in_input_stage = step * input_scale, False, False
        levels = np.rint(weight / step.reshape(-1, *[1] * (weight.ndim - 1)))
        if levels.max() > 127:
            raise ValueError("its weights must be signed")
        return levels.astype(np.int8)

    def conv(self, name: str, layer: qnn.QuantConv2d) -> None:
        if isinstance(layer.padding, str) or layer.padding_mode != "zeros":
            raise ValueError("its padding must be zeros, given in numbers")
        if layer.dilation != (1, 1):
            raise ValueError("dilation is not supported")
        weight = self.integer_weight(layer).transpose(2, 3, 1, 0)
        stride, padding = _pair(layer.stride), _pair(layer.padding)
        if layer.groups == 1 and (layer.kernel_size, stride, padding) == ((1, 1), (1, 1), (0, 0)):
            self.add(name, ops.Pointwise(weight[0, 0], getattr(layer, "sparsity", None)))
        elif layer.groups == 1:
            self.add(name, ops.Conv(weight, stride, padding))
        elif layer.groups == layer.in_channels == layer.out_channels:
            self.add(name, ops.Depthwise(weight[:, :, 0], stride, padding))
        else:
            raise ValueError("its groups must be 1, or its number of channels")

    def linear(self, name: str, layer: qnn.QuantLinear) -> None:
        """On each position's channels, as nn.Linear is on a tensor's last axis."""
        self.add(name, ops.Pointwise(self.integer_weight(layer).T))

    def tanh(self, name: str) -> None:
        """A table whose values are in the units of its input."""
        scale, (low, high) = self.one_scale(), self.builder.tensors[self.builder.last].range
        if high - low >= 2**16 or scale < 2**-14:
            raise ValueError("its input has too many levels for a table")
        table = np.rint(np.tanh(np.arange(low, high + 1) * scale) / scale)
        self.add(name, ops.Lookup(table.astype(np.int16), low))

    def layer(self, name: str, layer: nn.Module) -> None:
        height, width, _ = self.builder.tensors[self.builder.last].shape
        if isinstance(layer, ChannelScaling) and self.in_input_stage and not self.quantised:
            self.bias, self.scale = -_array(layer.offset), 1 / _array(layer.spread)
        elif isinstance(layer, qnn.QuantReLU | qnn.QuantIdentity):
            self.quantiser(name, layer)
        elif isinstance(layer, AsImage):
            self.scale = np.array([self.one_scale()])
            self.add(name, ops.Transpose((2, 1, 0)))
        elif isinstance(layer, Stagger):
            self.scale = np.full(layer.indices.shape[1], self.one_scale())
            self.add(name, ops.Gather(layer.indices.numpy().astype(np.int32)[None]))
        elif isinstance(layer, qnn.QuantLinear):
            self.linear(name, layer)
        elif isinstance(layer, nn.Tanh):
            self.tanh(name)
        elif isinstance(layer, nn.Hardtanh):
            # It becomes the limits of the quantiser that follows.
            self.limits, self.quantised = (layer.min_val, layer.max_val), False
        elif isinstance(layer, qnn.QuantConv2d):
            self.conv(name, layer)
        elif isinstance(layer, GlobalAveragePool) and self.quantised:
            self.scale, self.quantised = self.scale / (height * width), False
            self.in_input_stage = False
            self.add(name, ops.Pool("sum", (height, width)))
        else:
            raise ValueError(f"{type(layer).__name__} is not supported here")


@torch.no_grad()
def lower(encoder: nn.Sequential, window_samples: int, channels: int) -> Lowered:
    """`encoder` takes (windows, samples, channels) of counts, and ends in a quantiser."""
    lowering = _Lowering(GraphBuilder(window_samples, channels), channels)
    for name, layer in encoder.eval().named_children():
        try:
            lowering.layer(name, layer)
        except ValueError as error:
            raise LfpaeError(f"Layer {name!r} cannot be lowered: {error}.") from error
    if not lowering.quantised:
        raise LfpaeError("The encoder cannot be lowered: it must end in an activation quantiser.")
    return Lowered(lowering.builder.build(), np.array(lowering.scale))
