"""Where the C encoder keeps each tensor: one array of bytes, shared by lifetime."""

from dataclasses import dataclass

from lfpae.integer import ops
from lfpae.integer.analysis import Tensor
from lfpae.integer.graph import INPUT, Graph


@dataclass(frozen=True)
class MemoryPlan:
    # From a layer to the one that takes its values as they are made. The first is never stored.
    fused: dict[str, str]
    offsets: dict[str, int]
    # Of what each delay holds between windows.
    held_offsets: dict[str, int]
    total_bytes: int


def value_bytes(tensor: Tensor) -> int:
    """A value is stored as its distance from the least that the tensor can hold."""
    low, high = tensor.range
    return max(-(-(high - low).bit_length() // 8), 1)


def plan_memory(graph: Graph) -> MemoryPlan:
    fused = {
        node.inputs[0]: node.name
        for node in graph.nodes
        if isinstance(node.op, ops.Elementwise)
        and node.inputs[0] != INPUT
        and graph.readers[node.inputs[0]] == 1
    }
    sizes = {name: tensor.size * value_bytes(tensor) for name, tensor in graph.tensors.items()}
    # The counts are kept whole, as a flush mirrors the window before.
    fixed_bytes, held_offsets = sizes[INPUT], {}
    for node in graph.nodes:
        if isinstance(node.op, ops.Delay):
            held_offsets[node.name] = fixed_bytes
            fixed_bytes += sizes[node.name]
    offsets = _first_fit(_lifetimes(graph, fused), sizes, fixed_bytes)
    total = max(offset + sizes[name] for name, offset in offsets.items())
    return MemoryPlan(fused, {INPUT: 0, **offsets}, held_offsets, total)


def _lifetimes(graph: Graph, fused: dict[str, str]) -> dict[str, range]:
    """The layers during which each stored tensor must be left alone."""
    made: dict[str, int] = {}
    last_read = {graph.nodes[-1].name: len(graph.nodes)}
    for number, node in enumerate(graph.nodes):
        made[node.name] = made[node.inputs[0]] if node.inputs[0] in fused else number
        last_read |= dict.fromkeys(node.inputs, number)
    return {
        name: range(first, last_read.get(name, first) + 1)
        for name, first in made.items()
        if name not in fused
    }


def _first_fit(lifetimes: dict[str, range], sizes: dict[str, int], start: int) -> dict[str, int]:
    """The largest first, each in the lowest gap among those that live at the same time."""
    offsets: dict[str, int] = {}
    for name in sorted(lifetimes, key=lambda name: -sizes[name]):
        life, offset = lifetimes[name], start
        for other in sorted(offsets, key=offsets.__getitem__):
            meet = life.start < lifetimes[other].stop and lifetimes[other].start < life.stop
            if meet and offset + sizes[name] > offsets[other]:
                offset = max(offset, offsets[other] + sizes[other])
        offsets[name] = offset
    return offsets
