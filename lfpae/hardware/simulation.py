"""Runs a graph on either target, and checks its outputs against the interpreter."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from lfpae.hardware import published
from lfpae.hardware.dense.datapath import DenseDatapath, Trace, run_dense
from lfpae.hardware.dense.memories import load_memories
from lfpae.hardware.energy import Operations
from lfpae.hardware.raman import LayerStats, Raman, compile_program, run_graph
from lfpae.integer import costs, interpreter
from lfpae.integer.graph import Graph


@dataclass(frozen=True)
class Layer:
    # Counts are totals over all the windows; `operations` are means a window.
    stats: LayerStats
    operations: Operations


@dataclass(frozen=True, eq=False)
class Simulation:
    title: str
    # None for the lowest that keeps up.
    clock_hz: float | None
    # For each block, (windows, height, width, channels).
    outputs: tuple[np.ndarray, ...]
    window_cycles: np.ndarray
    # How many times in a window the hardware starts on new input: once, or for each sample.
    starts: int
    layers: tuple[Layer, ...]
    parameter_bytes: int
    peak_activation_bytes: int
    # If outputs did not overwrite inputs.
    separate_activation_bytes: int
    includes_input_stage: bool
    quoted: published.Quoted | None
    trace: Trace | None


@dataclass(frozen=True, eq=False)
class Job:
    """Each block is (windows, samples, channels) of counts. `advance` is told of windows done."""

    graph: Graph
    blocks: Sequence[np.ndarray]
    fs_hz: float
    trace: bool = False
    advance: Callable[[int], object] = lambda _: None

    @property
    def windows(self) -> int:
        return sum(map(len, self.blocks))


def mismatched_outputs(job: Job, simulation: Simulation) -> int:
    """How many of the hardware's output values differ from the interpreter's."""
    count = 0
    for block, outputs in zip(job.blocks, simulation.outputs, strict=True):
        expected = interpreter.run(job.graph, block).output
        same_shape = outputs.shape == expected.shape
        count += int(np.count_nonzero(outputs != expected)) if same_shape else expected.size
    return count


def _joined(parts: Sequence[LayerStats]) -> LayerStats:
    """One layer's figures over several blocks."""
    totals: dict[str, Any] = {
        key: sum(int(getattr(part, key)) for part in parts)
        for key in asdict(parts[0])
        if key not in ("name", "kind", "pe_use", "peak_bytes")
    }
    pe_use = sum(part.pe_use * part.cycles for part in parts) / max(totals["cycles"], 1)
    peak_bytes = max(part.peak_bytes for part in parts)
    return replace(parts[0], **totals, pe_use=float(pe_use), peak_bytes=int(peak_bytes))


def raman_operations(layer: LayerStats, windows: int) -> Operations:
    memory_bytes = layer.activation_reads + layer.activation_writes + layer.parameter_reads
    return Operations(
        multiply_8=layer.macs / windows,
        # A post-processed value is biased, multiplied, rounded and twice compared.
        multiply_16=layer.post_processed / windows,
        add=(layer.macs + 4 * layer.post_processed) / windows,
        small_memory_byte=(layer.cache_reads + layer.cache_writes) / windows,
        large_memory_byte=memory_bytes / windows,
        register=layer.partial_sum_accesses / windows,
        cycle=layer.cycles / windows,
    )


def simulate_raman(job: Job, raman: Raman) -> Simulation:
    program, runs = compile_program(job.graph, raman), []
    for index, block in enumerate(job.blocks):
        runs.append(run_graph(job.graph, raman, block, job.trace and index == 0))
        job.advance(len(block))
    layers = map(_joined, zip(*(run.layers for run in runs), strict=True))
    return Simulation(
        title=raman.title,
        clock_hz=raman.clock_hz,
        outputs=tuple(run.outputs for run in runs),
        window_cycles=np.concatenate([run.window_cycles for run in runs]),
        starts=1,
        layers=tuple(Layer(layer, raman_operations(layer, job.windows)) for layer in layers),
        parameter_bytes=len(program.parameter_image),
        peak_activation_bytes=int(program.peak_activation_bytes),
        separate_activation_bytes=int(program.separate_activation_bytes),
        includes_input_stage=False,
        quoted=published.quoted_for_raman(job.graph, job.fs_hz),
        trace=runs[0].trace,
    )


def simulate_dense(job: Job, datapath: DenseDatapath) -> Simulation:
    memories, runs = load_memories(job.graph), []
    for index, block in enumerate(job.blocks):
        runs.append(run_dense(memories, datapath, block, job.trace and index == 0))
        job.advance(len(block))
    counts, windows = runs[0].counts, job.windows
    features, normalisers = memories.wram_weights.shape
    register_bytes = -(-(normalisers * memories.input_bits + features * memories.latent_bits) // 8)
    stats = LayerStats(
        name=memories.layer_name,
        kind="dense",
        cycles=windows * counts.cycles,
        stall_cycles=0,
        macs=windows * counts.macs,
        skipped_macs=0,
        pe_use=counts.macs / (counts.cycles * datapath.muf * normalisers),
        # It has registers, and no activation memory or cache.
        activation_reads=0,
        activation_writes=0,
        parameter_reads=windows * (counts.nram_bytes + counts.wram_bytes + counts.table_bytes),
        cache_reads=0,
        cache_writes=0,
        partial_sum_accesses=0,
        post_processed=windows * counts.sums,
        peak_bytes=register_bytes,
        overflows=sum(run.counts.overflows for run in runs),
    )
    return Simulation(
        title=datapath.title,
        clock_hz=datapath.clock_hz,
        outputs=tuple(run.outputs for run in runs),
        window_cycles=np.full(windows, counts.cycles),
        starts=job.graph.window_samples,
        layers=(Layer(stats, counts.operations),),
        parameter_bytes=costs.parameter_bytes(job.graph),
        peak_activation_bytes=register_bytes,
        separate_activation_bytes=register_bytes,
        includes_input_stage=True,
        quoted=published.quoted_for_dense(memories, datapath.muf, job.fs_hz),
        trace=runs[0].trace if job.trace else None,
    )
