"""A list of steps under construction, and the instructions that only move or combine values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.hardware.raman.config import Raman
from lfpae.hardware.raman.instructions import FORMAT, STEP, TAG, Field, Fields, Opcode, encode
from lfpae.hardware.raman.memory import Buffer, format_of
from lfpae.hardware.raman.views import LOOPS, View, loop_nests
from lfpae.integer.analysis import Tensor

# With more loop nests than this for one source, a gather is irregular and gets a table.
_MOST_NESTS = 8
_NEEDS = {
    "wide_activations": "activations of more than 8 bits",
    "transposed_addressing": "transposed addressing",
    "delay_line": "a delay line",
}

# For Field.A, Field.B or Field.OUT: a buffer, and the number of the first value used.
Operands = dict[Field, tuple[Buffer, int]]


@dataclass(frozen=True, eq=False)
class Step:
    time: int
    fields: Fields
    operands: Operands
    table: Sequence[int]

    def words(self) -> list[int]:
        """Once the buffers have their addresses."""
        fields = dict(self.fields)
        for field, (buffer, first) in self.operands.items():
            fields[field] = buffer.address + first * abs(buffer.format)
            fields[Field(field + FORMAT)], fields[Field(field + TAG)] = buffer.format, buffer.tag
        return encode(fields, self.table)


def _loop_fields(counts: Sequence[int], steps: dict[Field, Sequence[int]]) -> dict[Field, int]:
    fields = {Field(Field.COUNT0 + i): count for i, count in enumerate(counts)}
    for operand, by_loop in steps.items():
        fields |= {Field(operand + STEP + i): step for i, step in enumerate(by_loop)}
    return fields


class InstructionSchedule:
    def __init__(self, raman: Raman) -> None:
        self.raman = raman
        self.steps: list[Step] = []
        self.buffers: list[Buffer] = []
        # Each layer's name and kind. Steps belong to the last.
        self.layers: list[tuple[str, str]] = []
        self.time = 0

    def require(self, extension: str, name: str | None = None) -> None:
        if not getattr(self.raman, extension):
            raise LfpaeError(
                f"Layer {name or self.layers[-1][0]!r} needs {_NEEDS[extension]}, which this RAMAN "
                f"lacks. Use hardware=raman_extended, or set hardware.{extension}=true."
            )

    def buffer(self, tensor: Tensor, name: str | None = None) -> Buffer:
        if tensor.bits > 8:
            self.require("wide_activations", name)
        tag = len(self.buffers) + 1
        self.buffers.append(Buffer(tag, tensor.size, format_of(tensor), self.time, self.time))
        return self.buffers[-1]

    def add(self, fields: Fields, operands: Operands, table: Sequence[int] = ()) -> None:
        # A branch runs together with the instruction before it.
        self.time -= fields[Field.OPCODE] == Opcode.BRANCH
        for buffer, _ in operands.values():
            buffer.last_used = self.time
        fields = {**fields, Field.LAYER: max(len(self.layers) - 1, 0)}
        self.steps.append(Step(self.time, fields, operands, table))
        self.time += 1

    def move(self, view: View, target: Buffer | None) -> None:
        """Copies the view into `target`, or with None sends it out of the accelerator."""
        for source, pairs in view.pieces():
            nests = loop_nests(pairs)
            if len(nests) > 1 or not nests[0].sequential:
                self.require("transposed_addressing")
            if len(nests) > _MOST_NESTS:
                fields = {Field.OPCODE: Opcode.TABLE, Field.COUNT2: len(pairs)}
                self._copy(fields, (source, 0), target, 0, pairs.ravel().tolist())
                continue
            for nest in nests:
                counts, reads, writes = zip(*nest.loops, strict=True)
                fields = _loop_fields(counts, {Field.A: reads, Field.OUT: writes})
                fields[Field.OPCODE] = Opcode.STREAM
                self._copy(fields, (source, nest.source), target, nest.target)

    def _copy(
        self,
        fields: Fields,
        source: tuple[Buffer, int],
        target: Buffer | None,
        first: int,
        table: Sequence[int] = (),
    ) -> None:
        if target is None:
            port = {Field.SEND: 1, Field.OUT: first, Field.OUT_FORMAT: source[0].format}
            self.add({**fields, **port}, {Field.A: source}, table)
        else:
            self.add(fields, {Field.A: source, Field.OUT: (target, first)}, table)

    def stream(self, fields: Fields, views: dict[Field, View]) -> None:
        """Value by value, from views that have `steps`. The cheapest axis is the inner loop."""
        if not all(view.sequential for view in views.values()):
            self.require("transposed_addressing")
        shape = views[Field.OUT].offsets.shape
        steps = {operand: np.array(view.steps()) for operand, view in views.items()}

        def cycles(inner: int) -> int:
            ports = {
                operand: shape[inner] * abs(view.buffers[0].format) / self.raman.port_bytes
                if abs(steps[operand][inner]) == 1
                else shape[inner]
                for operand, view in views.items()
            }
            busiest = max(ports.pop(Field.OUT), sum(map(math.ceil, ports.values())))
            return math.ceil(busiest) * math.prod(shape) // shape[inner]

        inner = min(reversed(range(LOOPS)), key=cycles)
        order = [*(axis for axis in range(LOOPS) if axis != inner), inner]
        counts = [shape[axis] for axis in order]
        loops = _loop_fields(counts, {key: each[order].tolist() for key, each in steps.items()})
        loops |= {Field.OPCODE: Opcode.STREAM, Field.CHANNEL_LOOP: order.index(LOOPS - 1)}
        operands = {
            key: (view.buffers[0], int(view.offsets.flat[0])) for key, view in views.items()
        }
        self.add({**fields, **loops}, operands)
