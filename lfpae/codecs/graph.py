"""Codecs whose encoder is an integer graph and then a coder: all that hardware asks of them."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lfpae.codecs.base import Codec, CodecFacts, EncodedBlock, EncodeOptions
from lfpae.integer import costs
from lfpae.integer.executor import Executor
from lfpae.integer.graph import Graph


@dataclass(frozen=True)
class CImage:
    """The parameters of a C encoder that takes them as data. `exporters.image` packs them."""

    # The header's words of 32 bits and then of 64, and the arrays, each in the image's order.
    words: dict[str, int]
    wide_words: dict[str, int]
    arrays: dict[str, np.ndarray]


@dataclass(frozen=True)
class CCoder:
    """A coder's part of the C encoder."""

    # Under export/. Between them they have a coder.h, as export/latents does.
    folders: tuple[str, ...]
    # Each is defined as LFPAE_NAME in model.h. PAYLOAD_BYTES is the most that any input gives.
    macros: dict[str, int]
    state_bytes: int = 0
    # With one, the folders have the graph and the framing too, and the macros are a build's limits.
    # Without, export/graph runs the graph from tables of its layers.
    image: CImage | None = None
    # With an image: what the window's counts and the graph's output take, beside `state_bytes`.
    tensor_bytes: int = 0


@dataclass(frozen=True)
class CoderCounts:
    """An entropy coder's work, as means a window at the trained rate or under an error bound."""

    operations: costs.Operations
    coefficients: float
    binary_decisions: float
    payload_bytes: float
    context_macs: float = 0
    predictor_macs: float = 0
    quantiser_multiplies: float = 0
    divisions: float = 0
    spilled_rows: float = 0
    transform_macs: float = 0
    # Of a coder that searches for stray channels and reconstructs its own window.
    scoring_macs: float = 0
    isolation_macs: float = 0
    synthesis_macs: float = 0
    neighbour_macs: float = 0
    inverse_macs: float = 0
    isolated_channels: float = 0
    # Of all kinds, in the worst window that any input could give; and if its bytes are limited too.
    worst_macs: int | None = None
    worst_limited_macs: int | None = None


class GraphCodec(Codec):
    graph: Graph

    @cached_property
    def executor(self) -> Executor:
        return Executor(self.graph)

    @abstractmethod
    def c_coder(self, options: EncodeOptions) -> CCoder: ...

    @abstractmethod
    def decoder_input(self, payload: bytes, samples: int) -> np.ndarray:
        """What the ONNX decoder takes for a block: (windows, values) of float32."""

    def decoder_onnx(self) -> bytes:
        """Empty if it has no decoder."""
        return self.save().decoder

    def coder_constants(self) -> dict[str, np.ndarray]:
        """Its tables. C has each as lfpae_coder_NAME."""
        return {}

    @property
    def coder_bytes(self) -> int:
        return sum(table.nbytes for table in self.coder_constants().values())

    def coder_counts(self, blocks: Sequence[np.ndarray], bound: int | None) -> CoderCounts | None:
        """Each block is (windows, samples, channels) of counts. None if the coder only packs.

        `bound` is on the error, in counts, for a codec that can keep one.
        """
        return None

    def retuned(self) -> Self | None:
        """A slightly different one that can take its place in a stream, to test an update with."""
        return None

    def spilled_rows(self, block: EncodedBlock) -> int:
        """How often the coder took its way out for what the graph cannot carry."""
        return 0

    def describe(self) -> CodecFacts:
        facts = super().describe() | {
            "parameter_bytes": costs.parameter_bytes(self.graph) + self.coder_bytes,
            "input_stage_bytes": costs.parameter_bytes(self.graph, input_stage=True),
            "macs": costs.macs(self.graph),
        }
        return facts | {"entropy_coder_bytes": self.coder_bytes} if self.coder_bytes else facts
