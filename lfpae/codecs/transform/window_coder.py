"""Predicts, quantises and codes one window's coefficients after another, in integers only."""

from typing import Any, NamedTuple

import numpy as np

from lfpae.codecs.transform import contexts
from lfpae.codecs.transform.coefficient_model import (
    CONTEXT_WEIGHT_BITS,
    CONTEXTS,
    EMPTY_STEP,
    STEP_BITS,
    STEP_MANTISSAS,
    TAP_WEIGHT_BITS,
    TRAINED_STEP,
    CoefficientModel,
)
from lfpae.codecs.transform.contexts import EXPECTED, FAR, NEAR, SCALE_CLASS, STEP, Memory, Scratch
from lfpae.codecs.transform.spill import code_spill
from lfpae.entropy.levels import (
    LEAST_SCALE,
    OCTAVE,
    SHIFTED_SCALE,
    code_level_from,
    quantise,
    saturate,
    table_for,
)
from lfpae.entropy.range_coder import (
    POSITION,
    READING,
    code_bit,
    code_raw,
    copy_state,
    end_packet,
    start_packet,
)
from lfpae.jit import at, inline, kernel
from lfpae.simd.words import rarely, stack_words

# What training reads back for each coefficient; the contexts follow.
LEVEL, PREDICTION, TABLE, SHIFT, CLASS, FIRST_CONTEXT = range(6)
TRACE_FIELDS = FIRST_CONTEXT + CONTEXTS

_LARGEST_VALUE = 2**30 - 1
_PROBABILITY_OF_NEW_STEP = 1 << 12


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
def code_step(state: np.ndarray, data: np.ndarray, last: int, index: int) -> int:
    if not code_bit(state, data, _PROBABILITY_OF_NEW_STEP, index != last):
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


@inline
def _tap_product(model: CoefficientModel, decoded: np.ndarray, tap: int) -> Any:
    return np.int64(decoded[model.tap_sources[at(tap)]]) * model.tap_weights[at(tap)]


@inline
def _prediction(total: int) -> int:
    return saturate(total >> TAP_WEIGHT_BITS, _LARGEST_VALUE)


@inline
def _predict(model: CoefficientModel, decoded: np.ndarray, tap: int, j: int) -> tuple[int, int]:
    """From the taps of coefficient `j`, which begin at `tap`. Also gives the next one's first."""
    total = 0
    while tap < len(model.tap_targets) and model.tap_targets[at(tap)] == j:
        total += _tap_product(model, decoded, tap)
        tap += 1
    return _prediction(total), tap


@kernel
def _trace(
    fields: np.ndarray,
    coding: tuple[int, ...],
    running: tuple[int, int, int],
    memory: Memory,
    scratch: Scratch,
    place: tuple[int, int, int, int],
    k: int,
) -> None:
    row, start, first, _ = place
    for field in range(FIRST_CONTEXT):
        fields[field] = coding[field]
    found = fields[FIRST_CONTEXT:]
    found[contexts.DOWN] = scratch.down_component[k]
    found[NEAR], found[FAR], found[contexts.LAST_ROW] = running
    found[contexts.BY_COEFFICIENT] = memory.by_coefficient[start + k]
    found[contexts.BY_COMPONENT] = memory.by_component[first + k]
    found[contexts.BY_ROW] = memory.by_row[row]


@inline
def _code_levels(
    model: CoefficientModel,
    state: np.ndarray,
    data: np.ndarray,
    memory: Memory,
    scratch: Scratch,
    trace: np.ndarray,
) -> None:
    """One window's levels. Inlined twice, so that each direction loses the other's branches."""
    count, constants = len(model.scales), scratch.constants[int(memory.counters[0] == 0)]
    start = tap = row = first = near = far = last_row = 0
    contexts.start_window(constants, scratch)
    # The probability that a level is not zero, by scale. Most levels need no other.
    not_zero = stack_words()
    for above_least in range(SHIFTED_SCALE - LEAST_SCALE):
        not_zero[above_least] = model.probabilities[above_least >> 1, 0]
    for band in range(len(model.band_rows)):
        width: Any = np.int64(model.band_components[band])
        step: Any = np.int64(scratch.band_steps[band])
        for _ in range(model.band_rows[band]):
            place = (row, start, first, width)
            contexts.weigh_row(constants, memory, scratch, place, last_row)
            for k in range(width):
                j = at(start + k)
                lean = constants[NEAR, j] * near + constants[FAR, j] * (far >> 1)
                scale = scratch.leans[at(k)] + lean >> CONTEXT_WEIGHT_BITS
                level = 0
                if not state[READING]:
                    table, shift = table_for(scale)
                    prediction, tap = _predict(model, memory.decoded, tap, start + k)
                    level = quantise(scratch.values[j] - prediction, step, model.thresholds, table)
                    value = saturate(prediction + level * step, _LARGEST_VALUE)
                    memory.decoded[at(count + start + k)] = value
                    if rarely(len(trace) > 0):
                        known = (level, prediction, table, shift, constants[SCALE_CLASS, j] + 0)
                        running = (near, far >> 1, last_row)
                        _trace(trace[j], known, running, memory, scratch, place, k)
                shifted, entry = scale >= SHIFTED_SCALE, at(max(scale, LEAST_SCALE) - LEAST_SCALE)
                if rarely(shifted) or rarely(code_bit(state, data, not_zero[entry], level != 0)):
                    table, shift = table_for(scale)
                    done = 1 - shifted
                    level = code_level_from(
                        state, data, model.probabilities, table, shift, level, done
                    )
                    scratch.levels[j] = level
                    scratch.surprises[j] = contexts.surprise_of(level, constants[EXPECTED, j])
                near += scratch.surprises[j] - (near + 4 >> 3)
                far += scratch.surprises[j] - (far + 32 >> 6)
            last_row = contexts.learn_row(memory, scratch, place)
            start, row = start + width, row + 1
        contexts.learn_band(memory, scratch, first, width)
        first += width
    contexts.learn_window(memory, scratch)


@kernel
def _write_levels(
    model: CoefficientModel,
    state: np.ndarray,
    data: np.ndarray,
    memory: Memory,
    scratch: Scratch,
    trace: np.ndarray,
) -> None:
    own = stack_words()
    copy_state(state, own)
    own[READING] = False
    _code_levels(model, own, data, memory, scratch, trace)
    copy_state(own, state)


@kernel
def _read_levels(
    model: CoefficientModel,
    state: np.ndarray,
    data: np.ndarray,
    memory: Memory,
    scratch: Scratch,
    trace: np.ndarray,
) -> None:
    """No level depends on a prediction, so the reader adds those afterwards, which is quicker."""
    own = stack_words()
    copy_state(state, own)
    own[READING] = True
    _code_levels(model, own, data, memory, scratch, trace)
    copy_state(own, state)
    count, steps = len(model.scales), scratch.constants[int(memory.counters[0] == 0), STEP]
    for j in range(count):
        value = np.int64(scratch.levels[at(j)]) * steps[at(j)]
        memory.decoded[at(count + j)] = saturate(value, _LARGEST_VALUE)
    # Storing at every tap, and not only at a coefficient's last, spares the loop a branch.
    total = last = 0
    for tap in range(len(model.tap_targets)):
        target: Any = np.int64(model.tap_targets[tap])
        total = (total if target == last else 0) + _tap_product(model, memory.decoded, tap)
        sent = np.int64(scratch.levels[at(target)]) * steps[at(target)]
        value, last = _prediction(total) + sent, target
        memory.decoded[at(count + target)] = saturate(value, _LARGEST_VALUE)


@inline
def start_window(memory: Memory, count: int) -> None:
    for j in range(len(memory.decoded) - 1, 2 * count - 1, -1):
        memory.decoded[at(j)] = memory.decoded[at(j - (count if j >= 3 * count else 2 * count))]
    before, now = memory.decoded[:count], memory.decoded[count:]
    for j in range(count):
        before[at(j)], now[at(j)] = now[at(j)], 0


@inline
def code_components(
    model: CoefficientModel,
    state: np.ndarray,
    data: np.ndarray,
    memory: Memory,
    scratch: Scratch,
    index: int,
    trace: np.ndarray,
) -> None:
    """`scratch.values`, at the steps that `scratch` has for each band and that `index` fixes."""
    contexts.find_constants(model, scratch, index, int(memory.counters[0] == 0))
    if state[READING]:
        _read_levels(model, state, data, memory, scratch, trace)
    else:
        _write_levels(model, state, data, memory, scratch, trace)


@kernel
def code_windows(
    model: CoefficientModel,
    state: np.ndarray,
    data: np.ndarray,
    memory: Memory,
    scratch: Scratch,
    windows: Windows,
) -> None:
    """Write or read a packet for each of `windows`, going on from `memory`."""
    count = len(model.scales)
    now = memory.decoded[count:]
    for w in range(len(windows.steps)):
        start_packet(state, data)
        index = code_step(state, data, TRAINED_STEP + memory.counters[1], windows.steps[w])
        windows.steps[w] = index
        start_window(memory, count)
        if index != EMPTY_STEP:
            step = STEP_MANTISSAS[index & OCTAVE - 1] << (index >> 3)
            for band in range(len(model.band_rows)):
                scratch.band_indices[band], scratch.band_steps[band] = index, step
            if not state[READING]:
                _load(model, windows.coefficients[w], scratch.values)
            code_components(model, state, data, memory, scratch, index, windows.trace[w])
            if windows.rows.shape[2]:
                rows, spilled = windows.rows[w], windows.spilled[w]
                code_spill(model, state, data, scratch.values, step, rows, spilled)
        end_packet(state, data)
        for j in range(count):
            windows.decoded[w, at(j)] = now[at(j)]
        windows.ends[w] = state[POSITION]
        memory.counters[0] += 1
        memory.counters[1] = index - TRAINED_STEP


@kernel
def code_apart(
    model: CoefficientModel,
    state: np.ndarray,
    data: np.ndarray,
    memory: Memory,
    scratch: Scratch,
    w: Windows,
    length: int,
) -> None:
    """Blocks of `length` windows, each from a restart. A call from Python for each costs more."""
    for a in range(0, len(w.steps), length):
        b = a + length
        for array in memory:
            array[:] = 0
        state[:] = 0
        arrays = w.coefficients[a:b], w.rows[a:b], w.steps[a:b], w.decoded[a:b], w.spilled[a:b]
        code_windows(
            model, state, data, memory, scratch, Windows(*arrays, w.ends[a:b], w.trace[a:b])
        )
