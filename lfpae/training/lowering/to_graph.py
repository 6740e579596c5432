"""A Brevitas encoder as an integer graph: lowers each step of its captured `forward`."""

import operator
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

import brevitas.nn as qnn
import numpy as np
import torch
from torch import fx, nn

from lfpae.errors import LfpaeError
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.graph import INPUT, Graph
from lfpae.training.autoencoder.dense_ae import Stagger
from lfpae.training.layers import Add, AsImage, ChannelScaling, GlobalAveragePool, Mean
from lfpae.training.lowering import layers, pooling
from lfpae.training.lowering.capture import (
    AVERAGE_POOLS,
    MAX_POOLS,
    NORMS,
    TABULATED,
    capture,
    layer_of,
    name_of,
    only_reader,
    refusal,
)
from lfpae.training.lowering.values import (
    Value,
    append,
    arranged,
    image_places,
    places_of,
    selected,
)

_RESHAPES = ("flatten", "unflatten", "reshape", "squeeze", "unsqueeze")
_VIEWS = {*_RESHAPES, "transpose", "permute", "swapaxes", "movedim", "size"}
_POOLS_1D = nn.MaxPool1d | nn.AdaptiveMaxPool1d | nn.AvgPool1d | nn.AdaptiveAvgPool1d
_WEIGHTED = qnn.QuantConv1d | qnn.QuantConv2d | qnn.QuantLinear


@dataclass(frozen=True, eq=False)
class Lowered:
    """The Brevitas encoder's output is the graph's times `scale`, by channel.

    `places` has the shape of that output for one window, and indexes the graph's, flattened.
    """

    graph: Graph
    scale: np.ndarray
    places: np.ndarray


def _quantised_biases(encoder: nn.Module, window: tuple[int, int]) -> dict[Any, list[np.ndarray]]:
    """For each bias quantiser, what it gives each time it runs. That depends on its input scale."""
    found = defaultdict(list)

    def keep(proxy: nn.Module, _: Any, bias: Any) -> None:
        found[proxy].append(layers.array(bias.value))

    weighted = [m for m in encoder.modules() if isinstance(m, _WEIGHTED)]
    proxies = [layer.bias_quant for layer in weighted]
    hooks = [proxy.register_forward_hook(keep) for proxy in proxies if proxy.is_quant_enabled]
    try:
        if hooks:
            encoder(next(encoder.parameters()).new_zeros(1, *window))
    finally:
        for hook in hooks:
            hook.remove()
    return found


def _view(function: Any, x: Value, *args: Any, **kwargs: Any) -> Any:
    """Run what only rearranges a tensor, or reads its shape, on the places of its values."""
    result = function(torch.from_numpy(x.places.copy())[None], *args, **kwargs)
    if not isinstance(result, torch.Tensor):
        return result
    if result.ndim < 2 or len(result) != 1 or result.dtype != torch.int64:
        raise ValueError("the first axis must stay the windows")
    return replace(x, places=result[0].numpy())


class _Lowering:
    def __init__(self, encoder: nn.Module, window: tuple[int, int]) -> None:
        self.builder = GraphBuilder(*window)
        self.biases = _quantised_biases(encoder, window)

    def weighted(self, name: str, layer: Any, x: Value) -> Value:
        bias = None if layer.bias is None else layers.array(layer.bias)
        if layer.bias_quant in self.biases:
            bias = self.biases[layer.bias_quant].pop(0)
        x = layers.quantise(self.builder, f"{name}.input", layer.input_quant, x)
        product = layers.linear if isinstance(layer, nn.Linear) else layers.conv
        x = product(self.builder, name, layer, bias, x)
        return layers.quantise(self.builder, f"{name}.output", layer.output_quant, x)

    def layer(
        self, name: str, layer: nn.Module, reader: Any, x: Value, other: Value | None = None
    ) -> Value:
        """`reader` is the layer that alone takes the result, if there is one."""
        builder = self.builder
        match layer:
            case ChannelScaling() if x.tensor == INPUT and x.bias is None:
                offset, spread = layers.array(layer.offset), layers.array(layer.spread)
                return replace(x, bias=-offset, scale=1 / spread)
            case qnn.QuantReLU() | qnn.QuantIdentity():
                x = layers.quantise(builder, f"{name}.input", layer.input_quant, x)
                if isinstance(layer, qnn.QuantReLU):
                    x = replace(x, rectified=True, quantised=False)
                return layers.quantise(builder, name, layer.act_quant, x)
            case _ if isinstance(layer, _WEIGHTED):
                return self.weighted(name, layer, x)
            case qnn.QuantEltwiseAdd() if other is not None:
                x = layers.quantise(builder, f"{name}.input", layer.input_quant, x)
                other = layers.quantise(builder, f"{name}.other", layer.input_quant, other)
                total = layers.add(builder, name, x, other)
                return layers.quantise(builder, f"{name}.output", layer.output_quant, total)
            case Add() if other is not None:
                return layers.add(builder, name, x, other)
            case nn.ReLU():
                return replace(x, rectified=True, quantised=False)
            case nn.Hardtanh() if x.limits is None:
                return replace(x, limits=(layer.min_val, layer.max_val), quantised=False)
            case _ if isinstance(layer, TABULATED):
                then = reader.act_quant if isinstance(reader, qnn.QuantIdentity) else None
                return layers.tabulate(builder, name, layer, x, then)
            case qnn.TruncAvgPool2d() | qnn.TruncAdaptiveAvgPool2d():
                raise ValueError("it truncates. Use nn.AvgPool2d and then a QuantIdentity")
            case _ if isinstance(layer, MAX_POOLS | AVERAGE_POOLS):
                return pooling.pool(
                    builder, name, layer, 1 if isinstance(layer, _POOLS_1D) else 2, x
                )
            case nn.ConstantPad1d() | nn.ConstantPad2d():
                return layers.pad(builder, name, layer, x)
            case Mean():
                return pooling.mean(builder, name, x, layer.dims, layer.keepdim)
            case GlobalAveragePool():
                return pooling.mean(builder, name, x, (2, 3), keep=False)
            case AsImage():
                x = arranged(builder, name, x, x.places[None])
                x = self.moved(name, ops.Transpose((2, 1, 0)), x)
                return replace(x, places=image_places(builder, x.tensor))
            case Stagger():
                return self.moved(name, ops.Gather(layer.indices.numpy().astype(np.int32)[None]), x)
            case _ if isinstance(layer, NORMS):
                raise ValueError("batch norm must be folded into the layer before it")
            case nn.Flatten() | nn.Unflatten():
                return _view(layer.forward, x)
        raise ValueError(f"{type(layer).__name__} is not supported here")

    def moved(self, name: str, op: ops.Transpose | ops.Gather, x: Value) -> Value:
        scale = x.one_scale()
        tensor = append(self.builder, name, op, x.tensor, input_stage=x.input_stage)
        _, *shape = self.builder.tensors[tensor].shape
        places = places_of(tuple(shape))
        return replace(x, tensor=tensor, places=places, scale=np.full(shape[-1], scale))

    def call(self, node: fx.Node, args: Any, kwargs: Any) -> Any:
        """A function or a tensor's method in some `forward`."""
        target: Any = node.target
        called = getattr(target, "__name__", target)
        values = [arg for arg in (*args, *kwargs.values()) if isinstance(arg, Value)]
        if node.op == "call_function" and not values and target.__module__ == "_operator":
            return target(*args)  # arithmetic on sizes
        if target is getattr and args[1] == "shape":
            return (1, *args[0].places.shape)
        if target is getattr and args[1] == "mT":
            return _view(lambda x: x.mT, args[0])
        if target is operator.getitem and len(values) == 1 and values[0] is args[0]:
            first = args[1][0] if isinstance(args[1], tuple) else args[1]
            if first not in (slice(None), ...):
                raise ValueError("the first axis must stay the windows")
            return selected(self.builder, node.name, _view(target, *args))
        if called in _VIEWS and (node.op == "call_method" or target is getattr(torch, called)):
            function = getattr(torch.Tensor, called) if node.op == "call_method" else target
            return _view(function, *args, **kwargs)
        raise ValueError(f"{called} is not supported here")


def _with_one_handover(graph: Graph) -> Graph:
    """The input stage ends where it forks: a front end hands over a single tensor."""
    readers = Counter(name for node in graph.nodes for name in node.inputs)
    nodes, within = [], True
    for node in graph.nodes:
        within = within and node.input_stage
        nodes.append(replace(node, input_stage=within))
        within = within and readers[node.name] == 1
    return replace(graph, nodes=tuple(nodes))


@torch.no_grad()
def lower(
    encoder: nn.Module, window_samples: int, channels: int, scaling: ChannelScaling | None = None
) -> Lowered:
    """`encoder` takes (windows, samples, channels) of counts, after any `scaling`.

    It must end in a quantiser.
    """
    window = (window_samples, channels)
    traced = capture(encoder, torch.zeros(2, *window))
    lowering = _Lowering(traced, window)
    source, *steps, output = traced.graph.nodes
    counts = Value(INPUT, places_of(window), np.ones(channels), input_stage=True)
    made: dict[fx.Node, Any] = {
        source: counts if scaling is None else lowering.layer("scaling", scaling, None, counts)
    }
    for node in steps:
        args, kwargs = fx.map_arg((node.args, node.kwargs), made.__getitem__)
        try:
            if (layer := layer_of(node)) is not None:
                made[node] = lowering.layer(
                    name_of(node), layer, layer_of(only_reader(node)), *args[:2]
                )
            else:
                made[node] = lowering.call(node, args, kwargs)
        except ValueError as error:
            raise refusal(node, error) from error
    result = fx.map_arg(output.args[0], made.__getitem__)
    if not (isinstance(result, Value) and result.quantised):
        raise LfpaeError("The encoder cannot be lowered: it must end in an activation quantiser.")
    graph = _with_one_handover(lowering.builder.build())
    return Lowered(graph, np.array(result.scale), result.places)
