"""A fixed-rate autoencoder: the integer graph's latents, packed, and an ONNX decoder."""

from typing import Any, Self

import numpy as np

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.base import Codec, CodecParts, EncodedBlock
from lfpae.codecs.counts import to_counts
from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.entropy.packing import pack_values, packed_bytes, unpack_values
from lfpae.errors import LfpaeError
from lfpae.integer import costs
from lfpae.integer.executor import Executor
from lfpae.integer.graph import Graph
from lfpae.integer.interpreter import to_windows
from lfpae.integer.storage import graph_from_stored, graph_to_stored

BLOCK_WINDOWS = 16


class AutoencoderCodec(Codec):
    """A packet is one window's latents, `latent_bits` each, in two's complement if `signed`.

    The decoder takes (windows, latents), as floats, to (windows, samples, channels) of counts.
    """

    kind = "autoencoder"

    def __init__(self, graph: Graph, decoder: bytes, latent_bits: int, signed: bool) -> None:
        least = -(2 ** (latent_bits - 1)) if signed else 0
        low, high = graph.output.range
        if not (1 <= latent_bits <= 32 and least <= low and high < least + 2**latent_bits):
            raise LfpaeError(f"Latents from {low} to {high} do not fit in {latent_bits} bits.")
        self.graph, self.latent_bits, self.signed = graph, latent_bits, signed
        self.channels = graph.channels
        self.window_samples = graph.window_samples
        self.block_samples = BLOCK_WINDOWS * graph.window_samples
        self.packet_bytes: int = packed_bytes(graph.output.size, latent_bits)
        self.executor = Executor(graph)
        self._decoder = decoder
        self._decode = OnnxRunner(decoder)

    def encode_block(self, counts: np.ndarray) -> EncodedBlock:
        result = self.executor.run(to_windows(counts, self.window_samples))
        rows = pack_values(result.output.reshape(len(result.output), -1), self.latent_bits)
        packets = tuple(row.tobytes() for row in rows)
        return EncodedBlock(packets, result.clipped_inputs, result.clipped_activations)

    def decode_latents(self, payload: bytes, windows: int) -> np.ndarray:
        """(windows, latents), exactly as the encoder made them."""
        if len(payload) != windows * self.packet_bytes:
            raise LfpaeError(
                f"A block holds {len(payload)} bytes, not the {windows * self.packet_bytes} that "
                "this model writes. The file is damaged, or from another model."
            )
        rows = np.frombuffer(payload, np.uint8).reshape(windows, -1)
        latents = unpack_values(rows, self.graph.output.size, self.latent_bits)
        if self.signed:
            latents -= (latents >> (self.latent_bits - 1)) << self.latent_bits
        return latents

    def decode_block(self, payload: bytes, samples: int) -> np.ndarray:
        windows = -(-samples // self.window_samples)
        decoded = self._decode(self.decode_latents(payload, windows).astype(np.float32))
        counts = to_counts(decoded, (windows, self.window_samples, self.channels))
        return counts.reshape(-1, self.channels)[:samples]

    def describe(self) -> dict[str, Any]:
        values = self.window_samples * self.channels
        return super().describe() | {
            "latents": self.graph.output.size,
            "latent_bits": self.latent_bits,
            "design_ratio": 2 * values / self.packet_bytes,
            "value_ratio": values / self.graph.output.size,
            "parameter_bytes": costs.parameter_bytes(self.graph),
            "input_stage_bytes": costs.parameter_bytes(self.graph, input_stage=True),
            "macs": costs.macs(self.graph),
        }

    def save(self) -> CodecParts:
        graph, arrays = graph_to_stored(self.graph)
        description = {"graph": graph, "latent_bits": self.latent_bits, "signed": self.signed}
        return CodecParts(self.kind, pack_bundle(description, arrays), self._decoder)

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        description, arrays = unpack_bundle(parts.encoder)
        graph = graph_from_stored(description["graph"], arrays)
        return cls(graph, parts.decoder, description["latent_bits"], description["signed"])
