"""Runs a program on a block of windows, cycle by cycle."""

import math
from dataclasses import dataclass

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.hardware.raman.compiler import compile_program
from lfpae.hardware.raman.config import Raman
from lfpae.hardware.raman.controller import run_window
from lfpae.hardware.raman.instructions import Field, decode
from lfpae.hardware.raman.machine import Count, Fault, Machine, Register, State
from lfpae.hardware.raman.program import Program
from lfpae.hardware.simulation import LayerStats, Trace
from lfpae.integer.graph import INPUT, Graph
from lfpae.integer.interpreter import apply

_FAULTS = {
    Fault.OVERWRITTEN: "read address {}, which another tensor had overwritten",
    Fault.OUTSIDE_MEMORY: "used address {}, which is outside a memory",
    Fault.CACHE_TOO_SMALL: "needs {} bytes in the cache at once",
}


@dataclass(frozen=True, eq=False)
class RamanRun:
    # (windows, height, width, channels), as the interpreter's.
    outputs: np.ndarray
    window_cycles: np.ndarray
    layers: tuple[LayerStats, ...]
    trace: Trace | None = None


def _checked_inputs(inputs: np.ndarray, receive: np.ndarray) -> np.ndarray:
    values, bits = receive[Field.COUNT2], 8 * abs(int(receive[Field.OUT_FORMAT]))
    low = -(2 ** (bits - 1)) if receive[Field.OUT_FORMAT] < 0 else 0
    shaped = inputs.ndim > 1 and len(inputs) and inputs[0].size == values
    if not shaped or inputs.dtype.kind not in "iu":
        raise LfpaeError(
            f"The program takes one or more windows of {values} integers, "
            f"and was given {inputs.dtype} of shape {inputs.shape}."
        )
    if int(inputs.min()) < low or int(inputs.max()) >= low + 2**bits:
        raise LfpaeError(
            f"The program takes inputs from {low} to {low + 2**bits - 1}. "
            "Give it the input stage's outputs, or give the counts to run_graph."
        )
    return inputs.reshape(len(inputs), -1).astype(np.int64, order="C")


def _layer_stats(program: Program, raman: Raman, counts: np.ndarray) -> tuple[LayerStats, ...]:
    return tuple(
        LayerStats(
            name=layer.name,
            kind=layer.kind,
            peak_bytes=layer.peak_bytes,
            pe_use=row[Count.MACS] / (row[Count.CYCLES] * raman.macs_per_cycle),
            **{what.name.lower(): row[what] for what in Count},
        )
        for layer, row in zip(program.layers, counts.tolist(), strict=True)
    )


def _signals(m: Machine, raman: Raman) -> Trace:
    address_bits = raman.activation_bytes.bit_length()
    widths = {
        Register.LAYER: len(m.counts).bit_length(),
        Register.STATE: max(State).bit_length(),
        Register.ACTIVE_MACS: raman.macs_per_cycle.bit_length(),
        Register.PARTIAL_SUM: raman.partial_sum_bits,
        Register.LFSR: 4,
        Register.READ_ENABLE: 1,
        Register.READ_ADDRESS: address_bits,
        Register.WRITE_ENABLE: 1,
        Register.WRITE_ADDRESS: address_bits,
        Register.WRITE_DATA: 32 if raman.wide_activations else 8,
    }
    return {s.name.lower(): (bits, m.trace[:, s] & 2**bits - 1) for s, bits in widths.items()}


def simulate(program: Program, raman: Raman, inputs: np.ndarray, trace: bool = False) -> RamanRun:
    """`inputs` are the input stage's outputs for a block's consecutive windows.

    The datapath reads only the program's instruction words and parameter image.
    """
    decoded, words = decode(program.instruction_words), program.instruction_words.astype(np.int64)
    windows = _checked_inputs(np.asarray(inputs), decoded[0])
    shape = decoded[-1, Field.COUNT0 : Field.COUNT2 + 1].tolist()
    sizes = (raman, program.parameter_image, len(program.layers), math.prod(shape))
    machine, outputs, ends = Machine.reset(*sizes, traced=0), [], [0]
    for window in windows:
        run_window(machine, decoded, words, window)
        if fault := machine.registers[Register.FAULT]:
            name = program.layers[machine.registers[Register.LAYER]].name
            cause = _FAULTS[Fault(fault)].format(machine.registers[Register.FAULT_ADDRESS])
            raise LfpaeError(f"Layer {name!r} {cause}. Compile the program for this hardware.")
        outputs.append(machine.output.reshape(shape).copy())
        ends.append(int(machine.registers[Register.CYCLE]))
    signals = None
    if trace:
        # The first window again, now that its length is known.
        traced = Machine.reset(*sizes, traced=ends[1])
        run_window(traced, decoded, words, windows[0])
        signals = _signals(traced, raman)
    layers = _layer_stats(program, raman, machine.counts)
    return RamanRun(np.stack(outputs), np.diff(ends), layers, signals)


def front_end(graph: Graph, program: Program, windows: np.ndarray) -> np.ndarray:
    """The input stage's outputs, for (windows, window_samples, channels) of counts."""
    expected = (graph.window_samples, graph.channels)
    if windows.shape[1:] != expected or not len(windows) or windows.dtype.kind not in "iu":
        raise LfpaeError(
            f"The graph takes one or more windows of {expected[0]} samples × {expected[1]} "
            f"channels of counts, and was given {windows.dtype} of shape {windows.shape}."
        )
    tensors = {INPUT: windows[:, None].astype(np.int64)}
    for node in graph.nodes:
        if node.input_stage:
            tensors[node.name] = apply(node.op, *(tensors[name] for name in node.inputs))
    return tensors[program.input_name]


def run_graph(graph: Graph, raman: Raman, windows: np.ndarray, trace: bool = False) -> RamanRun:
    """Compiles the graph, and runs one block of int16 windows through the front end and RAMAN."""
    program = compile_program(graph, raman)
    return simulate(program, raman, front_end(graph, program, windows), trace)
