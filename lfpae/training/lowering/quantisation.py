"""A folded float encoder as a Brevitas one: int8 weights and 8-bit activations."""

import copy
import operator
from typing import Any

import brevitas.nn as qnn
import torch
from brevitas.inject.enum import ScalingImplType
from brevitas.quant import Int8ActPerTensorFloat, Int8WeightPerChannelFloat, Uint8ActPerTensorFloat
from torch import Tensor, fx, nn

from lfpae.training.layers import Add, ChannelScaling, GlobalAveragePool, Mean
from lfpae.training.lowering.capture import (
    AVERAGE_POOLS,
    CONVOLUTIONS,
    TABULATED,
    WEIGHTED,
    adopt,
    layer_of,
    only_reader,
    run,
    tidied,
)
from lfpae.training.lowering.pruning import set_mask

# Ranges are fixed here, from training windows, and not collected by Brevitas as it trains: it stops
# collecting when a checkpoint loads, so a resumed run would differ from an unbroken one.
_FIXED = {"scaling_impl_type": ScalingImplType.CONST}
_CLIPPED_SHARE = 1e-5
_HEADROOM = 1.5
_LEAST_RANGE = 1e-3
_MOST_IMBALANCE = 32

_AVERAGES = AVERAGE_POOLS | GlobalAveragePool | Mean
_CLAMPS = nn.ReLU | nn.Hardtanh
# These give values that are no longer on a quantiser's levels.
_WIDENING = ChannelScaling | WEIGHTED | _AVERAGES | _CLAMPS | TABULATED | Add


def _peak(values: Tensor) -> float:
    sizes = values.abs().flatten()
    return max(float(sizes.topk(1 + int(_CLIPPED_SHARE * len(sizes))).values[-1]), _LEAST_RANGE)


def _quantised_layer(layer: Any) -> nn.Module:
    options = {"bias": layer.bias is not None, "weight_quant": Int8WeightPerChannelFloat}
    if isinstance(layer, nn.Linear):
        quantised = qnn.QuantLinear(layer.in_features, layer.out_features, **options)
    else:
        kind = qnn.QuantConv1d if isinstance(layer, nn.Conv1d) else qnn.QuantConv2d
        shared = ("kernel_size", "stride", "padding", "dilation", "groups", "padding_mode")
        options |= {key: getattr(layer, key) for key in shared}
        quantised = kind(layer.in_channels, layer.out_channels, **options)
    quantised.weight.data.copy_(layer.weight)
    if layer.bias is not None:
        quantised.bias.data.copy_(layer.bias)
    if hasattr(layer, "sparsity"):
        set_mask(quantised, layer.mask, layer.sparsity)
    return quantised


def _selects(node: fx.Node) -> bool:
    return node.target is operator.getitem and "shape" in node.meta


def _gives_latents(node: fx.Node) -> bool:
    """Whether only views lie between `node` and the output."""
    return all(
        isinstance(layer_of(reader), nn.Flatten | nn.Unflatten | None)
        and not _selects(reader)
        and _gives_latents(reader)
        for reader in node.users
    )


def _feature_axis(node: fx.Node, axes: int) -> int | None:
    """The axis along which the integer graph has a multiplier for each of `node`'s outputs."""
    layer = layer_of(node)
    if isinstance(layer, nn.ReLU):
        source = node.all_input_nodes[0]
        return _feature_axis(source, axes) if only_reader(source) else None
    if isinstance(layer, nn.Linear):
        return axes - 1
    if isinstance(layer, CONVOLUTIONS) or (isinstance(layer, _AVERAGES) and axes == 2):
        return 1
    return None


def _quantiser(node: fx.Node, values: Tensor) -> nn.Module:
    """For `node`'s output. The latents get a scale for each feature where they can."""
    layer = layer_of(node)
    signed = isinstance(layer, ChannelScaling | WEIGHTED) or bool(values.min() < 0)
    levels = Int8ActPerTensorFloat if signed else Uint8ActPerTensorFloat
    kind = qnn.QuantReLU if isinstance(layer, nn.ReLU) else qnn.QuantIdentity
    if _gives_latents(node) and (axis := _feature_axis(node, values.ndim)):
        others = [other for other in range(values.ndim) if other != axis]
        peaks = (_HEADROOM * values.abs().amax(others, keepdim=True)).clamp(min=_LEAST_RANGE)
        return kind(
            levels,
            scaling_init=peaks,
            scaling_per_output_channel=True,
            per_channel_broadcastable_shape=tuple(peaks.shape),
            scaling_stats_permute_dims=(axis, *others),
            **_FIXED,
        )
    peak = _HEADROOM * _peak(values)
    if isinstance(layer, nn.Hardtanh):
        peak = min(peak, max(-layer.min_val, layer.max_val))
    elif isinstance(layer, nn.Tanh | nn.Sigmoid):
        peak = min(peak, 1.0)
    return kind(levels, scaling_init=peak, **_FIXED)


def _needs_quantiser(node: fx.Node) -> bool:
    """Not if its one reader will quantise it: an add, or a clamp unless that is a second."""
    layer, reader = layer_of(node), layer_of(only_reader(node))
    if isinstance(layer, ChannelScaling | nn.ReLU | TABULATED):
        return True
    later = Add if isinstance(layer, nn.Hardtanh) else Add | _CLAMPS
    return isinstance(layer, _WIDENING) and not isinstance(reader, later)


@torch.no_grad()
def quantise_encoder(folded: fx.GraphModule, windows: Tensor) -> fx.GraphModule:
    """A copy of `folded`, which starts with a ChannelScaling. Other layers are left as they are.

    `windows`, (windows, samples, channels) of training counts, set the activations' ranges.
    """
    traced, quantisers, peaks = copy.deepcopy(folded), {}, {}

    def measure(node: fx.Node, values: Any) -> None:
        if _needs_quantiser(node):
            quantisers[node] = _quantiser(node, values)
        if any(isinstance(layer_of(reader), Add) for reader in node.users):
            peaks[node] = _peak(values)

    run(traced, windows, measure)
    graph = traced.graph
    calls = graph.find_nodes(op="call_module")
    for node in calls:
        if isinstance(layer := layer_of(node), WEIGHTED):
            traced.add_submodule(node.target, _quantised_layer(layer))
        elif isinstance(layer, Add):
            # Integers can be added only if they have one step.
            peak = _HEADROOM * max(peaks[term] for term in node.args)
            shared = qnn.QuantIdentity(Int8ActPerTensorFloat, scaling_init=peak, **_FIXED)
            name = adopt(traced, f"{node.target}_input", shared)
            with graph.inserting_before(node):
                node.args = tuple(graph.call_module(name, (term,)) for term in node.args)
    for node, quantiser in quantisers.items():
        if isinstance(quantiser, qnn.QuantReLU):
            traced.add_submodule(str(node.target), quantiser)
            continue
        name = "latents" if _gives_latents(node) else f"{node.target}_output"
        if isinstance(layer_of(node), ChannelScaling):
            name = "input"
        with graph.inserting_after(node):
            added = graph.call_module(adopt(traced, name, quantiser), (node,))
        node.replace_all_uses_with(added, lambda reader, added=added: reader is not added)  # type: ignore[misc]
    return tidied(traced).to(memory_format=torch.channels_last)  # type: ignore[call-overload]


@torch.no_grad()
def equalise_ranges(folded: fx.GraphModule, windows: Tensor) -> None:
    """Scale weak channels up before each ReLU, and the next convolution's weights for them down.

    The encoder keeps its function, and those channels get more of their layer's 8 bits.
    """

    def equalise(node: fx.Node, values: Any) -> None:
        relu = only_reader(node)
        layer, after = layer_of(node), layer_of(only_reader(relu))
        convolutions = isinstance(layer, CONVOLUTIONS) and isinstance(after, CONVOLUTIONS)
        if not (convolutions and isinstance(layer_of(relu), nn.ReLU)):
            return
        peaks = values.amax((0, *range(2, values.ndim))).clamp(min=_LEAST_RANGE)
        # The root shares the imbalance with the next layer's weights, which have 8 bits too.
        gains = (peaks.max() / peaks).clamp(max=_MOST_IMBALANCE).sqrt()
        if layer.bias is not None:
            layer.bias.mul_(gains)
        plane = [1] * (values.ndim - 2)
        layer.weight.mul_(gains.view(-1, 1, *plane))
        values.mul_(gains.view(-1, *plane))
        by_group = gains.view(after.groups, -1, *plane)
        after.weight.div_(by_group.repeat_interleave(after.out_channels // after.groups, 0))

    run(folded, windows, equalise)
