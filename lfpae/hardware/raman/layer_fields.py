"""The instruction fields that describe one layer, apart from where its activations lie."""

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.hardware.raman.config import Raman
from lfpae.hardware.raman.instructions import MOST_PLANES, Field, Fields, Opcode, pass_span
from lfpae.hardware.raman.program import Section
from lfpae.integer import ops
from lfpae.integer.analysis import Tensor, signed_bits, term_bounds
from lfpae.integer.graph import Graph, Node
from lfpae.integer.sparsity import LFSR_TAPS, TILE

_BYTE = 255


def _run(name: str, op: ops.Weighted, x: Tensor, raman: Raman) -> int:
    """How many inputs a partial sum can take without overflowing, a byte of each at a time."""
    one_byte = Tensor(x.shape, x.low.clip(-_BYTE, _BYTE), x.high.clip(-_BYTE, _BYTE))
    low, high = term_bounds(op, one_byte)
    for run in dict.fromkeys(-(-len(low) // parts) for parts in range(1, len(low) + 1)):
        least, most = (np.add.reduceat(end, range(0, len(low), run)) for end in (low, high))
        if (bits := signed_bits(int(least.min()), int(most.max()))) <= raman.partial_sum_bits:
            return run
    raise LfpaeError(
        f"Layer {name!r} could overflow a partial sum of {raman.partial_sum_bits} bits. "
        f"Set hardware.partial_sum_bits={bits}, or use a smaller kernel."
    )


def array_fields(
    graph: Graph, node: Node, sections: dict[str, Section], raman: Raman
) -> dict[Field, int]:
    op, x = node.op, graph.tensors[node.inputs[0]]
    assert isinstance(op, ops.Weighted | ops.Pool)
    shape = (1, 1, x.size) if isinstance(op, ops.Dense) else x.shape
    fields = {Field.OPCODE: int(Opcode.CONV)}
    if isinstance(op, ops.Pool):
        fields[Field.OPCODE] = Opcode.SUM_POOL if op.mode == "sum" else Opcode.MAX_POOL
    else:
        if x.bits > 8 * MOST_PLANES:
            raise LfpaeError(
                f"Layer {node.name!r} multiplies {x.bits}-bit activations, and no RAMAN takes "
                f"more than {8 * MOST_PLANES}. Requantise its input."
            )
        fields[Field.WEIGHTS] = sections[node.name].offset
        fields[Field.RUN] = _run(node.name, op, x, raman)
    if isinstance(op, ops.Depthwise):
        fields[Field.OPCODE] = Opcode.DEPTHWISE
    if isinstance(op, ops.Pointwise) and (sparsity := op.sparsity):
        fields[Field.KEPT] = sparsity.kept
        if sparsity.method == "stochastic":
            fields[Field.LFSR_TAPS] = LFSR_TAPS
            fields[Field.LFSR_SEEDS] = sum(seed << 4 * i for i, seed in enumerate(sparsity.seeds))
        else:
            fields[Field.INDICES] = fields[Field.WEIGHTS] + op.weight.size * sparsity.kept // TILE
    fields |= {Field(Field.HEIGHT + i): size for i, size in enumerate(sum(ops.geometry(op), shape))}
    output = graph.tensors[node.name].shape
    return fields | {Field(Field.COUNT0 + i): size for i, size in enumerate(output)}


def post_fields(chain: list[Node], sections: dict[str, Section]) -> dict[Field, int]:
    """For what the post-processing module does to a value: requantise, clamp, then look up."""
    fields = {}
    for node in chain:
        match op := node.op:
            case ops.Requantize():
                fields[Field.SCALES] = sections[node.name].offset
                fields[Field.SCALE_BYTES] = sections[node.name].bytes // op.multiplier.size
            case ops.Clamp():
                fields |= {Field.CLAMP: 1, Field.LOW: op.low, Field.HIGH: op.high}
            case ops.Lookup():
                sign = -1 if op.table.dtype.kind == "i" else 1
                fields[Field.LOOKUP] = sections[node.name].offset
                fields[Field.LOOKUP_FORMAT] = sign * op.table.itemsize
                fields[Field.LOOKUP_FIRST] = op.first
    return fields


def cache_need(fields: Fields, output_format: int, raman: Raman) -> tuple[int, bool]:
    """The bytes of cache that a layer needs, and whether its output may start where its input does.

    It may if each pass writes only over bytes that it has had to wait for.
    """
    op = np.array([fields.get(field, 0) for field in Field])
    positions = op[Field.COUNT0] * op[Field.COUNT1]
    input_bytes = op[Field.HEIGHT] * op[Field.WIDTH] * op[Field.CHANNELS] * abs(op[Field.A_FORMAT])
    need, in_place = 0, True
    for first in range(0, positions, raman.rows):
        count = min(raman.rows, positions - first)
        start, end = pass_span(op, first, count)
        written = (first + count) * op[Field.COUNT2] * abs(output_format)
        need, in_place = max(need, end - start), in_place and min(written, input_bytes) <= end
    return int(need), bool(in_place)
