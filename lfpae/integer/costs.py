"""What a graph costs, counted from its operations. The input stage is counted apart."""

import math
from typing import assert_never

import numpy as np

from lfpae.integer import ops
from lfpae.integer.graph import Graph, Node
from lfpae.integer.sparsity import TILE, packed_weights


def _little_endian(values: np.ndarray, width: int) -> np.ndarray:
    return values.astype("<i8").reshape(-1, 1).view(np.uint8)[:, :width]


def packed_parameters(op: ops.Op) -> bytes:
    """Its constants as a chip stores them, in the order that RAMAN reads them."""
    match op:
        case ops.Pointwise(sparsity=sparsity) if sparsity is not None:
            kept, indices = packed_weights(op.weight, sparsity)
            if sparsity.method == "stochastic":
                return kept.tobytes()
            low, high = indices.reshape(-1, 2).T
            return kept.tobytes() + (low | high << 4).tobytes()
        case ops.Conv() | ops.Depthwise() | ops.Pointwise() | ops.Dense():
            firsts = range(0, op.weight.shape[-1], TILE)
            return b"".join(op.weight[..., first : first + TILE].tobytes() for first in firsts)
        case ops.Requantize():
            scales = op.multiplier.astype(int) | op.shift.astype(int) << ops.MULTIPLIER_BITS
            biases = [] if op.bias is None else [_little_endian(op.bias, ops.BIAS_BITS // 8)]
            return np.hstack([_little_endian(scales, 2), *biases]).tobytes()
        case ops.Lookup():
            return _little_endian(op.table, op.table.itemsize).tobytes()
        case ops.Pool() | ops.Clamp() | ops.Add() | ops.Gather() | ops.Transpose() | ops.Delay():
            return b""
        case _:
            assert_never(op)


def parameter_bytes(graph: Graph, *, input_stage: bool = False) -> int:
    return sum(len(packed_parameters(n.op)) for n in graph.nodes if n.input_stage == input_stage)


def node_macs(graph: Graph, node: Node) -> int:
    """8-bit MACs a window, pruned weights included. A wider activation takes one for each byte."""
    source, output = graph.tensors[node.inputs[0]], graph.tensors[node.name]
    passes = -(-source.bits // 8)
    if isinstance(node.op, ops.Weighted):
        return passes * node.op.weight.size * output.shape[0] * output.shape[1]
    if isinstance(node.op, ops.Pool):
        return passes * output.size * math.prod(node.op.kernel)
    return 0


def macs(graph: Graph) -> int:
    return sum(node_macs(graph, node) for node in graph.nodes if not node.input_stage)
