"""Codes what the components miss. It finds its own scales, so it suits any signal and any step."""

import numpy as np

from lfpae.codecs.transform.coefficient_model import CoefficientModel
from lfpae.codecs.transform.layered.parameters import Parameters
from lfpae.codecs.transform.layered.state import AFTER_EMPTY_ROW, ANY_ROW, LAST_SCALE
from lfpae.entropy.levels import (
    GREATEST_SCALE,
    LEAST_SCALE,
    OCTAVE,
    code_level,
    log_scale,
    log_size,
    saturate,
    table_for,
)
from lfpae.entropy.range_coder import (
    READING,
    code_bit,
    code_raw,
    copy_state,
)
from lfpae.jit import at, inline, kernel
from lfpae.simd.words import bit_length, stack_words

# A flag's probability is stored as its distance from where it starts.
_FIRST_PROBABILITY, _LEAST_PROBABILITY = 1 << 13, 1 << 7
_FIRST_SCALE, _SCALE_OF_CHANGE = -20, -4
_LEAN_BITS, _LARGEST_LEAN = 6, 48 << 6


@inline
def scale_for(size: int) -> int:
    """The scale of levels whose mean `log_size` is `size` sixteenths."""
    return min(size - 7 * 16, 3 * size // 2 - 20 * 16, 5 * size - 28 * 16) >> 4


@inline
def estimated_bits(size: int, step: int, before: int) -> int:
    """In eighths: about what a value of this size costs in a series, after `before`."""
    above = log_scale(size) - log_scale(step) if size else -OCTAVE
    return 0 if above < -7 else max(above, 0) + (36 if before else 68)


@kernel
def code_series(
    model: CoefficientModel, state: np.ndarray, data: np.ndarray, levels: np.ndarray
) -> int:
    """Up to the last that is not zero, each at the scale of those before it. Gives how many."""
    count = 0 if state[READING] else len(levels)
    while count and not levels[at(count - 1)]:
        count -= 1
    if code_raw(state, data, 1, int(count > 0)):
        count = 1 + code_raw(state, data, bit_length(len(levels) - 1), count - 1)
    fast = slow = 4 * 16
    for i in range(len(levels)):
        level = 0
        if i < count:
            table, shift = table_for(scale_for(fast + slow >> 1))
            level = code_level(state, data, model.probabilities, table, shift, levels[at(i)])
            size = 16 * log_size(level)
            fast += size - fast >> 1
            slow += size - slow >> min(bit_length(i), 3)
        levels[at(i)] = level
    return count


@inline
def _code_flag(
    state: np.ndarray, data: np.ndarray, memory: np.ndarray, field: int, bit: bool
) -> bool:
    probability = _FIRST_PROBABILITY + memory[at(field)]
    bit = code_bit(state, data, probability, bit)
    target = 2**16 - _LEAST_PROBABILITY if bit else _LEAST_PROBABILITY
    memory[at(field)] += target - probability >> (3 if field == ANY_ROW else 4)
    return bit


@inline
def _code_row(
    model: CoefficientModel,
    probabilities: np.ndarray,
    state: np.ndarray,
    data: np.ndarray,
    scale: int,
    leans: np.ndarray,
    skipped: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Each channel's scale leans from the row's by how large its levels have been."""
    for c in range(len(leans)):
        if skipped[at(c)]:
            levels[at(c)] = 0
            continue
        table, shift = table_for(scale + (leans[at(c)] + 32 >> _LEAN_BITS))
        level = code_level(state, data, probabilities, table, shift, levels[at(c)])
        expected = model.expected_sizes[at(table)] + 2 * OCTAVE * shift
        surprise = 2 * log_size(level) - expected
        # A level that is not zero says more where few are.
        gain = 1 if expected > 16 else 2 if expected > 4 else 4
        lean = leans[at(c)] + gain * surprise - (leans[at(c)] + 64 >> 7)
        levels[at(c)], leans[at(c)] = level, saturate(lean, _LARGEST_LEAN)


@kernel
def code_plane(
    model: CoefficientModel,
    parameters: Parameters,
    shared: np.ndarray,
    data: np.ndarray,
    memory: np.ndarray,
    leans: np.ndarray,
    skipped: np.ndarray,
    levels: np.ndarray,
    coded: np.ndarray,
) -> None:
    """The rows of `levels` that `coded` marks, less `skipped` channels. A reader sets both."""
    state, some, last, count = stack_words(), False, 0, 0
    copy_state(shared, state)
    for row in range(len(coded)):
        some |= coded[at(row)] != 0
    for c in range(len(leans)):
        count += skipped[at(c)] == 0
    some = _code_flag(state, data, memory, ANY_ROW, some)
    for row in range(len(coded)):
        if some:
            last = _code_flag(state, data, memory, AFTER_EMPTY_ROW + last, coded[at(row)] != 0)
        coded[at(row)] = last
        if not last:
            continue
        change, scale = 0, _FIRST_SCALE + memory[LAST_SCALE]
        if not state[READING]:
            sizes = 0
            for c in range(len(leans)):
                sizes += log_size(levels[at(row), at(c)])
            wanted = scale_for(16 * sizes // max(count, 1))
            # Sampling noise alone moves it by a table.
            change = (wanted - scale) // 2 if abs(wanted - scale) > 2 else 0
        table, shift = table_for(_SCALE_OF_CHANGE)
        change = code_level(state, data, model.probabilities, table, shift, change)
        scale = max(LEAST_SCALE, min(scale + 2 * change, GREATEST_SCALE))
        memory[LAST_SCALE] = scale - _FIRST_SCALE
        _code_row(
            model,
            parameters.plane_probabilities,
            state,
            data,
            scale,
            leans,
            skipped,
            levels[at(row)],
        )
    copy_state(state, shared)
