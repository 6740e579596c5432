"""Operation counts for what lies outside RAMAN: the input stage and the entropy coder."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lfpae.codecs.transform.codec import TransformCodec
from lfpae.codecs.transform.coefficient_model import CONTEXTS, FINE_BITS, TRAINED_STEP, step_size
from lfpae.codecs.transform.window_coder import LEVEL, SHIFT
from lfpae.entropy import levels
from lfpae.entropy.levels import UNARY_LIMIT
from lfpae.hardware.energy import Operations
from lfpae.integer import costs, ops
from lfpae.integer.graph import Graph

# For each coefficient: its gain, scale, context weights, threshold and expected size; then 11 words
# of state, as its value, reconstruction and contexts are read and written.
_COEFFICIENT_BYTES = (2 + 1 + CONTEXTS + 1 + 1) + 4 * 11
# A predictor tap's target, source and weight, and the word that it reads.
_TAP_BYTES = 6 + 4
_PROBABILITY_BYTES = 2
# Beside the MACs: a coefficient's residual, surprise and six context updates, two adds each.
_COEFFICIENT_ADDS = 14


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
            parameter_reads += height * width * len(costs.packed_parameters(node.op))
        elif isinstance(node.op, ops.Clamp):
            comparisons += 2 * tensor.size
    written = tensor.size * -(-tensor.bits // 8)
    return InputStageCounts(multiplies, additions, comparisons, parameter_reads, written)


@dataclass(frozen=True)
class CoderCounts:
    """Means a window, at the trained step."""

    coefficients: float
    binary_decisions: float
    context_macs: float
    predictor_macs: float
    quantiser_multiplies: float
    divisions: float
    spilled_rows: float
    payload_bytes: float

    @property
    def operations(self) -> Operations:
        macs, decisions = self.context_macs + self.predictor_macs, self.binary_decisions
        return Operations(
            multiply_16=self.context_macs + decisions,
            multiply_32=self.predictor_macs + self.quantiser_multiplies,
            add=macs + 2 * decisions + _COEFFICIENT_ADDS * self.coefficients,
            divide=self.divisions,
            small_memory_byte=_COEFFICIENT_BYTES * self.coefficients
            + _TAP_BYTES * self.predictor_macs
            + _PROBABILITY_BYTES * decisions
            + self.payload_bytes,
        )


def level_decisions(level: np.ndarray, shift: np.ndarray) -> int:
    """How many binary decisions `code_level` makes for these levels."""
    high = np.abs(level) >> shift
    escape_bits = np.frexp(np.maximum(high - UNARY_LIMIT, 0) + 1)[1] - 1
    magnitude = np.where(high < UNARY_LIMIT, high + 1, UNARY_LIMIT + 2 * escape_bits + 1)
    return int((magnitude + shift + (level != 0)).sum())


def _spilled_row_decisions(row: np.ndarray, step: int) -> int:
    """The coder does not trace spilled rows, so this follows its adaptation to find each shift."""
    differences, shifts, level, recent = [], [], 0, 256
    for value in row.tolist():
        differences.append(difference := (value + (step >> 1)) // step - level)
        shifts.append(levels.table_for(levels.log_scale(recent + 1) - 36)[1])
        level = levels.saturate(level + difference, 2**16)
        recent += (min(abs(difference), 2**16) << 2) - (recent >> 2)
    return level_decisions(np.array(differences), np.array(shifts))


def count_entropy_coder(codec: TransformCodec, blocks: Sequence[np.ndarray]) -> CoderCounts:
    """Codes each block of the graph's outputs, and counts from the coder's trace."""
    model, total = codec.model, Counter[str]()
    band_steps = step_size(TRAINED_STEP) * model.spill_steps.astype(int) >> FINE_BITS + 4
    row_steps = np.maximum(band_steps, 1).repeat(model.band_rows).tolist()
    for outputs in blocks:
        packets, coded = codec.new_block().encode(outputs.reshape(len(outputs), -1), traced=True)
        level, spilled = coded.trace[..., LEVEL], np.argwhere(coded.spilled)
        # Each packet says whether its step has changed, whether any row spills, and if so which.
        flags = len(packets) * (2 if codec.spill_channels else 1)
        flags += int(coded.spilled.any(1).sum()) * len(row_steps)
        in_rows = sum(_spilled_row_decisions(coded.rows[w, r], row_steps[r]) for w, r in spilled)
        # Only a level that passes the dead zone is divided out, and multiplied back.
        divided = int(np.count_nonzero(level))
        total.update(
            coefficients=level.size,
            binary_decisions=flags + level_decisions(level, coded.trace[..., SHIFT]) + in_rows,
            context_macs=CONTEXTS * level.size,
            predictor_macs=len(packets) * model.tap_targets.size,
            quantiser_multiplies=2 * level.size + 2 * divided,
            divisions=divided + len(spilled) * codec.spill_channels,
            spilled_rows=len(spilled),
            payload_bytes=sum(map(len, packets)),
        )
    windows = sum(map(len, blocks))
    return CoderCounts(**{name: count / windows for name, count in total.items()})
