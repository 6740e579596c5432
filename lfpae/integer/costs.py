"""What a graph costs, counted from its operations. The input stage is counted apart."""

import math
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from lfpae.integer import ops
from lfpae.integer.graph import Graph, Node
from lfpae.integer.sparsity import TILE, packed_weights


@dataclass(frozen=True)
class Operations:
    """Mean counts a window. Each field is named after its cost in conf/energy."""

    multiply_8: float = 0
    multiply_16: float = 0
    multiply_32: float = 0
    add: float = 0
    divide: float = 0
    small_memory_byte: float = 0
    large_memory_byte: float = 0
    register: float = 0
    cycle: float = 0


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


@dataclass(frozen=True)
class InputStageCounts:
    """For one window."""

    multiplies: int
    additions: int
    comparisons: int
    parameter_reads: int
    activation_writes: int

    @property
    def operations(self) -> Operations:
        return Operations(
            multiply_16=self.multiplies,
            add=self.additions + self.comparisons,
            small_memory_byte=self.parameter_reads,
            large_memory_byte=self.activation_writes,
        )


def count_input_stage(graph: Graph) -> InputStageCounts | None:
    """The same for every window. Reordering is addressing, and costs nothing."""
    nodes = [node for node in graph.nodes if node.input_stage]
    if not nodes:
        return None
    multiplies = additions = comparisons = parameter_reads = 0
    for node in nodes:
        height, width, _ = (tensor := graph.tensors[node.name]).shape
        if isinstance(node.op, ops.Requantize):
            multiplies += tensor.size
            additions += tensor.size * (1 if node.op.bias is None else 2)
            parameter_reads += height * width * len(packed_parameters(node.op))
        elif isinstance(node.op, ops.Clamp):
            comparisons += 2 * tensor.size
    written = tensor.size * -(-tensor.bits // 8)
    return InputStageCounts(multiplies, additions, comparisons, parameter_reads, written)
