"""The transform's coder on hardware: its sizes in C, and its operation counts."""

from collections.abc import Sequence

import numpy as np

from lfpae.codecs.graph import CCoder, CoderCounts
from lfpae.codecs.transform.block_coder import BlockCoder
from lfpae.codecs.transform.coefficient_model import (
    CONTEXTS,
    FINE_BITS,
    TRAINED_STEP,
    CoefficientModel,
    step_size,
)
from lfpae.codecs.transform.packet_coder import LEAST_CAP_BYTES, PacketCoder
from lfpae.codecs.transform.window_coder import LEVEL, SHIFT
from lfpae.entropy import levels
from lfpae.integer.costs import Operations

# For each coefficient: its gain, scale, context weights, threshold and expected size; then 11 words
# of state, as its value, reconstruction and contexts are read and written.
_COEFFICIENT_BYTES = (2 + 1 + CONTEXTS + 1 + 1) + 4 * 11
# A predictor tap's target, source and weight, and the word that it reads.
_TAP_BYTES = 6 + 4
_PROBABILITY_BYTES = 2
# Beside the MACs: a coefficient's residual, surprise and six context updates, two adds each.
_COEFFICIENT_ADDS = 14


def c_coder(block: BlockCoder, packets: PacketCoder) -> CCoder:
    model, control = block.model, packets.controller
    coefficients, rows = model.scales.size, int(model.band_rows.sum())
    # A row's flag and the packet's own fields take less than a value each.
    values = coefficients + rows * (block.spill_channels + 1) + 1
    longest = min(levels.MOST_BYTES_A_LEVEL * values, packets.cap_bytes or 2**31)
    if control is not None:
        longest = min(longest, max(control.longest(packets.window_samples), LEAST_CAP_BYTES))
    macros = {
        "COEFFICIENTS": coefficients,
        "BANDS": model.band_rows.size,
        "ROWS": rows,
        "COMPONENTS": model.gains.size,
        "WIDEST_BAND": int(model.band_components.max()),
        "TAPS": model.tap_targets.size,
        "CAN_SPILL": int(block.spill_channels > 0),
        "PAYLOAD_BYTES": longest,
        "CAP_BYTES": packets.cap_bytes or 0,
        "RATE_CONTROL": int(control is not None),
        "RATE_SAMPLE_ALLOWANCE": control.sample_allowance if control else 1,
        "RATE_CAPACITY": control.capacity if control else 1,
        "RATE_BUFFER_SAMPLES": control.buffer_samples if control else 1,
        "RATE_FIRST_STEP": control.step if control else TRAINED_STEP,
    }
    history_bytes = 6 * coefficients + 2 * (model.gains.size + rows) + 6
    state_bytes = 2 * history_bytes + 12 * macros["WIDEST_BAND"]
    return CCoder(("entropy", "components", "transform"), macros, state_bytes)


def _spilled_row_decisions(row: np.ndarray, step: int) -> int:
    """The coder does not trace spilled rows, so this follows its adaptation to find each shift."""
    differences, shifts, level, recent = [], [], 0, 256
    for value in row.tolist():
        differences.append(difference := (value + (step >> 1)) // step - level)
        shifts.append(levels.table_for(levels.log_scale(recent + 1) - 36)[1])
        level = levels.saturate(level + difference, 2**16)
        recent += (min(abs(difference), 2**16) << 2) - (recent >> 2)
    return levels.level_decisions(np.array(differences), np.array(shifts))


def operations(
    model: CoefficientModel, decisions: float, payload: float, multiplies: float, divisions: float
) -> Operations:
    """Those of the components' coder, with these that depend on the signal."""
    size, taps = model.scales.size, model.tap_targets.size
    table_bytes = _COEFFICIENT_BYTES * size + _TAP_BYTES * taps + _PROBABILITY_BYTES * decisions
    return Operations(
        multiply_16=CONTEXTS * size + decisions,
        multiply_32=taps + multiplies,
        add=(CONTEXTS + _COEFFICIENT_ADDS) * size + taps + 2 * decisions,
        divide=divisions,
        small_memory_byte=table_bytes + payload,
    )


def coder_counts(block: BlockCoder, blocks: Sequence[np.ndarray]) -> CoderCounts:
    """Codes each block of the graph's outputs, and counts from the coder's trace."""
    model, totals = block.model, np.zeros(4)
    band_steps = step_size(TRAINED_STEP) * model.spill_steps.astype(int) >> FINE_BITS + 4
    row_steps = np.maximum(band_steps, 1).repeat(model.band_rows).tolist()
    for outputs in blocks:
        packets, coded = block.restart().encode(outputs.reshape(len(outputs), -1), traced=True)
        level, rows = coded.trace[..., LEVEL], np.argwhere(coded.spilled)
        # Each packet says whether its step has changed, whether any row spills, and if so which.
        made = len(packets) * (2 if block.spill_channels else 1)
        made += int(coded.spilled.any(1).sum()) * len(row_steps)
        made += sum(_spilled_row_decisions(coded.rows[w, r], row_steps[r]) for w, r in rows)
        made += levels.level_decisions(level, coded.trace[..., SHIFT])
        # Only a level that passes the dead zone is divided out, and multiplied back.
        totals += (made, int(np.count_nonzero(level)), len(rows), sum(map(len, packets)))
    decisions, divided, spilled, payload = (totals / sum(map(len, blocks))).tolist()
    size, taps = model.scales.size, model.tap_targets.size
    multiplies, divisions = 2 * (size + divided), divided + spilled * block.spill_channels
    work = operations(model, decisions, payload, multiplies, divisions)
    return CoderCounts(
        work, size, decisions, payload, CONTEXTS * size, taps, multiplies, divisions, spilled
    )
