"""Writes or reads one window's packet, and reconstructs the window as both ends must."""

from typing import Any

import numpy as np

from lfpae.codecs.transform import contexts, window_coder
from lfpae.codecs.transform.coefficient_model import (
    EMPTY_STEP,
    STEP_BITS,
    TRAINED_STEP,
    CoefficientModel,
)
from lfpae.codecs.transform.layered import spatial
from lfpae.codecs.transform.layered.parameters import (
    INVERSE,
    LARGEST_ROW,
    NEIGHBOUR_WEIGHT_BITS,
    NEIGHBOURS,
    ROW_FRACTION_BITS,
    STEP_CHANGE,
    TRAINED_INDEX,
    Parameters,
)
from lfpae.codecs.transform.layered.residual import code_plane, code_series
from lfpae.codecs.transform.layered.spatial import LARGEST_VALUE, step_size
from lfpae.codecs.transform.layered.state import (
    ATTEMPTS,
    DIRECT,
    FAULTY,
    ISOLATED,
    QUANTISED_ROWS,
    ROWS,
    SAMPLES,
    SYNTHESIS_TERMS,
    Block,
    Tables,
    Work,
)
from lfpae.entropy.levels import saturate
from lfpae.entropy.range_coder import (
    READING,
    code_bit,
    code_exp_golomb,
    code_raw,
    end_packet,
    start_packet,
)
from lfpae.jit import at, inline, kernel
from lfpae.simd.integers import LANES, load, repeat, store
from lfpae.simd.words import bit_length

LARGEST_BOUND = 2**16 - 1
INVERSE_BITS, SAMPLE_FRACTION_BITS = 24, 12
# Probabilities, in 65,536ths.
_RARE, _SELDOM, _OFTEN = 1 << 10, 1 << 13, 7 << 13
_NEAR_STEPS = 6
# In 16ths of a step: what is added before rounding down, for an isolated channel and in a plane.
_OWN_ROUNDING, _PLANE_ROUNDING = 7, 6
# In 16ths of a squared step: what a row of the plane must gain, and what a level costs.
_ROW_PRICE, _LEVEL_PRICE = 8, 7


@inline
def _level(value: int, step: int, rounding: int) -> int:
    size = abs(value) + (step * rounding >> 4)
    level = size // step if size >= step else 0
    return level if value > 0 else -level


@inline
def moved_offset(offset: int, level: int, index: int) -> int:
    return saturate(offset + level * (step_size(index) >> ROW_FRACTION_BITS), 2 * LARGEST_ROW)


@kernel
def _code_step(
    parameters: Parameters, state: np.ndarray, data: np.ndarray, last: int, index: int
) -> int:
    """At most 13 bits, so that an empty packet fits two bytes."""
    change = index - last
    if not code_bit(state, data, parameters.constants[STEP_CHANGE] << 12, change != 0):
        return last
    if not code_bit(state, data, 3 << 14, abs(change) <= _NEAR_STEPS):
        return code_raw(state, data, STEP_BITS, index)
    size = 1
    while size < _NEAR_STEPS and code_raw(state, data, 1, int(abs(change) > size)):
        size += 1
    return last + (size if code_raw(state, data, 1, int(change > 0)) else -size) & EMPTY_STEP


@kernel
def _code_offsets(
    model: CoefficientModel, state: np.ndarray, data: np.ndarray, block: Block, work: Work
) -> None:
    probability = _SELDOM if block.components.counters[0] == 0 else _RARE
    if code_bit(state, data, probability, work.offset_step[0] >= 0):
        index = code_raw(state, data, STEP_BITS, work.offset_step[0])
        code_series(model, state, data, work.moves)
        for c in range(len(block.offsets)):
            block.offsets[c] = moved_offset(block.offsets[c], np.int64(work.moves[c]), index)


@kernel
def _code_status(state: np.ndarray, data: np.ndarray, status: np.ndarray, work: Work) -> None:
    """Which channels stay isolated, then the new ones in order, then how each is sent."""
    wanted, count = work.status, len(status)
    for c in range(count):
        work.steps[c] = status[c]
        if status[c] and not code_bit(state, data, 5 << 13, wanted[c] != 0):
            status[c] = 0
    c = 0
    while c < count:
        while not state[READING] and c < count and (work.steps[c] or not wanted[c]):
            c += 1
        if not code_bit(state, data, _SELDOM, c < count):
            break
        # A damaged packet cannot go back, so the list ends.
        c = max(c, code_raw(state, data, bit_length(count - 1), c)) + 1
        status[min(c, count) - 1] = ISOLATED
    for c in range(count):
        if status[c]:
            new = ISOLATED
            for flag in (DIRECT, FAULTY):
                probability = _OFTEN if status[c] & flag else _SELDOM
                new |= flag * code_bit(state, data, probability, wanted[c] & flag != 0)
            status[c] = new


@kernel
def _code_components(
    model: CoefficientModel,
    parameters: Parameters,
    tables: Tables,
    state: np.ndarray,
    data: np.ndarray,
    memory: contexts.Memory,
    work: Work,
    index: int,
) -> None:
    """The first layer, and `work.decoded` as it alone gives it."""
    scratch, count = work.components, len(model.scales)
    for band in range(len(model.band_rows)):
        own = max(index, parameters.finest_steps[band])
        scratch.band_indices[band] = own - parameters.constants[TRAINED_INDEX] + TRAINED_STEP
        scratch.band_steps[band] = step_size(own + parameters.band_steps[band])
    window_coder.code_components(model, state, data, memory, scratch, index, work.no_trace)
    for row in range(len(tables.bands)):
        start, first, some = count + tables.starts[at(row)], tables.firsts[at(row)], 0
        for k in range(tables.widths[at(row)]):
            work.amounts[at(k)] = spatial.amount(model, first + k, memory.decoded[at(start + k)])
            some |= work.amounts[at(k)]
        if some:
            spatial.synthesise(tables, row, work.amounts, work.decoded[at(row)])
            work.used[at(row)] = 1
            work.tally[SYNTHESIS_TERMS] += tables.widths[at(row)]


@kernel
def _code_isolated(
    model: CoefficientModel,
    parameters: Parameters,
    tables: Tables,
    state: np.ndarray,
    data: np.ndarray,
    status: np.ndarray,
    work: Work,
    index: int,
) -> None:
    levels = work.series[: len(tables.bands)]
    for c in range(len(status)):
        if not status[c]:
            continue
        # In halves of an octave.
        coarser = max(work.finest[c] - index + 3 >> 2, 0)
        own = index + 4 * coarser + parameters.channel_steps[c]
        for row in range(len(levels)):
            if status[c] & DIRECT:
                work.decoded[row, c] = 0
            if not state[READING]:
                left = (np.int64(work.rows[row, c]) << ROW_FRACTION_BITS) - work.decoded[row, c]
                step = step_size(own + parameters.band_steps[tables.bands[row]])
                levels[row] = _level(left, step, _OWN_ROUNDING)
        if not code_series(model, state, data, levels):
            continue
        own = index + 4 * code_exp_golomb(state, data, coarser) + parameters.channel_steps[c]
        for row in range(len(levels)):
            if levels[row]:
                step = step_size(own + parameters.band_steps[tables.bands[row]])
                value = work.decoded[row, c] + levels[row] * step
                work.decoded[row, c], work.used[row] = saturate(value, LARGEST_VALUE), 1


@inline
def _set_steps(parameters: Parameters, work: Work, band: int, index: int) -> None:
    for c in range(len(parameters.channel_steps)):
        own = index + parameters.band_steps[band] + parameters.channel_steps[at(c)]
        work.steps[at(c)] = step_size(own)


@inline
def _from_neighbours(parameters: Parameters, sent: np.ndarray, c: int) -> int:
    """A channel's residual, predicted from those `sent` earlier in its row."""
    total = 1 << NEIGHBOUR_WEIGHT_BITS - 1
    for i in range(NEIGHBOURS):
        earlier = sent[at(c - np.int64(parameters.neighbours[at(c), i]))]
        total += np.int64(earlier) * parameters.neighbour_weights[at(c), i]
    return saturate(total >> NEIGHBOUR_WEIGHT_BITS, LARGEST_VALUE)


@kernel
def _quantise_rows(
    parameters: Parameters, tables: Tables, status: np.ndarray, work: Work, index: int
) -> None:
    """Marks in `work.coded_rows` the rows whose levels are worth their bits."""
    added = 1 << 8
    for row in range(len(tables.bands)):
        band, rows, decoded = tables.bands[at(row)], work.rows[at(row)], work.decoded[at(row)]
        if parameters.band_steps[band] != added:
            _set_steps(parameters, work, band, index)
            added = parameters.band_steps[band]
        large = 0
        for c in range(len(status)):
            left = np.int32((rows[at(c)] << ROW_FRACTION_BITS) - decoded[at(c)])
            large |= abs(left) > work.steps[at(c)]
        large &= work.rows_left[0] > 0
        gain = -_ROW_PRICE
        work.rows_left[0] -= large
        work.tally[QUANTISED_ROWS] += large
        for c in range(len(status) if large else 0):
            left, step = (rows[at(c)] << ROW_FRACTION_BITS) - decoded[at(c)], work.steps[at(c)]
            level = predicted = 0
            if not status[at(c)]:
                predicted = _from_neighbours(parameters, work.amounts, c)
                left -= predicted
                level = _level(left, step, _PLANE_ROUNDING)
            work.levels[at(row), at(c)] = level
            work.amounts[at(c)] = saturate(predicted + level * step, LARGEST_VALUE)
            if level:
                # A level of 1 gains 2·size − 1 squared steps.
                gain += (min(abs(left), 4 * step) >> 1) // (step >> 5) * 2 - 16 - _LEVEL_PRICE
        work.coded_rows[at(row)] = gain > 0


@kernel
def _add_rows(
    parameters: Parameters, tables: Tables, status: np.ndarray, work: Work, index: int
) -> None:
    added = 1 << 8
    for row in range(len(tables.bands)):
        if not work.coded_rows[at(row)]:
            continue
        if parameters.band_steps[tables.bands[at(row)]] != added:
            _set_steps(parameters, work, tables.bands[at(row)], index)
            added = parameters.band_steps[tables.bands[at(row)]]
        work.used[at(row)] = 1
        for c in range(len(parameters.means)):
            change = 0 if status[at(c)] else _from_neighbours(parameters, work.amounts, c)
            change += np.int64(work.levels[at(row), at(c)]) * work.steps[at(c)]
            work.amounts[at(c)] = change = saturate(change, LARGEST_VALUE)
            work.decoded[at(row), at(c)] = saturate(
                work.decoded[at(row), at(c)] + change, LARGEST_VALUE
            )


@kernel
def _to_samples(parameters: Parameters, tables: Tables, work: Work) -> None:
    """The DCT's transpose. It is only nearly the inverse, but the same on every machine."""
    scaled, window = work.levels, len(tables.bands)
    gain = np.int64(parameters.constants[INVERSE])
    for row in range(window):
        for c in range(scaled.shape[1]):
            product = work.decoded[at(row), at(c)] * gain + (1 << INVERSE_BITS - 1)
            scaled[at(row), at(c)] = product >> INVERSE_BITS
    for n in range(window):
        for c in range(0, scaled.shape[1], LANES):
            total = repeat(1 << SAMPLE_FRACTION_BITS - 1)
            for row in range(window):
                total = total + load(scaled[at(row)], c) * np.int64(tables.dct[at(row), at(n)])
            store(work.samples[at(n)], c, total >> SAMPLE_FRACTION_BITS)


@kernel
def _code_samples(
    model: CoefficientModel,
    parameters: Parameters,
    state: np.ndarray,
    data: np.ndarray,
    block: Block,
    work: Work,
    counts: np.ndarray,
) -> None:
    """The last layer, which brings `work.samples` within the bound of `counts`."""
    bound: Any = np.int64(block.bound[0] - 1)
    channels = len(block.status)
    step = 2 * bound + 1
    for n in range(len(work.samples)):
        work.series[n] = 0
        for c in range(channels):
            sample = max(-(2**15), min(work.samples[at(n), at(c)], 2**15 - 1))
            work.samples[at(n), at(c)], level = sample, 0
            # What only fills the last window needs no bound, and a reader has no counts.
            left = counts[at(n), at(c)] - sample if n < len(counts) else 0
            if abs(left) > bound:
                level, work.series[n] = (abs(left) + bound) // step * (1 if left > 0 else -1), 1
            work.levels[at(n), at(c)] = level
    for c in range(channels):
        work.steps[c] = 0
    memory, leans, coded = (
        block.planes[SAMPLES],
        block.leans[SAMPLES],
        work.series[: len(work.used)],
    )
    code_plane(model, parameters, state, data, memory, leans, work.steps, work.levels, coded)
    for n in range(len(work.samples)):
        for c in range(channels if coded[n] else 0):
            sample = work.samples[at(n), at(c)] + work.levels[at(n), at(c)] * step
            work.samples[at(n), at(c)] = max(-(2**15), min(sample, 2**15 - 1))


@kernel
def code_packet(
    model: CoefficientModel,
    parameters: Parameters,
    tables: Tables,
    state: np.ndarray,
    data: np.ndarray,
    block: Block,
    work: Work,
    counts: np.ndarray,
    index: int,
) -> None:
    """Leaves the window in `work.decoded` or, under an error bound, in `work.samples`."""
    memory, trained = block.components, parameters.constants[TRAINED_INDEX]
    work.tally[ATTEMPTS] += 1
    start_packet(state, data)
    index = _code_step(parameters, state, data, trained + memory.counters[1], index)
    window_coder.start_window(memory, len(model.scales))
    for row in range(len(work.used)):
        for c in range(work.decoded.shape[1] if work.used[at(row)] else 0):
            work.decoded[at(row), at(c)] = 0
        work.used[at(row)] = work.coded_rows[at(row)] = 0
    if index != EMPTY_STEP:
        if memory.counters[0] == 0 and code_bit(state, data, _RARE, block.bound[0] > 0):
            block.bound[0] = 1 + min(
                code_exp_golomb(state, data, block.bound[0] - 1), LARGEST_BOUND
            )
        _code_offsets(model, state, data, block, work)
        _code_status(state, data, block.status, work)
        _code_components(model, parameters, tables, state, data, memory, work, index)
        _code_isolated(model, parameters, tables, state, data, block.status, work, index)
        if not state[READING]:
            _quantise_rows(parameters, tables, block.status, work, index)
        plane, leans, coded = block.planes[ROWS], block.leans[ROWS], work.coded_rows
        code_plane(model, parameters, state, data, plane, leans, block.status, work.levels, coded)
        _add_rows(parameters, tables, block.status, work, index)
    work.used[0] = 1
    for c in range(len(block.offsets)):
        level = np.int64(parameters.means[at(c)] + block.offsets[at(c)]) << ROW_FRACTION_BITS
        work.decoded[0, at(c)] = saturate(work.decoded[0, at(c)] + level, LARGEST_VALUE)
    if block.bound[0]:
        _to_samples(parameters, tables, work)
        _code_samples(model, parameters, state, data, block, work, counts)
    end_packet(state, data)
    memory.counters[0] += 1
    memory.counters[1] = index - trained
