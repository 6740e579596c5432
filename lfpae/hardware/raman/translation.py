"""An integer graph's nodes as a schedule of instructions."""

from collections import defaultdict
from typing import assert_never

from lfpae.errors import LfpaeError
from lfpae.hardware.raman.config import Raman
from lfpae.hardware.raman.instructions import Field, Opcode
from lfpae.hardware.raman.layer_fields import array_fields, cache_need, post_fields
from lfpae.hardware.raman.program import Section
from lfpae.hardware.raman.schedule import InstructionSchedule
from lfpae.hardware.raman.views import View, gathered
from lfpae.integer import ops
from lfpae.integer.graph import INPUT, Graph, Node

# The post-processing module's stages, in order.
_STAGES: dict[type, int] = {ops.Requantize: 1, ops.Clamp: 2, ops.Lookup: 3}


def _stage(node: Node) -> int:
    return _STAGES.get(type(node.op), 0)


def _input_name(graph: Graph) -> str:
    """The one tensor that passes from the front end to RAMAN."""
    outside, crossing = {INPUT}, []
    for node in graph.nodes:
        if node.input_stage and outside.issuperset(node.inputs):
            outside.add(node.name)
            continue
        crossing += [name for name in node.inputs if name in outside]
        if node.input_stage or len(set(crossing)) > 1:
            raise LfpaeError(
                f"Layer {node.name!r} cannot run on RAMAN: the input stage must come first, "
                "and hand over a single tensor."
            )
    return graph.nodes[-1].name if graph.nodes[-1].input_stage else crossing[0]


class Translation:
    """A gather or transpose moves nothing until a reader needs its values in order."""

    def __init__(self, graph: Graph, sections: dict[str, Section], raman: Raman) -> None:
        self.graph, self.sections, self.raman = graph, sections, raman
        self.schedule = schedule = InstructionSchedule(raman)
        self.input_name = _input_name(graph)
        self.cache_bytes: dict[str, int] = {}
        self._views: dict[str, View] = {}
        self._readers: dict[str, list[Node]] = defaultdict(list)
        nodes = [] if graph.nodes[-1].input_stage else [n for n in graph.nodes if not n.input_stage]
        for node in nodes:
            for name in node.inputs:
                self._readers[name].append(node)

        received = self._new(self.input_name, (nodes or graph.nodes)[0].name).buffers[0]
        fields = {Field.OPCODE: Opcode.RECEIVE, Field.COUNT2: received.values}
        schedule.add(fields, {Field.OUT: (received, 0)})
        done: set[str] = set()
        for node in nodes:
            if node.name not in done:
                done.update(fused.name for fused in self._translate(node))
        last = graph.nodes[-1].name
        schedule.layers.append((last if last not in dict(schedule.layers) else "output", "output"))
        schedule.move(self._views[last], None)
        shape = {Field(Field.COUNT0 + i): size for i, size in enumerate(graph.output.shape)}
        schedule.add({Field.OPCODE: Opcode.END, **shape}, {})

    def _new(self, name: str, layer: str | None = None) -> View:
        tensor = self.graph.tensors[name]
        self._views[name] = View.whole(self.schedule.buffer(tensor, layer), tensor.shape)
        return self._views[name]

    def _operand(self, name: str, *, sequential: bool) -> View:
        """The tensor's view, after a copy if the reader's address counters cannot follow it."""
        view = self._views[name]
        if view.sequential or (not sequential and view.steps() is not None):
            return view
        self.schedule.layers.append((name, "move"))
        self.schedule.move(view, self._new(name).buffers[0])
        return self._views[name]

    def _chain(self, node: Node) -> list[Node]:
        """The node, and those after it that the post-processing module does in the same go."""
        readers = self._readers[node.name]
        if len(readers) == 1 and _stage(readers[0]) > _stage(node):
            return [node, *self._chain(readers[0])]
        return [node]

    def _translate(self, node: Node) -> list[Node]:
        """Returns the nodes that it has dealt with."""
        views = [self._views[name] for name in node.inputs]
        match op := node.op:
            case ops.Transpose():
                self._views[node.name] = views[0].transposed(op.axes)
            case ops.Gather():
                self._views[node.name] = gathered(views, op.indices)
            case ops.Delay():
                self._delay(node, views[0])
            case ops.Add() | ops.Requantize() | ops.Clamp() | ops.Lookup():
                return self._stream(node)
            case ops.Conv() | ops.Depthwise() | ops.Pointwise() | ops.Dense() | ops.Pool():
                return self._array(node)
            case _:
                assert_never(op)
        return [node]

    def _delay(self, node: Node, source: View) -> None:
        self.schedule.layers.append((node.name, "delay"))
        self.schedule.require("delay_line")
        line = self._new(node.name)
        line.buffers[0].tag = 0
        self.schedule.move(line, self._new(node.name).buffers[0])
        self.schedule.move(source, line.buffers[0])

    def _stream(self, node: Node) -> list[Node]:
        sources = [self._operand(name, sequential=False) for name in node.inputs]
        self.schedule.layers.append((node.name, type(node.op).__name__.lower()))
        chain = self._chain(node)
        fields = post_fields(chain, self.sections)
        if isinstance(node.op, ops.Add):
            fields[Field.B_SIGN] = -1 if node.op.subtract else 1
        views = dict(zip((Field.A, Field.B), sources, strict=False))
        self.schedule.stream(fields, views | {Field.OUT: self._new(chain[-1].name)})
        return chain

    def _array(self, node: Node) -> list[Node]:
        view = self._operand(node.inputs[0], sequential=True)
        source = view.buffers[0]
        self.schedule.layers.append((node.name, type(node.op).__name__.lower()))
        readers = self._readers[node.name]
        # A sum that is requantised in several ways is drained once for each, and never stored.
        branched = readers and all(map(_stage, readers))
        chains = [self._chain(reader) for reader in readers] if branched else [[node]]
        targets = [self._new(chain[-1].name).buffers[0] for chain in chains]
        fields = array_fields(self.graph, node, self.sections, self.raman)
        fields |= {Field.A_FORMAT: source.format, Field.BRANCHES: len(chains) - 1}
        self.cache_bytes[node.name], in_place = cache_need(fields, targets[0].format, self.raman)
        if in_place and view.offsets.size == source.values:
            targets[0].may_overwrite = source
        operands = {Field.A: (source, int(view.offsets.flat[0]))}
        for chain, target in zip(chains, targets, strict=True):
            post = post_fields(chain, self.sections)
            self.schedule.add(fields | post, operands | {Field.OUT: (target, 0)})
            fields, operands = {Field.OPCODE: Opcode.BRANCH}, {}
        return [fused for chain in chains for fused in chain]
