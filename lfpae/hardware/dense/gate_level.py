"""The dense datapath's Verilog as 180 nm cells, and a run of those cells on counts."""

from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.hardware.asic.gates import Activity, GateSimulator
from lfpae.hardware.asic.netlist import Netlist, synthesise
from lfpae.hardware.dense.memories import load_memories
from lfpae.hardware.dense.verilog import packed, wram_words
from lfpae.integer import interpreter
from lfpae.integer.graph import Graph


def dense_netlist(folder: Path) -> Netlist:
    """Of what `write_verilog` wrote there."""
    return synthesise(sorted(folder.glob("hdl/*.v")), "lfpae_dense", ["lfpae_dense_ram"])


def dense_activity(netlist: Netlist, graph: Graph, muf: int, windows: np.ndarray) -> Activity:
    """At the lowest clock, with the memories loaded. Raises unless every latent is the graph's."""
    memories, chip = load_memories(graph), GateSimulator(netlist)
    features, adcs = memories.wram_weights.shape
    table: list[int] = [] if memories.tanh_table is None else memories.tanh_table.tolist()
    chip.drive(reset=1)
    for port, units, words in (
        ("load_nram", adcs, memories.nram[memories.rotation].ravel().tolist()),
        ("load_wram", muf, wram_words(memories)),
        ("load_tanh", 1, table),
    ):
        for place, word in enumerate(words):
            chip.drive(load_address=place // units, load_unit=place % units, load_data=word)
            chip.drive(**{port: 1})
            chip.tick()
        chip.drive(**{port: 0})
    chip.tick(2)
    chip.take_activity()

    chip.drive(reset=0, counts_valid=1, latents_ready=1)
    expected = interpreter.run(graph, windows).output.reshape(-1, features)
    for number, electrodes in enumerate(windows.reshape(-1, graph.channels)):
        chip.drive(counts=packed(electrodes[memories.rotation[chip.read("step")]], 16))
        chip.tick(-(-features // muf))
        latents = packed(expected[number], memories.latent_bits)
        if (chip.read("latents_valid"), chip.read("latents")) != (1, latents):
            raise LfpaeError(f"The netlist differs from the integer graph at sample {number}.")
    return chip.take_activity()
