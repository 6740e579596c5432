"""An integer graph as a JSON description and named arrays, for a bundle."""

import math
from collections import Counter
from dataclasses import asdict, fields
from typing import Any, Literal, get_args, get_origin

import numpy as np

from lfpae.integer import ops
from lfpae.integer.analysis import Tensor
from lfpae.integer.graph import INPUT, Graph, Node, analyse_node
from lfpae.integer.sparsity import Sparsity

_OPS = {op.__name__.lower(): op for op in get_args(ops.Op)}

MAX_NODES = 4096
_MAX_NODE_INPUTS = 1024
# For one window, over all nodes.
_MAX_TOTALS = {
    "values read": 2**29,
    "values written": 2**27,
    "channels in its tensors": 2**23,
    "multiplications": 2**36,
}


def graph_to_stored(graph: Graph) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    nodes, arrays = [], {}
    for node in graph.nodes:
        attributes = {}
        for field in fields(node.op):
            value = getattr(node.op, field.name)
            if isinstance(value, np.ndarray):
                arrays[f"{node.name}.{field.name}"] = value
            elif value is not None:
                attributes[field.name] = asdict(value) if isinstance(value, Sparsity) else value
        nodes.append(
            {
                "name": node.name,
                "op": type(node.op).__name__.lower(),
                "inputs": node.inputs,
                "input_stage": node.input_stage,
                "attributes": attributes,
            }
        )
    description = {
        "window_samples": graph.window_samples,
        "channels": graph.channels,
        "accumulator_bits": graph.accumulator_bits,
        "nodes": nodes,
    }
    return description, arrays


def _attribute(value: Any) -> Any:
    if isinstance(value, dict):
        return Sparsity(**{key: _attribute(item) for key, item in value.items()})
    if isinstance(value, list):
        return tuple(_attribute(item) for item in value)
    if not isinstance(value, int | str):
        raise TypeError(f"{value!r} is not an integer")
    return value


def _is_a(value: Any, kind: Any) -> bool:
    """Whether `value` suits a field's annotation. `analyse` checks a Literal's words."""
    if get_origin(kind) is tuple:
        return isinstance(value, tuple) and tuple(map(type, value)) == get_args(kind)
    return isinstance(value, str if get_origin(kind) is Literal else kind)


def _node(stored: dict[str, Any], arrays: dict[str, np.ndarray]) -> Node:
    name, op_class, inputs = stored["name"], _OPS[stored["op"]], tuple(stored["inputs"])
    values = {key: _attribute(value) for key, value in dict(stored["attributes"]).items()}
    for field in fields(op_class):
        if (key := f"{name}.{field.name}") in arrays:
            values[field.name] = arrays[key]
        if field.name in values and not _is_a(values[field.name], field.type):
            raise TypeError(f"{key} is of the wrong type")
    if not (isinstance(name, str) and isinstance(stored["input_stage"], bool)):
        raise TypeError("a node's name or stage is of the wrong type")
    if len(inputs) > _MAX_NODE_INPUTS:
        raise ValueError(f"a node has over {_MAX_NODE_INPUTS:,} inputs")
    return Node(name, op_class(**values), inputs, stored["input_stage"])


def _demands(op: ops.Op, inputs: list[Tensor], output: Tensor) -> tuple[int, ...]:
    """What one node adds to each of the totals, as the executor runs it."""
    places, read = output.shape[0] * output.shape[1], sum(tensor.size for tensor in inputs)
    if isinstance(op, ops.Sliding):
        (height, width, channels), (kernel, _, (rows, columns)) = inputs[0].shape, ops.geometry(op)
        padded = (height + 2 * rows) * (width + 2 * columns)
        read = channels * (padded + places * math.prod(kernel))
    products = places * op.weight.size if isinstance(op, ops.Weighted) else 0
    return read, output.size, output.shape[2], products


def graph_from_stored(description: dict[str, Any], arrays: dict[str, np.ndarray]) -> Graph:
    """Raises ValueError, before much is allocated, for a graph that would take too much to run."""
    if len(description["nodes"]) > MAX_NODES:
        raise ValueError(f"its graph has over {MAX_NODES:,} nodes")
    nodes = tuple(_node(stored, arrays) for stored in description["nodes"])
    sizes = [description[key] for key in ("window_samples", "channels", "accumulator_bits")]
    if not all(type(size) is int and size > 0 for size in sizes):
        raise TypeError("its graph's sizes are not positive whole numbers")
    window_samples, channels, accumulator_bits = sizes
    tensors, totals = {INPUT: Tensor.of_counts(window_samples, channels)}, Counter[str]()
    for node in nodes:
        output = tensors[node.name] = analyse_node(node, tensors, accumulator_bits)
        demands = _demands(node.op, [tensors[name] for name in node.inputs], output)
        for (what, limit), demand in zip(_MAX_TOTALS.items(), demands, strict=True):
            totals[what] += demand
            if totals[what] > limit:
                raise ValueError(f"its graph needs over {limit:,} {what} for a window")
    return Graph(window_samples, channels, nodes, accumulator_bits)
