"""What `simulate` found, and its JSON."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.hardware.energy import Cost, energy
from lfpae.hardware.simulation import Job, Simulation
from lfpae.integer import costs, interpreter

REPORT_FORMAT = "lfpae-simulation"
_NOT_BY_WINDOW = ("name", "kind", "pe_use", "peak_bytes", "overflows")


@dataclass(frozen=True, eq=False)
class SimulateResult:
    """Counts are means a window. `to_json()` gives the layers and the energy too."""

    path: Path | None
    bit_exact: bool
    mismatched_outputs: int
    cycles: float
    # As `lfpae info` counts them: pruned weights included.
    macs: int
    parameter_bytes: int
    clock_hz: float
    # At which the slowest window is done before the next has come in.
    lowest_clock_hz: float
    # From the last sample of an input to its outputs.
    latency_ms: float
    _detail: dict[str, Any] = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        figures = asdict(self)
        path, detail = figures.pop("path"), figures.pop("_detail")
        return {"format": REPORT_FORMAT, "out": path and str(path), **figures, **detail}


def summarise(
    job: Job, run: Simulation, prices: dict[str, Cost], subject: dict[str, Any], path: Path | None
) -> SimulateResult:
    """Checks the outputs against the interpreter, and adds the work that the target left out."""
    codec, graph, mismatched = job.codec, job.codec.graph, 0
    for block, outputs in zip(job.blocks, run.outputs, strict=True):
        expected = interpreter.run(graph, block).output
        same_shape = outputs.shape == expected.shape
        mismatched += int(np.count_nonzero(outputs != expected)) if same_shape else expected.size
    layers: list[dict[str, Any]] = [
        {key: x if key in _NOT_BY_WINDOW else x / job.windows for key, x in asdict(stats).items()}
        | energy(prices, operations)
        for stats, operations in run.layers
    ]
    outside: dict[str, Any] = {
        "input_stage": None if run.includes_input_stage else costs.count_input_stage(graph),
        "entropy_coder": codec.coder_counts(job.blocks, job.bound),
    }
    work = [operations for _, operations in run.layers]
    for key, counts in outside.items():
        if counts is not None:
            work.append(counts.operations)
            outside[key] = asdict(counts) | energy(prices, counts.operations)
            outside[key].pop("operations", None)
    total, windows_hz = energy(prices, *work), job.fs_hz / graph.window_samples
    power_uw = total["energy_nj"] * windows_hz / 1e3
    cycles, worst = float(run.window_cycles.mean()), int(run.window_cycles.max())
    clock_hz, network_bytes = run.clock_hz or worst * windows_hz, costs.parameter_bytes(graph)
    detail = subject | {
        "worst_cycles": worst,
        "keeps_up": clock_hz >= worst * windows_hz,
        "executed_macs": sum(layer["macs"] for layer in layers),
        "skipped_macs": sum(layer["skipped_macs"] for layer in layers),
        "overflows": sum(layer["overflows"] for layer in layers),
        "network_bytes": network_bytes,
        "entropy_coder_bytes": codec.coder_bytes,
        "input_stage_bytes": costs.parameter_bytes(graph, input_stage=True),
        "peak_activation_bytes": run.peak_activation_bytes,
        "separate_activation_bytes": run.separate_activation_bytes,
        "layers": layers,
        **outside,
        "estimated": {
            **total,
            "datapath_nj": sum(layer["energy_nj"] for layer in layers),
            "power_uw": power_uw,
            "channel_power_uw": power_uw / graph.channels,
            "constants": prices,
        },
        "quoted": run.quoted and asdict(run.quoted),
    }
    return SimulateResult(
        path=path,
        bit_exact=not mismatched,
        mismatched_outputs=mismatched,
        cycles=cycles,
        macs=costs.macs(graph),
        parameter_bytes=network_bytes + codec.coder_bytes,
        clock_hz=clock_hz,
        lowest_clock_hz=worst * windows_hz,
        latency_ms=1e3 * cycles / run.starts / clock_hz,
        _detail=detail,
    )
