"""An integer graph as a JSON description and named arrays, for a bundle."""

from dataclasses import asdict, fields
from typing import Any, get_args

import numpy as np

from lfpae.integer import ops
from lfpae.integer.graph import Graph, Node
from lfpae.integer.sparsity import Sparsity

_OPS = {op.__name__.lower(): op for op in get_args(ops.Op)}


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


def graph_from_stored(description: dict[str, Any], arrays: dict[str, np.ndarray]) -> Graph:
    nodes = []
    for stored in description["nodes"]:
        name, op_class = stored["name"], _OPS[stored["op"]]
        values = {key: _attribute(value) for key, value in dict(stored["attributes"]).items()}
        for field in fields(op_class):
            if (key := f"{name}.{field.name}") in arrays:
                values[field.name] = arrays[key]
        nodes.append(Node(name, op_class(**values), tuple(stored["inputs"]), stored["input_stage"]))
    window_samples, channels, accumulator_bits = (
        _attribute(description[key]) for key in ("window_samples", "channels", "accumulator_bits")
    )
    return Graph(window_samples, channels, tuple(nodes), accumulator_bits)
