"""The post-processing module, and the instructions that use it without the PEs."""

import numpy as np

from lfpae.hardware.raman.instructions import FORMAT, STEP, TABLE_AT, TAG, Field
from lfpae.hardware.raman.machine import (
    Count,
    Fault,
    Machine,
    Register,
    State,
    count,
    fail,
    hold,
    in_format,
    port_cycles,
    read_byte,
    signed,
    write_value,
)
from lfpae.integer.ops import BIAS_BITS, MULTIPLIER_BITS
from lfpae.jit import at, inline, kernel


@inline
def _parameter(m: Machine, address: int, width: int) -> int:
    if not 0 <= address <= len(m.parameters) - width:
        fail(m, Fault.OUTSIDE_MEMORY, address)
        return 0
    raw = 0
    for byte in range(width):
        raw |= np.int64(m.parameters[at(address + byte)]) << 8 * byte  # type: ignore[assignment]
    return raw


@kernel
def finish(m: Machine, op: np.ndarray, value: int, channel: int, offset: int) -> None:
    """Requantises, clamps and looks up `value`, as `op` asks, and writes it as output `offset`."""
    if op[Field.SCALE_BYTES]:
        constants = op[Field.SCALES] + channel * op[Field.SCALE_BYTES]
        raw = _parameter(m, constants, op[Field.SCALE_BYTES])
        multiplier, shift = raw & (1 << MULTIPLIER_BITS) - 1, (raw & 0xFFFF) >> MULTIPLIER_BITS
        value = ((value + signed(raw >> 16, BIAS_BITS)) * multiplier + (1 << shift >> 1)) >> shift
    if op[Field.CLAMP]:
        value = min(max(value, op[Field.LOW]), op[Field.HIGH])
    if op[Field.LOOKUP_FORMAT]:
        width = abs(op[Field.LOOKUP_FORMAT])
        entry = op[Field.LOOKUP] + (value - op[Field.LOOKUP_FIRST]) * width
        value = in_format(_parameter(m, entry, width), op[Field.LOOKUP_FORMAT])
        count(m, Count.PARAMETER_READS, width)
    count(m, Count.POST_PROCESSED, 1)
    if not op[Field.SEND]:
        width = abs(op[Field.OUT_FORMAT])
        address = op[Field.OUT] + offset * width
        write_value(m, address, width, op[Field.OUT_TAG], value)
        count(m, Count.ACTIVATION_WRITES, width)
        m.registers[Register.WRITE_ADDRESS], m.registers[Register.WRITE_DATA] = address, value
        m.registers[Register.WRITE_ENABLE] = 1
    elif 0 <= op[Field.OUT] + offset < len(m.output):
        m.output[op[Field.OUT] + offset] = value
    else:
        fail(m, Fault.OUTSIDE_MEMORY, op[Field.OUT] + offset)


@inline
def _load(m: Machine, op: np.ndarray, operand: int, offset: int) -> int:
    raw, width = 0, abs(op[operand + FORMAT])
    for byte in range(width):
        raw |= read_byte(m, op[operand] + offset * width + byte, op[operand + TAG]) << 8 * byte
    return in_format(raw, op[operand + FORMAT])


@inline
def _offset(op: np.ndarray, operand: int, loops: tuple[int, int, int]) -> int:
    first = operand + STEP
    return op[first] * loops[0] + op[first + 1] * loops[1] + op[first + 2] * loops[2]


@kernel
def run_stream(m: Machine, op: np.ndarray) -> None:
    """OUT = A ± B, post-processed, under three loops. Reads and writes overlap in time."""
    a, b, out = Field.A.value, Field.B.value, Field.OUT.value
    channels = op[Field.COUNT0 + op[Field.CHANNEL_LOOP]]
    count(m, Count.PARAMETER_READS, channels * op[Field.SCALE_BYTES])
    for outer in range(op[Field.COUNT0] * op[Field.COUNT1]):
        for first in range(0, op[Field.COUNT2], m.post_lanes):
            values = min(m.post_lanes, op[Field.COUNT2] - first)
            for inner in range(first, first + values):
                loops = (outer // op[Field.COUNT1], outer % op[Field.COUNT1], inner)
                value = _load(m, op, a, _offset(op, a, loops))
                if op[Field.B_SIGN]:
                    value += op[Field.B_SIGN] * _load(m, op, b, _offset(op, b, loops))
                finish(m, op, value, loops[op[Field.CHANNEL_LOOP]], _offset(op, out, loops))
            reads = port_cycles(m, values, op[Field.A_FORMAT], op[Field.A_STEP2])
            reads += port_cycles(m, values, op[Field.B_FORMAT], op[Field.B_STEP2])
            writes = port_cycles(m, values, op[Field.OUT_FORMAT], op[Field.OUT_STEP2])
            hold(m, State.STREAM, max(reads, writes))


@kernel
def run_table(m: Machine, op: np.ndarray, words: np.ndarray) -> None:
    """Copies a value for each pair of words, which take a cycle each to read."""
    for entry in range(op[TABLE_AT], op[TABLE_AT] + 2 * op[Field.COUNT2], 2):
        finish(m, op, _load(m, op, Field.A.value, words[entry]), 0, words[entry + 1])
        width = max(abs(op[Field.A_FORMAT]), abs(op[Field.OUT_FORMAT]))
        hold(m, State.STREAM, max(2, port_cycles(m, 1, width, 0)))
