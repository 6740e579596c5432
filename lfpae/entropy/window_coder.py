"""Predicts, quantises and codes one window's coefficients after another, in integers only.

A coefficient's scale is its own constant plus a weighted sum of contexts. Each context is a leaky
sum of surprises: by how much neighbouring levels were larger than their constants foretold.
"""

from typing import Any, NamedTuple

import numpy as np

from lfpae.entropy.coefficient_model import (
    CONTEXT_WEIGHT_BITS,
    CONTEXTS,
    EMPTY_STEP,
    LEAST_SCALE,
    OCTAVE,
    SCALE_CLASSES,
    STEP_BITS,
    STEP_MANTISSAS,
    TAP_WEIGHT_BITS,
    TRAINED_STEP,
    CoefficientModel,
)
from lfpae.entropy.levels import code_level, log_size, quantise, saturate, table_for
from lfpae.entropy.range_coder import (
    POSITION,
    READING,
    at,
    code_bit,
    code_raw,
    end_packet,
    inline,
    kernel,
    start_packet,
)
from lfpae.entropy.spill import code_spill

# What training reads back for each coefficient; the contexts follow.
LEVEL, PREDICTION, TABLE, SHIFT, CLASS, FIRST_CONTEXT = range(6)
TRACE_FIELDS = FIRST_CONTEXT + CONTEXTS

_LARGEST_VALUE = 2**30 - 1
_LARGEST_SURPRISE = 63
_CHANCE_OF_NEW_STEP = 1 << 12


class Memory(NamedTuple):
    """All that the coder carries between the windows of a block, in int32. It starts as zeros."""

    # The last window's reconstruction, then this one's.
    decoded: np.ndarray
    # Surprises in earlier windows, for each coefficient, band's component and row.
    by_coefficient: np.ndarray
    by_component: np.ndarray
    by_row: np.ndarray
    # Windows so far, and the last step less the trained one.
    counters: np.ndarray
    # Scratch for one window: its coefficients, and surprises down each component.
    values: np.ndarray
    down_component: np.ndarray
    in_band: np.ndarray


class Windows(NamedTuple):
    """The encoder reads these arrays and the decoder fills them; each has a row for each window."""

    coefficients: np.ndarray
    rows: np.ndarray  # (windows, rows, channels); no channels if the model never spills
    steps: np.ndarray
    # Filled by both: reconstructed coefficients, which rows spilled, and where each packet ends.
    decoded: np.ndarray
    spilled: np.ndarray
    ends: np.ndarray
    trace: np.ndarray  # (windows, coefficients, TRACE_FIELDS), or empty


@inline
def _code_step(state: np.ndarray, data: np.ndarray, last: int, index: int) -> int:
    if not code_bit(state, data, _CHANCE_OF_NEW_STEP, index != last):
        return last
    if code_raw(state, data, 1, 1 if abs(index - last) == 1 else 0):
        return (last + 2 * code_raw(state, data, 1, 1 if index > last else 0) - 1) & EMPTY_STEP
    return code_raw(state, data, STEP_BITS, index)


@inline
def _load(model: CoefficientModel, outputs: np.ndarray, values: np.ndarray) -> None:
    """The graph's outputs in 256ths of a step, less their means."""
    j = first = 0
    for band in range(len(model.band_rows)):
        for _ in range(model.band_rows[band]):
            for k in range(model.band_components[band]):
                mean = model.means[at(j)] if j < len(model.means) else 0
                value = np.int64(outputs[at(j)]) * model.gains[at(first + k)] - mean
                values[at(j)] = saturate(value, _LARGEST_VALUE)
                j += 1
        first += model.band_components[band]


@kernel
def _code_coefficients(
    model: CoefficientModel,
    state: np.ndarray,
    data: np.ndarray,
    memory: Memory,
    step_index: int,
    step: int,
    trace: np.ndarray,
) -> None:
    count, weights = len(model.scales), model.context_weights
    coarser, opens_block = step_index - TRAINED_STEP, memory.counters[0] == 0
    j = tap = row = first = near = far = last_row = 0
    for k in range(len(memory.down_component)):
        memory.down_component[at(k)] = 0
    for band in range(len(model.band_rows)):
        components: Any = np.int64(model.band_components[band])
        for _ in range(model.band_rows[band]):
            this_row = 0
            for k in range(components):
                prediction, base = 0, model.scales[at(j)] - coarser
                while tap < len(model.tap_targets) and model.tap_targets[at(tap)] == j:
                    source = np.int64(memory.decoded[model.tap_sources[at(tap)]])
                    prediction += source * model.tap_weights[at(tap)]
                    base += model.tap_boosts[at(tap)] if opens_block else 0
                    tap += 1
                prediction = saturate(prediction >> TAP_WEIGHT_BITS, _LARGEST_VALUE)
                contexts = (
                    np.int64(memory.down_component[at(k)]),
                    near,
                    far >> 1,
                    last_row,
                    np.int64(memory.by_coefficient[at(j)]),
                    np.int64(memory.by_component[at(first + k)]),
                    np.int64(memory.by_row[at(row)]),
                )
                group = max(0, min(base - LEAST_SCALE >> 3, SCALE_CLASSES - 1))
                lean = 1 << CONTEXT_WEIGHT_BITS - 1
                for c in range(CONTEXTS):
                    lean += weights[at(group), c] * contexts[c]
                table, shift = table_for(base + (lean >> CONTEXT_WEIGHT_BITS))
                level = 0
                if not state[READING]:
                    level = quantise(
                        memory.values[at(j)] - prediction, step, model.thresholds, table
                    )
                level = code_level(state, data, model.chances, table, shift, level)
                memory.decoded[at(count + j)] = saturate(prediction + level * step, _LARGEST_VALUE)
                if len(trace):
                    for field, value in enumerate((level, prediction, table, shift, group)):
                        trace[j, field] = value
                    for c in range(CONTEXTS):
                        trace[j, FIRST_CONTEXT + c] = contexts[c]

                base_table, base_shift = table_for(base)
                expected = model.expected_sizes[at(base_table)] + 2 * OCTAVE * base_shift
                surprise = saturate(2 * log_size(level) - expected, _LARGEST_SURPRISE)
                memory.down_component[at(k)] += surprise - (contexts[0] + 2 >> 2)
                memory.by_coefficient[at(j)] += surprise - (contexts[4] + 4 >> 3)
                memory.in_band[at(k)] += surprise
                near += surprise - (near + 4 >> 3)
                far += surprise - (far + 32 >> 6)
                this_row += surprise
                j += 1
            last_row = saturate(this_row, 255)
            memory.by_row[at(row)] += (last_row >> 1) - (memory.by_row[at(row)] + 2 >> 2)
            row += 1
        for k in range(components):
            earlier = memory.by_component[at(first + k)]
            latest = saturate(memory.in_band[at(k)], 255)
            memory.by_component[at(first + k)] = earlier + (latest >> 1) - (earlier + 2 >> 2)
            memory.in_band[at(k)] = 0
        first += components


@kernel
def code_windows(
    model: CoefficientModel, state: np.ndarray, data: np.ndarray, memory: Memory, windows: Windows
) -> None:
    """Write or read a packet for each of `windows`, going on from `memory`."""
    count = len(model.scales)
    for w in range(len(windows.steps)):
        start_packet(state, data)
        index = _code_step(state, data, TRAINED_STEP + memory.counters[1], windows.steps[w])
        windows.steps[w] = index
        for j in range(count):
            memory.decoded[j], memory.decoded[count + j] = memory.decoded[count + j], 0
        if index != EMPTY_STEP:
            step = STEP_MANTISSAS[index & OCTAVE - 1] << (index >> 3)
            if not state[READING]:
                _load(model, windows.coefficients[w], memory.values)
            _code_coefficients(model, state, data, memory, index, step, windows.trace[w])
            if windows.rows.shape[2]:
                rows, spilled = windows.rows[w], windows.spilled[w]
                code_spill(model, state, data, memory.values, step, rows, spilled)
        end_packet(state, data)
        for j in range(count):
            windows.decoded[w, j] = memory.decoded[count + j]
        windows.ends[w] = state[POSITION]
        memory.counters[0] += 1
        memory.counters[1] = index - TRAINED_STEP
