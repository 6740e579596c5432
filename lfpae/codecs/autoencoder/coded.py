"""An autoencoder whose latents are entropy coded.

An encoder's latents are far from independent, and its decoder needs some directions much more than
others. So each group of them goes through one matrix, to components that are uncorrelated and
equally worth a step. Those are rounded to levels, and range coded.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.autoencoder.latents import LatentCodec
from lfpae.codecs.base import CodecParts, EncodedBlock, EncodeOptions
from lfpae.codecs.graph import CCoder, CoderCounts, GraphCodec
from lfpae.entropy.grid_coder import GridCoder
from lfpae.entropy.levels import MOST_BYTES_A_LEVEL, level_decisions
from lfpae.integer.costs import Operations
from lfpae.integer.graph import Graph
from lfpae.integer.interpreter import to_windows
from lfpae.integer.storage import graph_from_stored, graph_to_stored

# Of latents, weights and levels alike.
_LARGEST = 2**15 - 1
_MOST_SHIFT = 40
# Sums of this many products of 16 and 17 bits are exact in float64.
_MOST_GROUP = 2**16
_PREFIX = "coder/"


@dataclass(frozen=True, eq=False)
class LatentTransform:
    """A level is ((latents − centre) · analysis + half) >> shift. Only synthesis uses floats."""

    # (group,) of int16.
    centre: np.ndarray
    # (components, group) of int16, and (components,) of uint8.
    analysis: np.ndarray
    shifts: np.ndarray
    # (components, group) of float32.
    synthesis: np.ndarray

    def __post_init__(self) -> None:
        components, group = self.analysis.shape
        found = [(x.dtype, x.shape) for x in (self.centre, self.shifts, self.synthesis)]
        due = [(np.int16, (group,)), (np.uint8, (components,)), (np.float32, (components, group))]
        if found != due or self.analysis.dtype != np.int16:
            raise ValueError("its transform has the wrong types or shapes")
        if not 1 <= components <= group <= _MOST_GROUP or self.shifts.max() > _MOST_SHIFT:
            raise ValueError("its transform's sizes or shifts are out of range")
        if not np.isfinite(self.synthesis).all():
            raise ValueError("its synthesis is not finite")

    @classmethod
    def nearest(cls, centre: np.ndarray, analysis: np.ndarray, synthesis: np.ndarray) -> Self:
        """From floats. Each component's weights get the largest shift at which they fit."""
        peaks = np.abs(analysis).max(1).clip(min=2.0**-_MOST_SHIFT)
        shifts = np.floor(np.log2(_LARGEST / peaks)).clip(0, _MOST_SHIFT)
        weights = np.rint(analysis * 2 ** shifts[:, None]).clip(-_LARGEST, _LARGEST)
        whole = (np.rint(centre).astype(np.int16), weights.astype(np.int16))
        return cls(*whole, shifts.astype(np.uint8), synthesis.astype(np.float32))

    def levels(self, latents: np.ndarray) -> np.ndarray:
        """The graph's outputs, a window in each row, to (windows, groups, components)."""
        centred = latents.reshape(-1, len(self.centre)).astype(np.float64) - self.centre
        sums = (centred @ self.analysis.T.astype(np.float64)).astype(np.int64)
        shifts = self.shifts.astype(np.int64)
        levels = (sums + (1 << shifts >> 1) >> shifts).clip(-_LARGEST, _LARGEST)
        return levels.reshape(len(latents), -1, len(shifts))

    def latents(self, levels: np.ndarray) -> np.ndarray:
        restored = levels.astype(np.float32) @ self.synthesis + self.centre
        return restored.reshape(len(levels), -1)


def fit_tables(levels: np.ndarray) -> GridCoder:
    """A table for each component. Contexts would cost an implant two long divisions a level."""
    return GridCoder.fit(levels, np.zeros(levels.shape[1], np.intp), contexts=False)


class CodedAutoencoderCodec(LatentCodec, GraphCodec):
    """Each packet stands alone. The decoder takes the latents that the synthesis restores."""

    kind = "coded_autoencoder"

    def __init__(
        self, graph: Graph, transform: LatentTransform, tables: GridCoder, decoder: bytes
    ) -> None:
        super().__init__((graph.window_samples, graph.channels), graph.output.size, decoder)
        groups, extra = divmod(graph.output.size, len(transform.centre))
        if extra or tables.log_means.shape != (1, len(transform.shifts)):
            raise ValueError("its graph, its transform and its tables disagree in size")
        if max(map(abs, graph.output.range)) > _LARGEST:
            raise ValueError("its latents have more than 16 bits")
        self.graph, self.transform, self.tables, self._groups = graph, transform, tables, groups

    def latents(self, windows: np.ndarray) -> np.ndarray:
        return self.transform.latents(self.transform.levels(self.executor.run(windows).output))

    def encode_block(self, counts: np.ndarray, sent_windows: int = 0) -> EncodedBlock:
        result = self.executor.run(to_windows(counts, self.window_samples), sent_windows)
        packets = self.tables.encode(self.transform.levels(result.output))
        return EncodedBlock(packets, result.clipped_inputs, result.clipped_activations)

    def decoder_input(self, payload: bytes, samples: int) -> np.ndarray:
        levels = self.tables.decode(payload, -(-samples // self.window_samples))
        return self.transform.latents(levels)

    def coder_constants(self) -> dict[str, np.ndarray]:
        transform, (tables, raw_bits) = self.transform, self.tables.tables()[0].T
        return {
            "centre": transform.centre,
            "analysis": transform.analysis,
            "shifts": transform.shifts,
            "tables": tables.copy(),
            "raw_bits": raw_bits.copy(),
            "probabilities": self.tables.probabilities,
        }

    @property
    def coder_bytes(self) -> int:
        # Spares `info` the compiling of `tables`, which are two bytes for each component.
        held = (self.transform.centre, self.transform.analysis, self.tables.probabilities)
        return sum(array.nbytes for array in held) + 3 * len(self.transform.shifts)

    def c_coder(self, options: EncodeOptions) -> CCoder:
        components, group = self.transform.analysis.shape
        # Ending the packet takes less than one more level.
        longest = MOST_BYTES_A_LEVEL * (self._groups * components + 1)
        sizes = {"GROUPS": self._groups, "GROUP_LATENTS": group, "COMPONENTS": components}
        return CCoder(("entropy", "latents", "coded_latents"), sizes | {"PAYLOAD_BYTES": longest})

    def coder_counts(self, blocks: Sequence[np.ndarray], bound: int | None) -> CoderCounts:
        outputs = [self.executor.run(block).output for block in blocks]
        levels = self.transform.levels(np.concatenate(outputs))
        raw_bits = self.coder_constants()["raw_bits"].astype(np.int64)
        decisions = level_decisions(levels, raw_bits) / len(levels)
        payload = sum(map(len, self.tables.encode(levels))) / len(levels)
        count, macs = levels[0].size, self._groups * self.transform.analysis.size
        operations = Operations(
            multiply_16=macs + decisions,
            # Each MAC centres its latent too. A level is rounded, and twice compared.
            add=2 * macs + 3 * count + 2 * decisions,
            # A MAC reads three words of 16 bits, a level three bytes, and a decision one word.
            small_memory_byte=6 * macs + 3 * count + 2 * decisions + payload,
        )
        return CoderCounts(operations, count, decisions, payload, transform_macs=macs)

    def save(self) -> CodecParts:
        graph, arrays = graph_to_stored(self.graph)
        tables = {"log_means": self.tables.log_means, "probabilities": self.tables.probabilities}
        arrays |= {_PREFIX + name: x for name, x in (vars(self.transform) | tables).items()}
        return CodecParts(self.kind, pack_bundle({"graph": graph}, arrays), self._decoder)

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        stored, arrays = unpack_bundle(parts.encoder)
        graph = graph_from_stored(stored["graph"], arrays)
        transform = LatentTransform(*(arrays[_PREFIX + f.name] for f in fields(LatentTransform)))
        rows = np.zeros(graph.output.size // len(transform.centre), np.intp)
        log_means, probabilities = arrays[_PREFIX + "log_means"], arrays[_PREFIX + "probabilities"]
        tables = GridCoder(rows, log_means, probabilities, contexts=False)
        return cls(graph, transform, tables, parts.decoder)
