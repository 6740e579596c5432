"""An integer graph as a JSON description and named arrays, for a bundle."""

import math
from collections import Counter
from dataclasses import asdict, fields
from typing import Any, get_args

import numpy as np

from lfpae.checks import flag, text
from lfpae.errors import LfpaeError
from lfpae.integer import ops
from lfpae.integer.analysis import Tensor
from lfpae.integer.graph import INPUT, Graph, Node, analyse_node
from lfpae.integer.sparsity import Sparsity
from lfpae.schema import parse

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


def graph_to_stored(graph: Graph) -> tuple[dict[str, object], dict[str, np.ndarray]]:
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


def _node(stored: dict[str, Any], arrays: dict[str, np.ndarray]) -> Node:
    op_class, values = _OPS[stored["op"]], dict(stored["attributes"])
    if unknown := values.keys() - {field.name for field in fields(op_class)}:
        raise TypeError(f"an operation has no attribute {min(unknown)!r}")
    for field in fields(op_class):
        if (key := f"{stored['name']}.{field.name}") in arrays:
            values[field.name] = arrays[key]
        elif field.name in values and field.type in (np.ndarray, np.ndarray | None):
            raise TypeError(f"{key} is not an array")
    if len(stored["inputs"]) > _MAX_NODE_INPUTS:
        raise ValueError(f"a node has over {_MAX_NODE_INPUTS:,} inputs")
    try:
        name, stage = text(stored["name"], "name"), flag(stored["input_stage"], "input_stage")
        return Node(name, parse(op_class, values), tuple(stored["inputs"]), stage)
    except LfpaeError as error:
        raise TypeError(f"a node's {error}") from error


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
