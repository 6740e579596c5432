"""What the PEs, and the pooling lanes, do with one kernel position that is in the cache.

Each row has a position, and each column a tile of 16 outputs. `first` and `outputs` say which of
the layer's outputs the columns have now. `plane` is the byte of each activation that is in hand.
"""

import numpy as np

from lfpae.hardware.raman.instructions import Field, Opcode
from lfpae.hardware.raman.machine import (
    Count,
    Machine,
    Register,
    State,
    count,
    in_format,
    signed,
    tick,
)
from lfpae.integer.sparsity import LANES, TILE
from lfpae.jit import at, inline, kernel


@inline
def seed_lfsrs(m: Machine, op: np.ndarray) -> None:
    for lane in range(LANES):
        state = op[Field.LFSR_SEEDS] >> 4 * lane & 15
        for step in range(TILE):
            m.lfsr[lane, step] = state
            tapped = state & op[Field.LFSR_TAPS]
            parity = (tapped ^ tapped >> 1 ^ tapped >> 2 ^ tapped >> 3) & 1
            # The second term splices the all-zero state into the cycle.
            state = (state << 1 & 15) | (parity ^ (state & 7 == 0))


@inline
def _cached(m: Machine, row: int, channel: int, value_format: int) -> int:
    """An activation of the row's position: 0 for padding."""
    if m.cached_at[at(row)] < 0:
        return 0
    raw, width = 0, abs(value_format)
    for byte in range(width):
        slot = m.cached_at[at(row)] + channel * width + byte
        slot -= len(m.cache) if slot >= len(m.cache) else 0
        raw |= np.int64(m.cache[at(slot)]) << 8 * byte  # type: ignore[assignment]
    return in_format(raw, value_format)


@inline
def _plane_of(value: int, plane: int) -> int:
    """A byte of the magnitude, with the sign: so a small value's high byte is 0, and is skipped."""
    byte = abs(value) >> 8 * plane & 255
    return -byte if value < 0 else byte


@inline
def _mac(m: Machine, row: int, register: int, product: int) -> int:
    """Returns 1 if the partial sum wrapped."""
    exact = m.partial_sums[at(row), at(register)] + product
    m.partial_sums[at(row), at(register)] = held = signed(exact, m.partial_sum_bits)
    return 1 if held != exact else 0


@inline
def _end_cycle(m: Machine, weights: int, rows: int, macs: int, overflows: int) -> None:
    m.registers[Register.ACTIVE_MACS] = macs
    count(m, Count.PARAMETER_READS, weights)
    count(m, Count.SKIPPED_MACS, weights * rows - macs)
    count(m, Count.PARTIAL_SUM_ACCESSES, 2 * macs)
    count(m, Count.OVERFLOWS, overflows)
    tick(m, State.MULTIPLY)


@kernel
def multiply(
    m: Machine, op: np.ndarray, rows: int, first: int, outputs: int, plane: int, tap: int, part: int
) -> None:
    """A run of input channels, from `part`. Each is broadcast along its row, and its weights down
    the columns, so a channel is skipped only if it is zero in every row.
    """
    kept, channels = op[Field.KEPT], op[Field.CHANNELS]
    terms = op[Field.KERNEL_ROWS] * op[Field.KERNEL_COLUMNS] * channels
    stored = outputs * kept // TILE if kept else outputs
    cycles = -(-(kept or min(outputs, TILE)) // LANES)
    for channel in range(part, min(part + op[Field.RUN], channels)):
        live = 0
        for row in range(rows):
            m.activations[row] = _plane_of(_cached(m, row, channel, op[Field.A_FORMAT]), plane)
            live += m.activations[row] != 0
            count(m, Count.CACHE_READS, m.cached_at[row] >= 0)
        if not live:
            count(m, Count.SKIPPED_MACS, stored * rows)
            continue
        term = tap * channels + channel
        for cycle in range(cycles):
            weights = overflows = 0
            for base in range(0, outputs, TILE):
                tile, width = (first + base) // TILE, kept or min(TILE, outputs - base)
                start = tile * (kept or TILE) * terms + term * width
                for slot in range(cycle * LANES, min((cycle + 1) * LANES, width)):
                    index = slot
                    if op[Field.LFSR_TAPS]:
                        tiles = tile * terms + term
                        steps = tiles * cycles + tiles // TILE + cycle
                        index = m.lfsr[at(slot % LANES), at(steps % TILE)]
                        m.registers[Register.LFSR] = m.lfsr[0, at(steps % TILE)]
                    elif kept:
                        pair = m.parameters[at(op[Field.INDICES] + (start + slot) // 2)]
                        index = pair >> 4 * (slot & 1) & 15
                        count(m, Count.PARAMETER_READS, slot & 1)
                    weight = np.int8(m.parameters[at(op[Field.WEIGHTS] + start + slot)])
                    weights += 1
                    for row in range(rows):
                        overflows += _mac(m, row, base + index, m.activations[at(row)] * weight)
            _end_cycle(m, weights, rows, weights * live, overflows)


@kernel
def multiply_depthwise(
    m: Machine, op: np.ndarray, rows: int, first: int, outputs: int, plane: int, tap: int
) -> None:
    """Each MAC has an activation of its own. A zero idles that MAC, and saves no cycle."""
    taps, value_format = op[Field.KERNEL_ROWS] * op[Field.KERNEL_COLUMNS], op[Field.A_FORMAT]
    for row in range(rows):
        count(m, Count.CACHE_READS, outputs * (m.cached_at[row] >= 0))
    for slots in range(0, min(outputs, TILE), LANES):
        weights = macs = overflows = 0
        for base in range(0, outputs, TILE):
            width = min(TILE, outputs - base)
            start = op[Field.WEIGHTS] + (first + base) * taps + tap * width
            for slot in range(slots, min(slots + LANES, width)):
                weight = np.int8(m.parameters[at(start + slot)])
                weights += 1
                for row in range(rows):
                    value = _plane_of(_cached(m, row, first + base + slot, value_format), plane)
                    macs += value != 0
                    overflows += _mac(m, row, base + slot, value * weight)
        _end_cycle(m, weights, rows, macs, overflows)


@kernel
def pool(m: Machine, op: np.ndarray, rows: int, first: int, outputs: int, tap: int) -> None:
    """In the post-processing module's lanes, straight into its 32-bit sums."""
    for row in range(rows):
        for lanes in range(0, outputs, m.post_lanes):
            for output in range(lanes, min(lanes + m.post_lanes, outputs)):
                value = _cached(m, row, first + output, op[Field.A_FORMAT])
                if tap and op[Field.OPCODE] == Opcode.MAX_POOL:
                    value = max(value, m.totals[row, output])
                elif tap:
                    value += m.totals[row, output]
                m.totals[row, output] = value
            tick(m, State.POOL)
    count(m, Count.CACHE_READS, rows * outputs * abs(op[Field.A_FORMAT]))
    count(m, Count.POST_PROCESSED, rows * outputs)
