"""A Brevitas encoder as an integer graph: traces its `forward`, and lowers each step."""

import operator
from collections import defaultdict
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
from lfpae.training.layers import AsImage, ChannelScaling, GlobalAveragePool
from lfpae.training.lowering import layers
from lfpae.training.lowering.values import Value, append, arranged, image_places, places_of

_RESHAPES = ("flatten", "unflatten", "reshape", "view", "squeeze", "unsqueeze")
_VIEWS = {*_RESHAPES, "transpose", "permute", "contiguous", "size"}
_VIEW_LAYERS = (nn.Flatten, nn.Unflatten, nn.Identity, nn.Dropout, nn.Dropout1d, nn.Dropout2d)


@dataclass(frozen=True, eq=False)
class Lowered:
    """The Brevitas encoder's output is the graph's times `scale`, by channel.

    `places` has the shape of that output for one window, and indexes the graph's, flattened.
    """

    graph: Graph
    scale: np.ndarray
    places: np.ndarray


class _Tracer(fx.Tracer):
    def is_leaf_module(self, m: nn.Module, module_qualified_name: str) -> bool:
        # By its `forward`, so that a subclass which changes what a layer does is not taken for it.
        library = type(m).forward.__module__.partition(".")[0]
        return library in ("torch", "brevitas", "lfpae") and not isinstance(m, nn.Sequential)


def _quantised_biases(encoder: nn.Module, window: tuple[int, int]) -> dict[Any, list[np.ndarray]]:
    """For each bias quantiser, what it gives each time it runs. That depends on its input scale."""
    found = defaultdict(list)

    def keep(proxy: nn.Module, _: Any, bias: Any) -> None:
        found[proxy].append(layers.array(bias.value))

    weighted = [m for m in encoder.modules() if isinstance(m, qnn.QuantConv2d | qnn.QuantLinear)]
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

    def weighted(self, name: str, layer: qnn.QuantConv2d | qnn.QuantLinear, x: Value) -> Value:
        bias = None if layer.bias is None else layers.array(layer.bias)
        if layer.bias_quant in self.biases:
            bias = self.biases[layer.bias_quant].pop(0)
        x = layers.quantise(self.builder, f"{name}.input", layer.input_quant, x)
        product = layers.conv if isinstance(layer, qnn.QuantConv2d) else layers.linear
        x = product(self.builder, name, layer, bias, x)
        return layers.quantise(self.builder, f"{name}.output", layer.output_quant, x)

    def layer(self, name: str, layer: nn.Module, x: Value, other: Value | None = None) -> Value:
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
            case qnn.QuantConv2d() | qnn.QuantLinear():
                return self.weighted(name, layer, x)
            case qnn.QuantEltwiseAdd() if other is not None:
                x = layers.quantise(builder, f"{name}.input", layer.input_quant, x)
                other = layers.quantise(builder, f"{name}.other", layer.input_quant, other)
                total = layers.add(builder, name, x, other)
                return layers.quantise(builder, f"{name}.output", layer.output_quant, total)
            case nn.ReLU():
                return replace(x, rectified=True, quantised=False)
            case nn.Hardtanh() if x.limits is None:
                return replace(x, limits=(layer.min_val, layer.max_val), quantised=False)
            case nn.Tanh():
                return layers.tanh(builder, name, x)
            case qnn.TruncAvgPool2d() | qnn.TruncAdaptiveAvgPool2d():
                raise ValueError("it truncates. Use nn.AvgPool2d and then a QuantIdentity")
            case nn.MaxPool2d() | nn.AvgPool2d():
                return layers.pool(builder, name, layer, x)
            case nn.AdaptiveAvgPool2d(output_size=1 | (1, 1)):
                return layers.average(builder, name, x, x.places.shape[-2:])
            case GlobalAveragePool():
                x = layers.average(builder, name, x, x.places.shape[-2:])
                return replace(x, places=x.places.ravel())
            case AsImage():
                x = arranged(builder, name, x, x.places[None])
                x = self.moved(name, ops.Transpose((2, 1, 0)), x)
                return replace(x, places=image_places(builder, x.tensor))
            case Stagger():
                return self.moved(name, ops.Gather(layer.indices.numpy().astype(np.int32)[None]), x)
            case nn.BatchNorm1d() | nn.BatchNorm2d():
                raise ValueError("batch norm must be folded into the layer before it")
            case _ if isinstance(layer, _VIEW_LAYERS):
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
        if node.op == "call_method" or target in (operator.add, getattr(torch, called, None)):
            if called == "add" and len(values) == len(args) == 2 and not kwargs:
                return layers.add(self.builder, node.name, *values)
            if called in _VIEWS:
                function = getattr(torch.Tensor, called) if node.op == "call_method" else target
                return _view(function, *args, **kwargs)
        what = {"get_attr": "a tensor outside a layer", "placeholder": "a second input"}
        raise ValueError(f"{what.get(node.op, called)} is not supported here")


def _trace(encoder: nn.Module) -> fx.Graph:
    try:
        return _Tracer().trace(encoder)
    except Exception as error:  # A `forward` can raise anything when it is given no real tensor.
        raise LfpaeError(
            f"The encoder cannot be lowered: its forward cannot be traced ({error}). "
            "It must call the same layers whatever its input."
        ) from error


@torch.no_grad()
def lower(
    encoder: nn.Module, window_samples: int, channels: int, scaling: ChannelScaling | None = None
) -> Lowered:
    """`encoder` takes (windows, samples, channels) of counts, after any `scaling`.

    It must end in a quantiser.
    """
    window = (window_samples, channels)
    lowering = _Lowering(encoder.eval(), window)
    source, *steps, output = _trace(encoder).nodes
    counts = Value(INPUT, places_of(window), np.ones(channels), input_stage=True)
    made: dict[fx.Node, Any] = {
        source: counts if scaling is None else lowering.layer("scaling", scaling, counts)
    }
    for node in steps:
        args, kwargs = fx.map_arg((node.args, node.kwargs), made.__getitem__)
        name = str(node.target) if node.op in ("call_module", "get_attr") else node.name
        try:
            if node.op == "call_module":
                layer = encoder.get_submodule(name)
                made[node] = lowering.layer(name, layer, *args, *kwargs.values())
            else:
                made[node] = lowering.call(node, args, kwargs)
        except ValueError as error:
            raise LfpaeError(f"Layer {name!r} cannot be lowered: {error}.") from error
    result = fx.map_arg(output.args[0], made.__getitem__)
    if not (isinstance(result, Value) and result.quantised):
        raise LfpaeError("The encoder cannot be lowered: it must end in an activation quantiser.")
    if result.tensor != lowering.builder.last:
        raise LfpaeError(f"Layer {lowering.builder.last!r} has no part in the output. Remove it.")
    return Lowered(lowering.builder.build(), np.array(result.scale), result.places)
