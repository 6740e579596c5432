"""The dense datapath as Verilog: the shipped sources, and one model's sizes, images and vectors."""

import json
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.exporters.base import ExportJob, unverified
from lfpae.exporters.text import hex_image
from lfpae.hardware.dense.memories import SCALE_WORD_BYTES, DenseMemories, load_memories
from lfpae.hardware.programs import require, run_program
from lfpae.integer import interpreter
from lfpae.integer.analysis import signed_bits
from lfpae.integer.graph import Graph
from lfpae.settings import shipped_folder

_SCALE_WORD_BITS = 8 * SCALE_WORD_BYTES
_SIMULATOR = ("make", "g++", "verilator")


def _weight_bits(memories: DenseMemories) -> int:
    return signed_bits(int(memories.wram_weights.min()), int(memories.wram_weights.max()))


def packed(values: np.ndarray, bits: int) -> int:
    """As one bus, with the first value lowest."""
    return sum(int(value) % 2**bits << bits * place for place, value in enumerate(values))


def wram_words(memories: DenseMemories) -> list[int]:
    rows = zip(memories.wram_weights, memories.wram_scales, strict=True)
    bits = _weight_bits(memories)
    return [packed(row, bits) << _SCALE_WORD_BITS | int(scale) for row, scale in rows]


def write_verilog(folder: Path, graph: Graph, muf: int, windows: np.ndarray) -> None:
    """Makes `folder`. The bench's vectors are `windows`, and the interpreter's answers."""
    memories = load_memories(graph)
    shutil.copytree(shipped_folder("export") / "dense", folder, copy_function=shutil.copyfile)
    (steps, adcs), features = memories.rotation.shape, len(memories.wram_weights)
    sizes = {
        "MUF": min(muf, features),
        "ADCS": adcs,
        "STEPS": steps,
        "FEATURES": features,
        "WEIGHT_BITS": _weight_bits(memories),
        "INPUT_BITS": memories.input_bits,
        "INPUT_LOW": memories.input_limits[0],
        "INPUT_HIGH": memories.input_limits[1],
        "SUM_LOW": memories.sum_limits[0],
        "SUM_HIGH": memories.sum_limits[1],
        "LATENT_BITS": memories.latent_bits,
        "TANH": int(memories.tanh_table is not None),
        "CHANNELS": graph.channels,
        "SAMPLES": len(windows) * graph.window_samples,
    }
    lines = [f"`define LFPAE_{name} ({value})\n" for name, value in sizes.items()]
    head = "// Written by lfpae. The last two are the test bench's.\n"
    files = {
        "hdl/model.vh": "".join([head, *lines]).encode(),
        "images/rotation.hex": hex_image(memories.rotation, 16),
        "images/nram.hex": hex_image(memories.nram[memories.rotation], _SCALE_WORD_BITS),
        "images/wram.hex": "".join(f"{word:x}\n" for word in wram_words(memories)).encode(),
        "vectors/counts.hex": hex_image(windows, 16),
        "vectors/latents.hex": hex_image(
            interpreter.run(graph, windows).output, memories.latent_bits
        ),
    }
    if memories.tanh_table is not None:
        files["images/tanh.hex"] = hex_image(memories.tanh_table, memories.latent_bits)
    for name, data in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(data)


def check_verilog(folder: Path) -> int:
    """Runs `make check`, which raises if a latent differs. Gives the cycles without stalls."""
    require(*_SIMULATOR)
    return int(re.findall(r"in (\d+) cycles", run_program(["make", "-s", "check"], folder))[0])


def ice40_cells(folder: Path) -> dict[str, int]:
    """Runs `make synth`, and gives the count of each kind of cell."""
    run_program(["make", "-s", "synth"], folder)
    return json.loads((folder / "build" / "cells.json").read_text())["design"]["num_cells_by_type"]


def export_verilog(job: ExportJob, muf: int) -> str | None:
    graph, folder = job.golden.codec.graph, job.folder / "rtl"
    write_verilog(
        folder, graph, muf, interpreter.to_windows(job.golden.counts, graph.window_samples)
    )
    try:
        require(*_SIMULATOR)
    except LfpaeError as missing:
        return str(missing)
    with TemporaryDirectory() as scratch:
        try:
            check_verilog(shutil.copytree(folder, Path(scratch, "rtl")))
        except LfpaeError as error:
            raise unverified("The Verilog", str(error)) from error
    return None
