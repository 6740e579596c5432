"""Builds a graph a node at a time, and splits each sum that might overflow."""

from dataclasses import replace

from lfpae.errors import LfpaeError
from lfpae.integer import ops
from lfpae.integer.analysis import Tensor, accumulator_bits_needed
from lfpae.integer.graph import INPUT, Graph, Node, analyse_node


class GraphBuilder:
    def __init__(self, window_samples: int, channels: int, accumulator_bits: int = 24) -> None:
        self._sizes = (window_samples, channels)
        self._accumulator_bits = accumulator_bits
        self._nodes: list[Node] = []
        self.tensors = {INPUT: Tensor.of_counts(window_samples, channels)}
        self.last = INPUT

    def add(self, name: str, op: ops.Op, *inputs: str, input_stage: bool = False) -> str:
        """Append `op`, which reads the last node unless `inputs` are named."""
        node = Node(name, op, inputs or (self.last,), input_stage)
        try:
            tensor = analyse_node(node, self.tensors, self._accumulator_bits)
        except LfpaeError:
            if not isinstance(op, ops.Conv | ops.Pointwise | ops.Dense):
                raise
            # With room for any sum, a fault of another kind is reported as itself.
            analyse_node(node, self.tensors, 64)
            node = replace(node, op=self._split(op, self.tensors[node.inputs[0]]))
            tensor = analyse_node(node, self.tensors, self._accumulator_bits)
        self._nodes.append(node)
        self.tensors[name] = tensor
        self.last = name
        return name

    def _split(self, op: ops.Conv | ops.Pointwise | ops.Dense, x: Tensor) -> ops.Op:
        inputs = op.weight.shape[-2]
        while op.parts < inputs and accumulator_bits_needed(op, x) > self._accumulator_bits:
            op = replace(op, parts=op.parts + 1)
        return op

    def build(self) -> Graph:
        return Graph(*self._sizes, tuple(self._nodes), self._accumulator_bits)
