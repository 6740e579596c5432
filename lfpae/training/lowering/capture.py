"""An encoder's `forward` as a torch.fx graph in one style, which every later pass reads.

Whatever computes is a module, and none works in place. Only views and sizes stay as functions.
"""

import copy
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, fx, nn

from lfpae.errors import LfpaeError
from lfpae.training.layers import Add, Mean

CONVOLUTIONS = nn.Conv1d | nn.Conv2d
WEIGHTED = CONVOLUTIONS | nn.Linear
NORMS = nn.BatchNorm1d | nn.BatchNorm2d
MAX_POOLS = nn.MaxPool1d | nn.MaxPool2d | nn.AdaptiveMaxPool1d | nn.AdaptiveMaxPool2d
AVERAGE_POOLS = nn.AvgPool1d | nn.AvgPool2d | nn.AdaptiveAvgPool1d | nn.AdaptiveAvgPool2d
# Activations that become a table.
TABULATED = nn.Tanh | nn.Sigmoid | nn.LeakyReLU | nn.GELU | nn.SiLU | nn.ELU | nn.Hardswish
_IDLE = nn.Identity | nn.Dropout | nn.Dropout1d | nn.Dropout2d


def _padding(pad: Any, mode: str = "constant", value: float | None = None) -> nn.Module:
    if mode != "constant" or len(pad) not in (2, 4):
        raise TypeError
    return (nn.ConstantPad1d if len(pad) == 2 else nn.ConstantPad2d)(tuple(pad), value or 0)


# By the name of a function or a method, the module that takes the same arguments.
_MODULES: dict[str, Callable[..., nn.Module]] = {
    "relu": nn.ReLU,
    "relu6": nn.ReLU6,
    "hardtanh": nn.Hardtanh,
    "tanh": nn.Tanh,
    "sigmoid": nn.Sigmoid,
    "leaky_relu": nn.LeakyReLU,
    "gelu": nn.GELU,
    "silu": nn.SiLU,
    "elu": nn.ELU,
    "hardswish": nn.Hardswish,
    "max_pool1d": nn.MaxPool1d,
    "max_pool2d": nn.MaxPool2d,
    "avg_pool1d": nn.AvgPool1d,
    "avg_pool2d": nn.AvgPool2d,
    "adaptive_max_pool1d": nn.AdaptiveMaxPool1d,
    "adaptive_max_pool2d": nn.AdaptiveMaxPool2d,
    "adaptive_avg_pool1d": nn.AdaptiveAvgPool1d,
    "adaptive_avg_pool2d": nn.AdaptiveAvgPool2d,
    "mean": Mean,
    "pad": _padding,
    **dict.fromkeys(
        ("dropout", "dropout1d", "dropout2d", "contiguous", "clone", "float"), nn.Identity
    ),
}


def refusal(node: fx.Node, reason: object) -> LfpaeError:
    return LfpaeError(f"Layer {name_of(node)!r} cannot be lowered: {reason}.")


def name_of(node: fx.Node) -> str:
    return str(node.target) if node.op in ("call_module", "get_attr") else node.name


def layer_of(node: fx.Node | None) -> Any:
    """The module that `node` calls, if any."""
    if node is None or node.op != "call_module":
        return None
    assert node.graph.owning_module is not None
    return node.graph.owning_module.get_submodule(str(node.target))


def only_reader(node: fx.Node | None) -> fx.Node | None:
    return next(iter(node.users)) if node is not None and len(node.users) == 1 else None


def adopt(traced: fx.GraphModule, name: str, layer: nn.Module) -> str:
    """Add `layer` under `name`, or a numbered one if that is taken. Returns the name."""
    parent, _, last = name.rpartition(".")
    free, uses = last, 1
    while hasattr(traced.get_submodule(parent), free):
        uses += 1
        free = f"{last}_{uses}"
    name = name.removesuffix(last) + free
    traced.add_submodule(name, layer)
    return name


def bypass(node: fx.Node) -> None:
    node.replace_all_uses_with(node.all_input_nodes[0])
    node.graph.erase_node(node)


def tidied(traced: fx.GraphModule) -> fx.GraphModule:
    traced.delete_all_unused_submodules()
    traced.recompile()
    return traced


def run(traced: fx.GraphModule, windows: Tensor, visit: Callable[[fx.Node, Any], object]) -> Any:
    """Run `traced`, and show `visit` each node's result before the next node reads it."""

    class Visiting(fx.Interpreter):
        def run_node(self, node: fx.Node) -> Any:
            visit(node, result := super().run_node(node))
            return result

    interpreter = Visiting(traced)
    interpreter.extra_traceback = False
    return interpreter.run(windows)


class _Tracer(fx.Tracer):
    def is_leaf_module(self, m: nn.Module, module_qualified_name: str = "") -> bool:
        # By its `forward`, so that a subclass which changes what a layer does is not taken for it.
        library = str(type(m).forward.__module__).partition(".")[0]
        container = isinstance(m, nn.Sequential | fx.GraphModule)
        return library in ("torch", "brevitas", "lfpae") and not container


def _graph_module(encoder: nn.Module) -> fx.GraphModule:
    if _Tracer().is_leaf_module(encoder):
        encoder = nn.Sequential(encoder)
    try:
        graph = _Tracer().trace(encoder)
    except Exception as error:  # A `forward` can raise anything when it is given no real tensor.
        cure = "It must call the same layers whatever its input."
        if "'len'" in str(error):
            error, cure = ValueError("it calls len"), "Write x.size(0) for len(x)."
        raise LfpaeError(
            f"The encoder cannot be lowered: its forward cannot be traced ({error}). {cure}"
        ) from error
    layers = {}
    for number, node in enumerate(graph.nodes):
        if node.op == "get_attr":
            raise refusal(node, "a tensor outside a layer is not supported")
        if node.op == "placeholder" and number:
            raise refusal(node, "a second input is not supported")
        if node.op == "call_module":
            layer, (first, dot, rest) = (
                encoder.get_submodule(node.target),
                node.target.partition("."),
            )
            # A layer may well be called `code` or `graph`, which a GraphModule has already.
            node.target = first + "_" * hasattr(fx.GraphModule, first) + dot + rest
            layers[node.target] = layer
    return fx.GraphModule(layers, graph)


def _as_module(node: fx.Node, sizes: dict[fx.Node, Any]) -> bool:
    """Turn a function or method that has a module into a call of it. Was it in place?"""
    called = getattr(node.target, "__name__", str(node.target))
    name, tensors = called.removesuffix("_"), [x for x in node.all_input_nodes if x not in sizes]
    layer: nn.Module
    if called == "view":
        # The quantised layers may lay their outputs out in another order.
        node.target = "reshape"
    if name == "add" and not node.kwargs and all(x in tensors for x in node.args):
        layer = Add()
    elif name in _MODULES and list(node.args[:1]) == tensors:
        args, kwargs = fx.map_arg((node.args[1:], node.kwargs), sizes.__getitem__)
        try:
            layer = _MODULES[name](*args, **kwargs)
        except TypeError as error:
            raise refusal(node, f"{called} is not supported with these arguments") from error
        node.args, node.kwargs = node.args[:1], {}
    else:
        return False
    assert node.graph.owning_module is not None
    node.op, node.target = "call_module", adopt(node.graph.owning_module, node.name, layer)
    return called != name


@torch.no_grad()
def capture(encoder: nn.Module, windows: Tensor) -> fx.GraphModule:
    """`encoder` in eval mode, with the same layers. `meta["shape"]` is a node's on `windows`."""
    traced, sizes = _graph_module(encoder.eval()).eval(), {}

    def note(node: fx.Node, result: Any) -> None:
        if hasattr(result, "shape"):
            node.meta["shape"] = tuple(result.shape)
        elif all(isinstance(x, int) for x in (result if isinstance(result, tuple) else [result])):
            sizes[node] = result

    run(traced, windows.clone(), note)
    for node in list(traced.graph.nodes):
        in_place = node.op in ("call_function", "call_method") and _as_module(node, sizes)
        layer = layer_of(node)
        if isinstance(layer, _IDLE):
            bypass(node)
            continue
        if layer is not None and node.kwargs:
            node.args, node.kwargs = (*node.args, *node.kwargs.values()), {}
        if in_place or getattr(layer, "inplace", False):
            source = node.args[0]
            source.replace_all_uses_with(node, lambda reader, node=node: reader > node)
    for name, layer in list(traced.named_modules(remove_duplicate=False)):
        if getattr(layer, "inplace", False):
            traced.add_submodule(name, harmless := copy.copy(layer))
            harmless.inplace = False
    traced.graph.eliminate_dead_code(lambda node: node.op in ("placeholder", "output"))
    return tidied(traced)
