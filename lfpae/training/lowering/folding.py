"""Batch-norm folding. It comes before quantisation, so that the weights quantised are the last."""

import copy

import torch
from torch import Tensor, fx, nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from lfpae.training.lowering.capture import (
    NORMS,
    WEIGHTED,
    adopt,
    bypass,
    capture,
    layer_of,
    only_reader,
    refusal,
    tidied,
)


def _identity_before(norm: fx.Node, traced: fx.GraphModule) -> fx.Node:
    """A convolution that changes nothing, for a norm that has no layer to be folded into."""
    (source,), shape, graph = norm.all_input_nodes, norm.meta["shape"], traced.graph
    kind = nn.Conv2d if len(shape) == 4 else nn.Conv1d
    conv = kind(shape[1], shape[1], 1, groups=shape[1], bias=False)
    nn.init.ones_(conv.weight)
    if len(shape) == 2:
        with graph.inserting_before(norm):
            source = graph.call_method("unsqueeze", (source, 2))
        with graph.inserting_after(norm):
            flat = graph.call_method("squeeze", (norm, 2))
        norm.replace_all_uses_with(flat, lambda reader: reader is not flat)
    with graph.inserting_before(norm):
        added = graph.call_module(adopt(traced, f"{norm.target}_scale", conv), (source,))
    norm.args = (added,)
    return added


@torch.no_grad()
def fold_batch_norms(encoder: nn.Module, windows: Tensor) -> fx.GraphModule:
    """A copy of `encoder` in eval mode, each norm merged into a layer. `windows` is any input."""
    traced, seen = copy.deepcopy(capture(encoder, windows)), set()
    calls = traced.graph.find_nodes(op="call_module")
    # A layer that runs twice may meet two norms, and needs two quantisers.
    for node in calls:
        if node.target in seen:
            node.target = adopt(traced, node.target, copy.deepcopy(layer_of(node)))
        seen.add(node.target)
    for node in calls:
        if not isinstance(norm := layer_of(node), NORMS):
            continue
        if norm.running_mean is None:
            raise refusal(node, "it needs track_running_stats=True")
        source = node.args[0]
        layer = layer_of(source)
        # A linear layer's outputs are on the last axis, and a norm's features on the second.
        aligned = not isinstance(layer, nn.Linear) or len(node.meta["shape"]) == 2
        if not (isinstance(layer, WEIGHTED) and aligned and only_reader(source)):
            source = _identity_before(node, traced)
        traced.add_submodule(source.target, fuse_conv_bn_eval(layer_of(source).eval(), norm))
        bypass(node)
    return tidied(traced)
