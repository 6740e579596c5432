"""The simulated state, the clock, and the ports of the memories."""

from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from lfpae.hardware.raman.config import Raman
from lfpae.integer.sparsity import LANES, TILE
from lfpae.jit import at, inline, kernel


class Count(IntEnum):
    """What is counted for each layer, named as in LayerStats."""

    CYCLES, STALL_CYCLES, MACS, SKIPPED_MACS, ACTIVATION_READS, ACTIVATION_WRITES = range(6)
    PARAMETER_READS, CACHE_READS, CACHE_WRITES, PARTIAL_SUM_ACCESSES = range(6, 10)
    POST_PROCESSED, OVERFLOWS = range(10, 12)


class State(IntEnum):
    """What the controller does in a cycle."""

    DECODE, SETUP, STALL, MULTIPLY, POOL, DRAIN, STREAM = range(7)


class Register(IntEnum):
    # Those before CYCLE are traced. Those from ACTIVE_MACS on last for one cycle.
    LAYER, STATE, PARTIAL_SUM, LFSR, READ_ADDRESS, WRITE_ADDRESS, WRITE_DATA = range(7)
    ACTIVE_MACS, READ_ENABLE, WRITE_ENABLE = range(7, 10)
    CYCLE, FETCH_FROM, FETCH_TAG, FETCHED, FETCH_LIMIT, FAULT, FAULT_ADDRESS = range(10, 17)


class Fault(IntEnum):
    NONE, OVERWRITTEN, OUTSIDE_MEMORY, CACHE_TOO_SMALL = range(4)


class Machine(NamedTuple):
    registers: np.ndarray
    counts: np.ndarray
    memory: np.ndarray
    # Which tensor last wrote each byte. Only the check of reads uses them; a chip has none.
    tags: np.ndarray
    cache: np.ndarray
    parameters: np.ndarray
    # (rows, columns × 16): the PEs' registers, and the 32-bit sums that they are drained into.
    partial_sums: np.ndarray
    totals: np.ndarray
    # For each row: where its position is in the cache, or −1 for padding; and its activation.
    cached_at: np.ndarray
    activations: np.ndarray
    # (lanes, 16): each LFSR's states, from its seed on.
    lfsr: np.ndarray
    output: np.ndarray
    trace: np.ndarray
    partial_sum_bits: int
    post_lanes: int
    port_bytes: int
    pass_overhead_cycles: int

    @classmethod
    def reset(cls, raman: Raman, image: bytes, layers: int, outputs: int, traced: int) -> Self:
        sums = (raman.rows, raman.columns * TILE)
        return cls(
            registers=np.zeros(len(Register), np.int64),
            counts=np.zeros((layers, len(Count)), np.int64),
            memory=np.zeros(raman.activation_bytes, np.uint8),
            tags=np.zeros(raman.activation_bytes, np.int32),
            cache=np.zeros(raman.cache_bytes, np.uint8),
            parameters=np.frombuffer(image, np.uint8).copy(),
            partial_sums=np.zeros(sums, np.int64),
            totals=np.zeros(sums, np.int32),
            cached_at=np.zeros(raman.rows, np.int64),
            activations=np.zeros(raman.rows, np.int64),
            lfsr=np.zeros((LANES, TILE), np.int64),
            output=np.zeros(outputs, np.int64),
            trace=np.zeros((traced, Register.CYCLE), np.int64),
            partial_sum_bits=raman.partial_sum_bits,
            post_lanes=raman.post_lanes,
            port_bytes=raman.port_bytes,
            pass_overhead_cycles=raman.pass_overhead_cycles,
        )


@inline
def count(m: Machine, what: Count, amount: int) -> None:
    m.counts[at(m.registers[Register.LAYER]), what] += amount


@inline
def fail(m: Machine, fault: Fault, address: int) -> None:
    if m.registers[Register.FAULT] == 0:
        m.registers[Register.FAULT], m.registers[Register.FAULT_ADDRESS] = fault.value, address


@inline
def signed(value: int, bits: int) -> int:
    """The low `bits` of `value`, in two's complement."""
    return (value << (64 - bits)) >> (64 - bits)


@inline
def in_format(raw: int, value_format: int) -> int:
    return signed(raw, -8 * value_format) if value_format < 0 else raw


@inline
def read_byte(m: Machine, address: int, tag: int) -> int:
    if not 0 <= address < len(m.memory):
        fail(m, Fault.OUTSIDE_MEMORY, address)
        return 0
    if m.tags[at(address)] != tag:
        fail(m, Fault.OVERWRITTEN, address)
    m.registers[Register.READ_ADDRESS], m.registers[Register.READ_ENABLE] = address, 1
    count(m, Count.ACTIVATION_READS, 1)
    return np.int64(m.memory[at(address)])  # type: ignore[return-value]


@inline
def write_value(m: Machine, address: int, width: int, tag: int, value: int) -> None:
    if not 0 <= address <= len(m.memory) - width:
        fail(m, Fault.OUTSIDE_MEMORY, address)
        return
    for byte in range(width):
        m.memory[at(address + byte)], m.tags[at(address + byte)] = value >> 8 * byte & 255, tag


@kernel
def tick(m: Machine, state: State) -> None:
    """Ends a cycle. Whatever else it holds, the fetcher fills the cache while there is room."""
    r = m.registers
    fetched = r[Register.FETCHED]
    burst = min(m.port_bytes, r[Register.FETCH_LIMIT] - fetched)
    if burst > 0:
        slot = fetched % len(m.cache)
        for offset in range(fetched, fetched + burst):
            m.cache[at(slot)] = read_byte(m, r[Register.FETCH_FROM] + offset, r[Register.FETCH_TAG])
            slot = slot + 1 if slot + 1 < len(m.cache) else 0
        r[Register.FETCHED] += burst
        count(m, Count.CACHE_WRITES, burst)
    count(m, Count.CYCLES, 1)
    count(m, Count.STALL_CYCLES, state == State.STALL)
    count(m, Count.MACS, r[Register.ACTIVE_MACS])
    if r[Register.CYCLE] < len(m.trace):
        r[Register.STATE], r[Register.PARTIAL_SUM] = state.value, m.partial_sums[0, 0]
        for signal in range(m.trace.shape[1]):
            m.trace[r[Register.CYCLE], signal] = r[signal]
    r[Register.CYCLE] += 1
    r[Register.ACTIVE_MACS] = r[Register.READ_ENABLE] = r[Register.WRITE_ENABLE] = 0


@inline
def hold(m: Machine, state: State, cycles: int) -> None:
    """A cycle of work, then stalls while a port is busy for the rest of `cycles`."""
    for cycle in range(max(cycles, 1)):
        tick(m, State.STALL if cycle else state)


@inline
def port_cycles(m: Machine, values: int, value_format: int, step: int) -> int:
    """A port moves neighbouring values together, and any others one at a time."""
    width = abs(value_format)
    if abs(step) == 1:
        return -(-values * width // m.port_bytes)
    return values * -(-width // m.port_bytes)
