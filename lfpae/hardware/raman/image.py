"""The parameter image: each node's constants, in the order that the hardware reads them."""

import numpy as np

from lfpae.hardware.raman.program import Section
from lfpae.integer import ops
from lfpae.integer.graph import Graph
from lfpae.integer.sparsity import TILE, packed_weights


def _little_endian(values: np.ndarray, width: int) -> np.ndarray:
    return values.astype("<i8").reshape(-1, 1).view(np.uint8)[:, :width]


def _node_bytes(op: ops.Op) -> bytes:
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
    return b""


def parameter_image(graph: Graph) -> tuple[bytes, dict[str, Section]]:
    image, sections = bytearray(), {}
    for node in graph.nodes:
        if not node.input_stage and (data := _node_bytes(node.op)):
            sections[node.name] = Section(node.name, len(image), len(data))
            image += data
    return bytes(image), sections
