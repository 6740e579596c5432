"""The Verilog's area and power at 180 nm: python -m experiments.silicon

Each design is mapped to the osu018 cells. Those cells then run on synthetic signal, their outputs
are compared with Python's, and their toggles are given to OpenSTA.
"""

from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import lfpae
from experiments.common import save_results, trained
from lfpae import StreamEncoder
from lfpae.codecs.base import EncodeOptions
from lfpae.exporters.image import parameter_image
from lfpae.hardware.asic.gates import Activity
from lfpae.hardware.asic.netlist import BIT_CELL_UM2, Netlist
from lfpae.hardware.asic.power import estimate_power
from lfpae.hardware.dense.datapath import run_dense
from lfpae.hardware.dense.gate_level import dense_activity, dense_netlist
from lfpae.hardware.dense.memories import load_memories
from lfpae.hardware.dense.target import quoted_for_dense
from lfpae.hardware.dense.verilog import check_verilog, ice40_cells, write_verilog
from lfpae.hardware.rtl.firmware import firmware
from lfpae.hardware.rtl.gate_level import encoder_activity, encoder_netlist
from lfpae.integer.interpreter import to_windows
from lfpae.workflows.common.targets import choose_target, graph_codec

CHANNELS, FS_HZ, DENSE_WINDOWS = 96, 2000, 4
# Valencia et al., table I: the whole routed chip, by MUF.
QUOTED_AREA_MM2 = {1: 1.25, 2: 1.37, 4: 1.94, 8: 2.11}
ASSUMPTIONS = {
    "library": "osu018, 180 nm, at 1.8 V and 25 °C",
    "logic_area": "Cells and a clock tree, unrouted, with no timing closure",
    "memory_area": f"An assumed {BIT_CELL_UM2} µm² a bit, with no decoders or sense amplifiers",
    "power": "Logic alone, with no wires, glitches, memories or clock gating",
    "activity": "Each net's toggles, counted as the cells run on synthetic signal",
}


def model_of(name: str, **arguments: Any) -> lfpae.Model:
    recording = lfpae.synthetic_recording(20, channels=CHANNELS, seed=0)
    return trained(f"silicon-{name}", recording, **arguments)


def unseen_counts(samples: int) -> np.ndarray:
    """From later in the recording that the models were trained on."""
    recording = lfpae.synthetic_recording(21 + samples / FS_HZ, channels=CHANNELS, seed=0)
    return recording.segments[0].read(20 * FS_HZ, 20 * FS_HZ + samples)


def at_180_nm(netlist: Netlist, activity: Activity, clock_hz: float) -> dict[str, Any]:
    power = estimate_power(netlist, activity, clock_hz)
    return {
        "clock_hz": clock_hz,
        "cells": len(netlist.cells),
        "flip_flops": netlist.flip_flops,
        "logic_area_mm2": netlist.logic_area_mm2,
        "memory_bits": netlist.memory_bits,
        "memory_area_mm2": netlist.memory_area_mm2,
        "activity_cycles": activity.cycles,
        "mean_toggle_rate": float(activity.toggle_rate.mean()),
        "dynamic_uw": power.dynamic_uw,
        **asdict(power),
    }


def dense(muf: int) -> dict[str, Any]:
    model = model_of("dense", model="dense_ae_sstd", settings={"trainer.max_steps": 20})
    graph = graph_codec(model).graph
    counts, memories = unseen_counts(DENSE_WINDOWS * graph.window_samples), load_memories(graph)
    windows = to_windows(counts, graph.window_samples)
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, "rtl")
        write_verilog(folder, graph, muf, windows)
        cycles, ice40, netlist = check_verilog(folder), ice40_cells(folder), dense_netlist(folder)
    activity, quoted = (
        dense_activity(netlist, graph, muf, windows),
        quoted_for_dense(memories, muf, FS_HZ),
    )
    return {
        "muf": muf,
        "cycles_per_sample": cycles / len(counts),
        "simulator_cycles_per_sample": run_dense(memories, muf, windows).counts.cycles
        / graph.window_samples,
        "ice40_luts": ice40["SB_LUT4"],
        "ice40_cells": ice40,
        **at_180_nm(netlist, activity, FS_HZ * cycles / len(counts)),
        "quoted": quoted and {"area_mm2": QUOTED_AREA_MM2[muf], **asdict(quoted)},
    }


def default_codec() -> dict[str, Any]:
    """Over the time of a stream's second window, in which its first is encoded."""
    model = model_of("default", ratio=200, settings={"trainer.max_steps": 20})
    codec, (target, _) = graph_codec(model), choose_target(model, "simulate", None, "rtl")
    options = target.fitted(codec, EncodeOptions(), FS_HZ)
    image = parameter_image(codec, options, model.fingerprint)
    files = [firmware(target.limits(codec, options)), image]
    counts, netlist = unseen_counts(2 * codec.window_samples), encoder_netlist()
    windows, value_cycles = (
        to_windows(counts, codec.window_samples),
        int(target.clock_hz / FS_HZ / CHANNELS),
    )
    activity, packet = encoder_activity(netlist, files, windows, value_cycles)
    if packet != StreamEncoder._of(model, options, 0).push(counts)[0]:
        raise SystemExit("The netlist's packet differs from Python's.")
    busy = activity.duty[netlist.outputs["busy"][0]]
    return {
        "ratio": options.ratio,
        "busy_cycles_per_window": round(busy * activity.cycles),
        **at_180_nm(netlist, activity, target.clock_hz),
    }


if __name__ == "__main__":
    results = {"assumptions": ASSUMPTIONS, "dense": [dense(muf) for muf in QUOTED_AREA_MM2]}
    results["learned_transform"] = default_codec()
    save_results("silicon", "synthesised and simulated, on synthetic data", results)
