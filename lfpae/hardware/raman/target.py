"""RAMAN as a target: its program in an export, and its simulation."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from lfpae.codecs.graph import GraphCodec
from lfpae.exporters.base import Exporter, ExportJob, unverified
from lfpae.exporters.text import write_image
from lfpae.hardware.raman import Raman, compile_program, simulate
from lfpae.hardware.raman.config import MEMORIES, MOST_BYTES
from lfpae.hardware.raman.simulator import front_end
from lfpae.hardware.simulation import Job, LayerStats, Quoted, Simulation
from lfpae.hardware.target import GraphTarget
from lfpae.integer import costs
from lfpae.integer.costs import Operations

_PAPER = ("Krishna et al., table I", "Efinix Ti60 FPGA, the authors' estimate")
# DS-CAE1 and MobileNet 0.25× at 2 kS/s with 75% stochastic pruning. Channels, MACs and parameter
# bytes tell them from any other encoder.
_QUOTED = {
    (96, 2_235_456, 6_192): Quoted(*_PAPER, 2e6, 3_110.0, 44_790.0, 45.47),
    (96, 22_910_208, 76_080): Quoted(*_PAPER, 7e6, 8_970.0, 45_000.0, 47.82),
}


class RamanTarget(Raman, GraphTarget):
    scope = "raman"

    def check(self, codec: GraphCodec) -> None:
        compile_program(codec.graph, self)

    def suits(self, codec: GraphCodec) -> bool:
        """A graph that is merely too large stays on this design, which then says so."""
        ample: dict[str, Any] = dict.fromkeys(MEMORIES, MOST_BYTES)
        return GraphTarget.suits(replace(self, **ample), codec)

    def simulate(self, job: Job) -> Simulation:
        graph = job.codec.graph
        program = compile_program(graph, self)
        runs = [
            simulate(program, self, front_end(graph, program, block), traced)
            for block, traced in job.each_block()
        ]
        layers = map(_joined, zip(*(run.layers for run in runs), strict=True))
        sizes = (graph.channels, costs.macs(graph), len(program.parameter_image))
        return Simulation(
            clock_hz=self.clock_hz,
            outputs=[run.outputs for run in runs],
            window_cycles=np.concatenate([run.window_cycles for run in runs]),
            starts=1,
            layers=[(layer, _operations(layer, job.windows)) for layer in layers],
            peak_activation_bytes=int(program.peak_activation_bytes),
            separate_activation_bytes=int(program.separate_activation_bytes),
            includes_input_stage=False,
            quoted=_QUOTED.get(sizes) if math.isclose(job.fs_hz, 2000, rel_tol=1e-4) else None,
            trace=runs[0].trace,
        )

    def exporters(self) -> tuple[Exporter, ...]:
        return (Exporter("raman", "RAMAN program", {"raman/": "The RAMAN program"}, self._write),)

    def _write(self, job: ExportJob) -> None:
        graph, folder = job.golden.codec.graph, job.folder / "raman"
        program = compile_program(graph, self)
        folder.mkdir()
        (folder / "parameters.bin").write_bytes(program.parameter_image)
        (folder / "instructions.txt").write_text(program.listing(), encoding="utf-8")
        words = write_image(folder / "instructions.hex", program.instruction_words, 32).astype("u4")
        image = np.frombuffer(program.parameter_image, np.uint8)
        image = write_image(folder / "parameters.hex", image, 8).astype(np.uint8)
        read = replace(program, instruction_words=words, parameter_image=image.tobytes())
        inputs = partial(front_end, graph, read)
        if not job.golden.matches(lambda windows: simulate(read, self, inputs(windows)).outputs):
            raise unverified("The RAMAN program")
        job.manifest["raman"] = {
            "input": program.input_name,
            "instruction_words": len(words),
            "parameter_bytes": len(image),
            "peak_activation_bytes": int(program.peak_activation_bytes),
            "parameter_layout": [section._asdict() for section in program.parameter_layout],
        }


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


def _operations(layer: LayerStats, windows: int) -> Operations:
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
