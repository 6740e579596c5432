"""An integer graph as the tables of export/graph/graph.h."""

from dataclasses import dataclass
from typing import assert_never

import numpy as np

from lfpae.exporters.c.memory import MemoryPlan, value_bytes
from lfpae.exporters.text import layer_stem
from lfpae.integer import ops
from lfpae.integer.graph import INPUT, Graph, Node
from lfpae.integer.sparsity import packed_weights


@dataclass(frozen=True, eq=False)
class CArray:
    """`owner` is what the test bench names if the values change."""

    identifier: str
    values: np.ndarray
    owner: str


def braces(*items: object) -> str:
    spelt = (str(item).lower() if isinstance(item, bool) else str(item) for item in items)
    return "{" + ", ".join(spelt) + "}"


def index_runs(indices: np.ndarray, sizes: list[int]) -> np.ndarray:
    """A gather's indices as evenly spaced runs: (source, start, stride, count) for each."""
    starts = np.cumsum([0, *sizes])
    flat = indices.ravel().astype(np.int64)
    sources = np.searchsorted(starts, flat, side="right") - 1
    runs: list[list[int]] = []
    for source, index in zip(sources.tolist(), (flat - starts[sources]).tolist(), strict=True):
        if runs and (run := runs[-1])[0] == source:
            if run[3] == 1:
                run[2] = index - run[1]
            if index == run[1] + run[2] * run[3]:
                run[3] += 1
                continue
        runs.append([source, index, 0, 1])
    return np.array(runs, np.int32)


class LayerTables:
    """`source` defines `lfpae_layers` and `lfpae_counts`, and refers to `arrays`."""

    def __init__(self, graph: Graph, plan: MemoryPlan) -> None:
        self._graph, self._plan = graph, plan
        self._numbers = {node.name: number for number, node in enumerate(graph.nodes)}
        self.arrays: list[CArray] = []
        self._lines = [f"const lfpae_tensor lfpae_counts = {self._tensor(INPUT)};"]
        layers = "".join(map(self._layer, graph.nodes))
        self._lines.append(f"\nconst lfpae_layer lfpae_layers[LFPAE_LAYERS] = {{\n{layers}}};\n")
        self.source = "\n".join(self._lines)

    def _stem(self, node: Node) -> str:
        return layer_stem(self._numbers[node.name], node.name)

    def _tensor(self, name: str, flat: bool = False, offset: int | None = None) -> str:
        tensor = self._graph.tensors[name]
        shape = (1, 1, tensor.size) if flat else tensor.shape
        offset = self._plan.offsets.get(name, 0) if offset is None else offset
        return braces(*shape, offset, tensor.range[0], value_bytes(tensor))

    def _array(self, node: Node, field: str, values: np.ndarray | None, dtype: type) -> str:
        if values is None:
            return "0"
        identifier = f"lfpae_{self._stem(node)}_{field}"
        self.arrays.append(CArray(identifier, values.astype(dtype).ravel(), f"layer {node.name}"))
        return identifier

    def _layer(self, node: Node) -> str:
        kind, member, value = self._operation(node)
        fields = [
            f".op = LFPAE_{kind}",
            f".input = {self._tensor(node.inputs[0], flat=isinstance(node.op, ops.Dense))}",
            f".output = {self._tensor(node.name)}",
        ]
        if node.name in self._plan.fused:
            fields.append(f".then = &lfpae_layers[{self._numbers[self._plan.fused[node.name]]}]")
        if node.inputs[0] in self._plan.fused:
            fields.append(".fused = true")
        fields.append(f".with.{member} = {value}")
        return f"    /* {self._stem(node)} */\n    {{" + ",\n     ".join(fields) + "},\n"

    def _kernel(self, node: Node, op: ops.Weighted | ops.Pool) -> str:
        array = self._array(node, "weight", getattr(op, "weight", None), np.int8)
        size, stride, padding = ops.geometry(op)
        return braces(array, *size, braces(*stride), braces(*padding))

    def _operation(self, node: Node) -> tuple[str, str, str]:
        """Its `lfpae_op`, the member of `with` that it uses, and that member's value."""
        tensors = self._graph.tensors
        match op := node.op:
            case ops.Pointwise(sparsity=sparsity) if sparsity is not None:
                kept, indices = packed_weights(op.weight, sparsity)
                pairs = None if sparsity.seeds else indices[..., ::2] | indices[..., 1::2] << 4
                weight = self._array(node, "weight", kept, np.int8)
                index = self._array(node, "index", pairs, np.uint8)
                seeds = braces(*sparsity.seeds or (0,))
                return "PRUNED", "pruned", braces(weight, index, sparsity.kept, seeds)
            case ops.Conv() | ops.Pointwise() | ops.Dense():
                return "CONV", "kernel", self._kernel(node, op)
            case ops.Depthwise():
                return "DEPTHWISE", "kernel", self._kernel(node, op)
            case ops.Pool():
                return f"{op.mode.upper()}_POOL", "kernel", self._kernel(node, op)
            case ops.Requantize():
                bias = self._array(node, "bias", op.bias, np.int32)
                multiplier = self._array(node, "multiplier", op.multiplier, np.uint16)
                shift = self._array(node, "shift", op.shift, np.uint8)
                return "REQUANTIZE", "requantize", braces(bias, multiplier, shift)
            case ops.Clamp():
                flags = bool(op.activation), bool(node.input_stage)
                return "CLAMP", "clamp", braces(op.low, op.high, *flags)
            case ops.Lookup():
                output = tensors[node.name]
                distances = (op.table.astype(np.int64) - output.range[0]).astype("<u4")
                entries = distances[:, None].view(np.uint8)[:, : value_bytes(output)]
                table = self._array(node, "table", entries, np.uint8)
                return "LOOKUP", "lookup", braces(table, op.first)
            case ops.Add():
                return "SUBTRACT" if op.subtract else "ADD", "other", self._tensor(node.inputs[1])
            case ops.Gather():
                runs = index_runs(op.indices, [tensors[name].size for name in node.inputs])
                sources = f"sources_{self._stem(node)}"
                listed = "".join(f"    {self._tensor(name)},\n" for name in node.inputs)
                self._lines.append(f"\nstatic const lfpae_tensor {sources}[] = {{\n{listed}}};")
                array = self._array(node, "runs", runs, np.int32)
                return "GATHER", "gather", braces(array, sources)
            case ops.Transpose():
                _, width, channels = tensors[node.inputs[0]].shape
                strides = (width * channels, channels, 1)
                return "TRANSPOSE", "strides", braces(*(strides[axis] for axis in op.axes))
            case ops.Delay():
                held = self._tensor(node.name, offset=self._plan.held_offsets[node.name])
                return "DELAY", "other", held
            case _:
                assert_never(op)
