"""The RAMAN program as files, and its check on the simulator."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.exporters.text import hex_image, read_hex_image
from lfpae.hardware.raman import Program, Raman, simulate
from lfpae.hardware.raman.simulator import front_end
from lfpae.integer.graph import Graph

_INSTRUCTIONS, _PARAMETERS = "raman/instructions.hex", "raman/parameters.hex"
_WORD_BITS = 32


def write_program(folder: Path, program: Program) -> dict[str, Any]:
    """Gives the manifest's `raman`."""
    (folder / "raman").mkdir()
    parameters = np.frombuffer(program.parameter_image, np.uint8)
    (folder / _INSTRUCTIONS).write_bytes(hex_image(program.instruction_words, _WORD_BITS))
    (folder / _PARAMETERS).write_bytes(hex_image(parameters, 8))
    (folder / "raman/parameters.bin").write_bytes(program.parameter_image)
    (folder / "raman/instructions.txt").write_text(program.listing(), encoding="utf-8")
    return {
        "input": program.input_name,
        "instruction_words": len(program.instruction_words),
        "parameter_bytes": len(parameters),
        "peak_activation_bytes": int(program.peak_activation_bytes),
        "parameter_layout": [section._asdict() for section in program.parameter_layout],
    }


def run_written(
    folder: Path, program: Program, raman: Raman, graph: Graph, windows: np.ndarray
) -> np.ndarray:
    """The simulator's outputs for the images in `folder`. `program` lends only its labels."""
    signed = program.instruction_words.dtype.kind == "i"
    words = read_hex_image((folder / _INSTRUCTIONS).read_bytes(), _WORD_BITS, signed)
    parameters = read_hex_image((folder / _PARAMETERS).read_bytes(), 8, signed=False)
    written = replace(
        program,
        instruction_words=words.astype(program.instruction_words.dtype),
        parameter_image=parameters.astype(np.uint8).tobytes(),
    )
    return simulate(written, raman, front_end(graph, written, windows)).outputs
