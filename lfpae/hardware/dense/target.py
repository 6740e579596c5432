"""The dense encoder's own chip as a target. Its sizes follow from the model."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from lfpae.checks import between
from lfpae.codecs.graph import GraphCodec
from lfpae.exporters.base import Exporter
from lfpae.hardware.dense.datapath import run_dense
from lfpae.hardware.dense.memories import DenseMemories, load_memories
from lfpae.hardware.dense.verilog import export_verilog
from lfpae.hardware.simulation import Job, LayerStats, Quoted, Simulation
from lfpae.hardware.target import GraphTarget

_PAPER = ("Valencia et al., 2024, table I", "180 nm CMOS at 1.8 V, simulated after routing")
_POWER_UW_BY_MUF = {1: 10.0, 2: 7.6, 4: 7.35, 8: 10.4}


@dataclass(frozen=True)
class DenseDatapath(GraphTarget):
    scope = "dense_datapath"

    # The multiplier unfolding factor: weighted sums in each cycle.
    muf: Annotated[int, between(1, 1024)]
    clock_hz: Annotated[float, between(1, 10**11)] | None = None

    @property
    def title(self) -> str:
        return f"Dense datapath, MUF {self.muf}"

    def check(self, codec: GraphCodec) -> None:
        load_memories(codec.graph)

    def verilog(self) -> tuple[Exporter, ...]:
        files = {"rtl/": "The datapath in Verilog, with its memory images and a test bench"}
        return (Exporter("rtl", "Verilog", files, partial(export_verilog, muf=self.muf)),)

    def simulate(self, job: Job) -> Simulation:
        memories, windows = load_memories(job.codec.graph), job.windows
        runs = [run_dense(memories, self.muf, *block) for block in job.each_block()]
        counts, (features, normalisers) = runs[0].counts, memories.wram_weights.shape
        # It has registers, and no activation memory or cache.
        held_bytes = -(-(normalisers * memories.input_bits + features * memories.latent_bits) // 8)
        stats = LayerStats(
            name=memories.layer_name,
            kind="dense",
            cycles=windows * counts.cycles,
            macs=windows * counts.macs,
            pe_use=counts.macs / (counts.cycles * self.muf * normalisers),
            parameter_reads=windows * (counts.nram_bytes + counts.wram_bytes + counts.table_bytes),
            post_processed=windows * counts.sums,
            peak_bytes=held_bytes,
            overflows=sum(run.counts.overflows for run in runs),
        )
        return Simulation(
            clock_hz=self.clock_hz,
            outputs=[run.outputs for run in runs],
            window_cycles=np.full(windows, counts.cycles),
            starts=job.codec.window_samples,
            layers=[(stats, counts.operations)],
            peak_activation_bytes=held_bytes,
            separate_activation_bytes=held_bytes,
            includes_input_stage=True,
            quoted=quoted_for_dense(memories, self.muf, job.fs_hz),
            trace=runs[0].trace if job.trace else None,
        )


def quoted_for_dense(memories: DenseMemories, muf: int, fs_hz: float) -> Quoted | None:
    """The chip has 96 channels at 2 kS/s, α = 12, 8 outputs, Q1.4 weights, HardTanh and Q2.8."""
    weights = memories.wram_weights
    is_the_chip = (
        (len(memories.nram), len(memories.rotation), weights.shape) == (96, 12, (8, 8))
        and -16 <= weights.min() <= weights.max() < 16
        and memories.tanh_table is None
        and memories.sum_limits == (-256, 256)
        and math.isclose(fs_hz, 2000, rel_tol=1e-4)
        and muf in _POWER_UW_BY_MUF
    )
    return Quoted(*_PAPER, 16e3 / muf, _POWER_UW_BY_MUF[muf]) if is_the_chip else None
