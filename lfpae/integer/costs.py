"""What a graph costs, counted from its operations. The input stage is counted apart."""

import math

from lfpae.integer import ops
from lfpae.integer.graph import Graph, Node
from lfpae.integer.sparsity import TILE


def node_parameter_bytes(node: Node) -> int:
    match op := node.op:
        case ops.Pointwise(sparsity=sparsity) if sparsity is not None:
            kept = op.weight.size * sparsity.kept // TILE
            # A stored index has 4 bits.
            return kept + (kept // 2 if sparsity.method == "magnitude" else 0)
        case ops.Conv() | ops.Depthwise() | ops.Pointwise() | ops.Dense():
            return op.weight.size
        case ops.Requantize():
            return op.multiplier.size * (2 if op.bias is None else 2 + ops.BIAS_BITS // 8)
        case ops.Lookup():
            return op.table.nbytes
    return 0


def parameter_bytes(graph: Graph, *, input_stage: bool = False) -> int:
    return sum(node_parameter_bytes(n) for n in graph.nodes if n.input_stage == input_stage)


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
