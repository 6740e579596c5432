"""Runs a netlist a cycle at a time, and counts each net's toggles. Gates have no delay."""

from collections.abc import Callable
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import product

import numpy as np

from lfpae.hardware.asic.netlist import CLOCK_BUFFER, FLIP_FLOP, Cell, Memory, Netlist
from lfpae.jit import kernel

# By a cell's name without its strength. Inputs are in the order of their pins' names.
_FUNCTIONS: dict[str, Callable[[int, int, int, int], int]] = {
    "BUF": lambda a, b, c, d: a,
    "INV": lambda a, b, c, d: ~a,
    "AND2": lambda a, b, c, d: a & b,
    "OR2": lambda a, b, c, d: a | b,
    "XOR2": lambda a, b, c, d: a ^ b,
    "XNOR2": lambda a, b, c, d: ~(a ^ b),
    "NAND2": lambda a, b, c, d: ~(a & b),
    "NOR2": lambda a, b, c, d: ~(a | b),
    "NAND3": lambda a, b, c, d: ~(a & b & c),
    "NOR3": lambda a, b, c, d: ~(a | b | c),
    "AOI21": lambda a, b, c, d: ~(a & b | c),
    "OAI21": lambda a, b, c, d: ~((a | b) & c),
    "AOI22": lambda a, b, c, d: ~(a & b | c & d),
    "OAI22": lambda a, b, c, d: ~((a | b) & (c | d)),
    "MUX2": lambda a, b, c, d: ~(a if c else b),
}
_TRUTH = {
    name: sum((function(*bits) & 1) << row for row, bits in enumerate(product((0, 1), repeat=4)))
    for name, function in _FUNCTIONS.items()
}


@dataclass(frozen=True, eq=False)
class Activity:
    cycles: int
    # Of each net: its toggles in a cycle, and the share of cycles in which it is high.
    toggle_rate: np.ndarray
    duty: np.ndarray


def _gate_table(cells: list[Cell]) -> np.ndarray:
    """A row for each gate, after those that drive it: four inputs, the output, the truth table."""
    rows = {}
    for cell in cells:
        if cell.kind not in (FLIP_FLOP, CLOCK_BUFFER):
            inputs = [net for pin, net in sorted(cell.pins.items()) if pin != "Y"]
            truth = _TRUTH[cell.kind.rpartition("X")[0]]
            rows[cell.pins["Y"]] = [*(inputs + [0] * 3)[:4], cell.pins["Y"], truth]
    order = TopologicalSorter({net: row[:4] for net, row in rows.items()}).static_order()
    return np.array([rows[net] for net in order if net in rows], np.uint32).reshape(-1, 6)


def _memory_tables(memories: list[Memory]) -> tuple[np.ndarray, np.ndarray, int]:
    """A row for each memory, all their buses' nets, and the bits that they store."""
    rows, nets, bits = [], list[int](), 0
    for m in memories:
        width, address_bits = len(m.read_data), len(m.read_address)
        rows.append([m.words, width, address_bits, m.read, len(nets), bits])
        nets += m.read_address + m.write_address + m.read_data + m.write + m.write_data
        bits += m.words * width
    return np.array(rows, np.int64).reshape(-1, 6), np.array(nets, np.uint32), bits


@kernel
def _settle(gates: np.ndarray, values: np.ndarray) -> None:
    for n in range(len(gates)):
        row = values[gates[n, 0]] << 3 | values[gates[n, 1]] << 2
        row |= values[gates[n, 2]] << 1 | values[gates[n, 3]]
        values[gates[n, 4]] = gates[n, 5] >> row & 1


@kernel
def _access(
    memory: np.ndarray, nets: np.ndarray, stored: np.ndarray, old: np.ndarray, new: np.ndarray
) -> None:
    words, width, address_bits, read = memory[0], memory[1], memory[2], memory[3]
    first, base = memory[4], memory[5]
    source = target = 0
    for bit in range(address_bits):
        source |= old[nets[first + bit]] << bit
        target |= old[nets[first + address_bits + bit]] << bit
    data = first + 2 * address_bits
    for bit in range(width):
        if old[read] and source < words:
            new[nets[data + bit]] = stored[base + source * width + bit]
        if old[nets[data + width + bit]] and target < words:
            stored[base + target * width + bit] = old[nets[data + 2 * width + bit]]


@kernel
def _clock(
    wiring: tuple[np.ndarray, ...], state: tuple[np.ndarray, ...], cycles: int, net: int, level: int
) -> int:
    """Stops before a cycle in which `net` is at `level`, and gives the cycles that it ran."""
    gates, flip_flops, memories, nets = wiring
    values, old, stored, toggles, highs = state
    for cycle in range(cycles):
        _settle(gates, values)
        if values[net] == level:
            return cycle
        for n in range(len(values)):
            toggles[n] += values[n] ^ old[n]
            highs[n] += values[n]
            old[n] = values[n]
        for n in range(len(flip_flops)):
            values[flip_flops[n, 1]] = old[flip_flops[n, 0]]
        for n in range(len(memories)):
            _access(memories[n], nets, stored, old, values)
    return cycles


class GateSimulator:
    """Flip-flops, memories and inputs start at zero. Ports take and give unsigned numbers."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        flip_flops = [(c.pins["D"], c.pins["Q"]) for c in netlist.cells if c.kind == FLIP_FLOP]
        memories, nets, bits = _memory_tables(netlist.memories)
        self._gates = _gate_table(netlist.cells)
        self._wiring = self._gates, np.array(flip_flops, np.uint32).reshape(-1, 2), memories, nets
        self._values = np.zeros(netlist.nets, np.uint8)
        self._values[1] = 1
        self._toggles, self._highs = (np.zeros(netlist.nets, np.uint32) for _ in range(2))
        stored = np.zeros(bits, np.uint8)
        self._state = self._values, self._values.copy(), stored, self._toggles, self._highs
        # Since the activity was last taken.
        self.cycles = 0

    def drive(self, **ports: int) -> None:
        for name, value in ports.items():
            nets = self._netlist.inputs[name]
            self._values[nets] = [int(value) >> bit & 1 for bit in range(len(nets))]

    def read(self, port: str) -> int:
        _settle(self._gates, self._values)
        levels = self._values[self._netlist.outputs[port]].tolist()
        return sum(level << bit for bit, level in enumerate(levels))

    def tick(self, cycles: int = 1) -> None:
        self.cycles += _clock(self._wiring, self._state, cycles, 0, 1)

    def wait(self, port: str, most_cycles: int, level: int = 1) -> bool:
        """Runs until that output of one bit is at `level`, and says whether it came to be."""
        most_cycles, net = max(most_cycles, 0), self._netlist.outputs[port][0]
        ran = _clock(self._wiring, self._state, most_cycles, net, level)
        self.cycles += ran
        return ran < most_cycles

    def take_activity(self) -> Activity:
        """Since the last call."""
        cycles = max(self.cycles, 1)
        activity = Activity(self.cycles, self._toggles / cycles, self._highs / cycles)
        self.cycles = self._toggles[:] = self._highs[:] = 0
        return activity
