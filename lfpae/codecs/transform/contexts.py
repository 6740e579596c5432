"""What sets a coefficient's scale: its own constant, plus a weighted sum of contexts.

Each context is a leaky sum of surprises: by how much neighbouring levels were larger than their
constants predicted. All but two are known before a row begins, so they are weighed and updated in
lanes. Those two, NEAR and FAR, are left to the row's coder.

Lanes run past the end of a row, so every array here is `LANES` longer than what it holds.
"""

from typing import NamedTuple

import numpy as np

from lfpae.codecs.transform.coefficient_model import (
    CONTEXT_WEIGHT_BITS,
    CONTEXTS,
    SCALE_CLASSES,
    TRAINED_STEP,
    CoefficientModel,
    history_windows,
)
from lfpae.entropy.levels import LEAST_SCALE, OCTAVE, log_size, saturate, table_for
from lfpae.jit import at, inline, kernel
from lfpae.simd.integers import LANES, leading, load, store, total

# The contexts, in the order of their weights, which are the first of a coefficient's constants.
DOWN, NEAR, FAR, LAST_ROW, BY_COEFFICIENT, BY_COMPONENT, BY_ROW = range(CONTEXTS)
BASE, EXPECTED, SURPRISE_OF_ZERO, SCALE_CLASS, STEP, CONSTANTS = range(CONTEXTS, CONTEXTS + 6)

# No sum of contexts brings a scale back from here, and it keeps the sums within 32 bits.
_FARTHEST_BASE = 2**12
_LARGEST_SURPRISE = 63
_LARGEST_SUM = 255


class Memory(NamedTuple):
    """All that the coder carries between the windows of a block, in int32. It starts as zeros."""

    # The last window's reconstruction, this one's, and then any older ones, the latest first.
    decoded: np.ndarray
    # Surprises in earlier windows, for each coefficient, band's component and row.
    by_coefficient: np.ndarray
    by_component: np.ndarray
    by_row: np.ndarray
    # Windows so far, and the last step less the trained one.
    counters: np.ndarray


class Scratch(NamedTuple):
    """Working space for one model, in int32. It starts as zeros, and serves block after block."""

    # (2, CONSTANTS, coefficients) for later windows and for a block's first, and for each of the
    # two, one more than the step that they were found for.
    constants: np.ndarray
    constants_steps: np.ndarray
    # For each band: its step's index, with the trained one at TRAINED_STEP, and its step.
    band_indices: np.ndarray
    band_steps: np.ndarray
    # For each coefficient.
    values: np.ndarray
    levels: np.ndarray
    surprises: np.ndarray
    # For each component of a row.
    leans: np.ndarray
    down_component: np.ndarray
    in_band: np.ndarray


def new_memory(model: CoefficientModel) -> Memory:
    count = len(model.scales)
    kept = (1 + history_windows(model)) * count
    sizes = (kept, count + LANES, len(model.gains) + LANES, int(model.band_rows.sum()), 2)
    return Memory(*(np.zeros(size, np.int32) for size in sizes))


def new_scratch(model: CoefficientModel) -> Scratch:
    count, widest = len(model.scales) + LANES, int(model.band_components.max()) + LANES
    shapes = [(2, CONSTANTS, count), 2, *[len(model.band_rows)] * 2, *[count] * 3, *[widest] * 3]
    return Scratch(*(np.zeros(shape, np.int32) for shape in shapes))


@inline
def surprise_of(level: int, expected: int) -> int:
    return saturate(2 * log_size(level) - expected, _LARGEST_SURPRISE)


@kernel
def find_constants(
    model: CoefficientModel, scratch: Scratch, step_index: int, opening: int
) -> None:
    """Each coefficient's scale before context, and what follows from it, unless they are known."""
    if scratch.constants_steps[opening] == step_index + 1:
        return
    scratch.constants_steps[opening] = step_index + 1
    constants, tap, band, band_end = scratch.constants[opening], 0, -1, 0
    for j in range(len(model.scales)):
        if j == band_end:
            band += 1
            band_end += np.int64(model.band_rows[band]) * model.band_components[band]
        base = model.scales[j] - (scratch.band_indices[band] - TRAINED_STEP)
        while opening and tap < len(model.tap_targets) and model.tap_targets[at(tap)] == j:
            base += model.tap_boosts[at(tap)]
            tap += 1
        table, shift = table_for(base)
        group = max(0, min(base - LEAST_SCALE >> 3, SCALE_CLASSES - 1))
        # With a half, for rounding.
        constants[BASE, j] = 2 * saturate(base, _FARTHEST_BASE) + 1 << CONTEXT_WEIGHT_BITS - 1
        constants[EXPECTED, j] = model.expected_sizes[at(table)] + 2 * OCTAVE * shift
        constants[SURPRISE_OF_ZERO, j] = surprise_of(0, constants[EXPECTED, j])
        constants[SCALE_CLASS, j], constants[STEP, j] = group, scratch.band_steps[band]
        for context in range(CONTEXTS):
            constants[context, j] = model.context_weights[at(group), context]


@inline
def start_window(constants: np.ndarray, scratch: Scratch) -> None:
    """Most levels are zero, so all start so, and the coder changes only the others."""
    for j in range(len(scratch.levels)):
        scratch.levels[at(j)], scratch.surprises[at(j)] = 0, constants[SURPRISE_OF_ZERO, at(j)]
    for k in range(len(scratch.down_component)):
        scratch.down_component[at(k)] = 0


@inline
def weigh_row(
    constants: np.ndarray,
    memory: Memory,
    scratch: Scratch,
    place: tuple[int, int, int, int],
    last_row: int,
) -> None:
    """Each scale in 1,024ths, but for NEAR and FAR.

    `place` is the row's number, its first coefficient, its band's first component and its width.
    """
    row, start, first, width = place
    for k in range(0, width, LANES):
        j = start + k
        lean = (
            load(constants[BASE], j)
            + load(constants[DOWN], j) * load(scratch.down_component, k)
            + load(constants[LAST_ROW], j) * last_row
            + load(constants[BY_COEFFICIENT], j) * load(memory.by_coefficient, j)
            + load(constants[BY_COMPONENT], j) * load(memory.by_component, first + k)
            + load(constants[BY_ROW], j) * memory.by_row[at(row)]
        )
        store(scratch.leans, k, lean)


@inline
def learn_row(memory: Memory, scratch: Scratch, place: tuple[int, int, int, int]) -> int:
    """Take in the row's surprises. Returns their sum, which is the next row's LAST_ROW."""
    row, start, _, width = place
    summed = 0
    for k in range(0, width, LANES):
        surprises = leading(load(scratch.surprises, start + k), width - k)
        down = load(scratch.down_component, k)
        store(scratch.down_component, k, down + surprises - leading(down + 2 >> 2, width - k))
        store(scratch.in_band, k, load(scratch.in_band, k) + surprises)
        summed += total(surprises)
    latest = saturate(summed, _LARGEST_SUM)
    memory.by_row[at(row)] += (latest >> 1) - (memory.by_row[at(row)] + 2 >> 2)
    return latest


@inline
def learn_band(memory: Memory, scratch: Scratch, first: int, width: int) -> None:
    for k in range(width):
        earlier = memory.by_component[at(first + k)]
        latest = saturate(scratch.in_band[at(k)], _LARGEST_SUM)
        memory.by_component[at(first + k)] = earlier + (latest >> 1) - (earlier + 2 >> 2)
        scratch.in_band[at(k)] = 0


@inline
def learn_window(memory: Memory, scratch: Scratch) -> None:
    for j in range(0, len(scratch.surprises) - LANES, LANES):
        earlier = load(memory.by_coefficient, j)
        store(memory.by_coefficient, j, earlier + load(scratch.surprises, j) - (earlier + 4 >> 3))
