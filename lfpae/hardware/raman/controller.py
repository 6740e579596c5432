"""The controller: it steps through the instructions, and through each layer's passes."""

import numpy as np

from lfpae.hardware.raman.instructions import MOST_PLANES, WORDS, Field, Opcode, pass_span
from lfpae.hardware.raman.machine import (
    Count,
    Fault,
    Machine,
    Register,
    State,
    count,
    fail,
    hold,
    port_cycles,
    tick,
    write_value,
)
from lfpae.hardware.raman.pe_array import multiply, multiply_depthwise, pool, seed_lfsrs
from lfpae.hardware.raman.post_processing import finish, run_stream, run_table
from lfpae.jit import inline, kernel

_pass_span = inline(pass_span)


@kernel
def _await_tap(m: Machine, op: np.ndarray, position: int, rows: int, tap: int) -> None:
    """Points each row at its input for this kernel position, and stalls until all are cached."""
    position_bytes, needed = op[Field.CHANNELS] * abs(op[Field.A_FORMAT]), 0
    down, across = divmod(tap, op[Field.KERNEL_COLUMNS])
    for row in range(rows):
        y, x = divmod(position + row, op[Field.COUNT1])
        y = y * op[Field.STRIDE_ROWS] - op[Field.PAD_ROWS] + down
        x = x * op[Field.STRIDE_COLUMNS] - op[Field.PAD_COLUMNS] + across
        m.cached_at[row] = -1
        if 0 <= y < op[Field.HEIGHT] and 0 <= x < op[Field.WIDTH]:
            start = (y * op[Field.WIDTH] + x) * position_bytes
            m.cached_at[row], needed = start % len(m.cache), max(needed, start + position_bytes)
    while m.registers[Register.FETCHED] < needed:
        tick(m, State.STALL)


@kernel
def _drain(
    m: Machine, branches: np.ndarray, position: int, rows: int, first: int, outputs: int, plane: int
) -> None:
    """Adds the partial sums into the totals, and writes those out once for each of `branches`."""
    for row in range(rows):
        for lanes in range(0, outputs, m.post_lanes):
            end = min(lanes + m.post_lanes, outputs)
            for output in range(lanes, end):
                m.totals[row, output] += m.partial_sums[row, output] << 8 * plane
                m.partial_sums[row, output] = 0
            if not len(branches):
                count(m, Count.POST_PROCESSED, end - lanes)
                tick(m, State.DRAIN)
                continue
            offset = (position + row) * branches[0, Field.COUNT2] + first
            for op in branches:
                for output in range(lanes, end):
                    total = np.int64(m.totals[row, output])
                    finish(m, op, total, first + output, offset + output)
                hold(m, State.DRAIN, port_cycles(m, end - lanes, op[Field.OUT_FORMAT], 1))
            for output in range(lanes, end):
                m.totals[row, output] = 0


@kernel
def _run_pass(
    m: Machine, branches: np.ndarray, position: int, rows: int, first: int, outputs: int
) -> None:
    """Each byte of the activations, and each run of a split sum, is summed and drained in turn."""
    op = branches[0]
    conv, depthwise = op[Field.OPCODE] == Opcode.CONV, op[Field.OPCODE] == Opcode.DEPTHWISE
    planes = min(abs(op[Field.A_FORMAT]), MOST_PLANES) if conv or depthwise else 1
    parts = -(-op[Field.CHANNELS] // op[Field.RUN]) if conv else 1
    for turn in range(planes * parts):
        plane, part = divmod(turn, parts)
        for _ in range(m.pass_overhead_cycles):
            tick(m, State.SETUP)
        for tap in range(op[Field.KERNEL_ROWS] * op[Field.KERNEL_COLUMNS]):
            _await_tap(m, op, position, rows, tap)
            if conv:
                multiply(m, op, rows, first, outputs, plane, tap, part * op[Field.RUN])
            elif depthwise:
                multiply_depthwise(m, op, rows, first, outputs, plane, tap)
            else:
                pool(m, op, rows, first, outputs, tap)
        count(m, Count.PARTIAL_SUM_ACCESSES, rows * outputs * (conv or depthwise))
        written = len(branches) if turn == planes * parts - 1 else 0
        _drain(m, branches[:written], position, rows, first, outputs, plane)


@kernel
def _run_layer(m: Machine, branches: np.ndarray) -> None:
    op, r = branches[0], m.registers
    array_rows, array_outputs = m.partial_sums.shape
    positions, outputs = op[Field.COUNT0] * op[Field.COUNT1], op[Field.COUNT2]
    size = op[Field.HEIGHT] * op[Field.WIDTH] * op[Field.CHANNELS] * abs(op[Field.A_FORMAT])
    r[Register.FETCH_FROM], r[Register.FETCH_TAG] = op[Field.A], op[Field.A_TAG]
    seed_lfsrs(m, op)
    for position in range(0, positions, array_rows):
        rows = min(array_rows, positions - position)
        start, end = _pass_span(op, position, rows)
        if end - start > len(m.cache):
            fail(m, Fault.CACHE_TOO_SMALL, end - start)
            break
        # The cache is a ring. What lies before `start` is done with.
        r[Register.FETCH_LIMIT] = min(size, start + len(m.cache))
        # The post-processing module holds the constants of one pass's outputs.
        if position == 0 or outputs > array_outputs:
            for branch in branches:
                count(m, Count.PARAMETER_READS, outputs * branch[Field.SCALE_BYTES])
        for first in range(0, outputs, array_outputs):
            _run_pass(m, branches, position, rows, first, min(array_outputs, outputs - first))
    r[Register.FETCHED] = r[Register.FETCH_LIMIT] = 0


@kernel
def run_window(m: Machine, program: np.ndarray, words: np.ndarray, inputs: np.ndarray) -> None:
    """`program` is `words`, decoded. It stops after an instruction that faults."""
    for number in range(len(program)):
        op = program[number]
        opcode, m.registers[Register.LAYER] = op[Field.OPCODE], op[Field.LAYER]
        if opcode == Opcode.RECEIVE:
            # The front end's work, which takes none of RAMAN's cycles.
            width = abs(op[Field.OUT_FORMAT])
            for i in range(len(inputs)):
                write_value(m, op[Field.OUT] + i * width, width, op[Field.OUT_TAG], inputs[i])
        else:
            for _ in range(op[WORDS]):
                tick(m, State.DECODE)
        if opcode == Opcode.STREAM:
            run_stream(m, op)
        elif opcode == Opcode.TABLE:
            run_table(m, op, words)
        elif op[Field.KERNEL_ROWS]:
            _run_layer(m, program[number : number + 1 + op[Field.BRANCHES]])
        if m.registers[Register.FAULT]:
            return
