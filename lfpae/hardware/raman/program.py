"""A compiled encoder: what is loaded into RAMAN, and labels for people."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lfpae.hardware.raman.instructions import TABLE_AT, WORDS, Field, Opcode, decode
from lfpae.integer.sparsity import Lfsr


class Section(NamedTuple):
    """A node's part of the parameter image."""

    name: str
    offset: int
    bytes: int


class Layer(NamedTuple):
    name: str
    kind: str
    peak_bytes: int


@dataclass(frozen=True, eq=False)
class Program:
    """`input_name` is the tensor that the front end writes: the input stage's output, or `counts`.

    `peak_activation_bytes` is the memory that it needs. `separate_activation_bytes` is the most
    that would be in use if no output overwrote its input.
    """

    instruction_words: np.ndarray
    parameter_image: bytes
    parameter_layout: tuple[Section, ...]
    lfsr: Lfsr
    layers: tuple[Layer, ...]
    input_name: str
    peak_activation_bytes: int
    separate_activation_bytes: int

    def listing(self) -> str:
        """A line for each instruction: its first word's number, its layer, and its fields."""
        lines = []
        for row in decode(self.instruction_words):
            name = ascii(self.layers[row[Field.LAYER]].name)
            shown = [f"{f.name.lower()}={row[f]}" for f in Field if f > Field.LAYER and row[f]]
            opcode = Opcode(row[Field.OPCODE]).name
            lines.append(f"{row[TABLE_AT] - row[WORDS]:5} {opcode:9} {name} {' '.join(shown)}")
        return "\n".join(lines) + "\n"
