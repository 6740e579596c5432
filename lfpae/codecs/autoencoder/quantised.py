"""A quantised autoencoder: the integer graph's latents, packed at their width."""

from typing import Self

import numpy as np

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.autoencoder.packed import PackedLatentCodec
from lfpae.codecs.base import CodecParts, EncodeOptions
from lfpae.codecs.graph import CCoder, GraphCodec
from lfpae.errors import LfpaeError
from lfpae.integer.graph import Graph
from lfpae.integer.storage import graph_from_stored, graph_to_stored


class AutoencoderCodec(PackedLatentCodec, GraphCodec):
    """The latents are in two's complement if `signed`."""

    kind = "autoencoder"

    def __init__(
        self,
        graph: Graph,
        decoder: bytes,
        latent_bits: int,
        signed: bool,
        frame_samples: int | None = None,
    ) -> None:
        window_shape = (graph.window_samples, graph.channels)
        super().__init__(window_shape, graph.output.size, latent_bits, frame_samples, decoder)
        least = -(2 ** (latent_bits - 1)) if signed else 0
        low, high = graph.output.range
        if not (least <= low and high < least + 2**latent_bits):
            raise LfpaeError(f"Latents from {low} to {high} do not fit in {latent_bits} bits.")
        self.graph, self.signed = graph, signed

    def _encode(self, windows: np.ndarray, first: int = 0) -> tuple[np.ndarray, int, int]:
        result = self.executor.run(windows, first)
        words = result.output.reshape(len(result.output), -1)
        return words, result.clipped_inputs, result.clipped_activations

    def _from_words(self, words: np.ndarray) -> np.ndarray:
        return words - (words >> (self.latent_bits - 1) << self.latent_bits) * self.signed

    def c_coder(self, options: EncodeOptions) -> CCoder:
        packing = {"PAYLOAD_BYTES": self.packet_bytes, "LATENT_BITS": self.latent_bits}
        frame = {"FRAME_SAMPLES": self.frame_samples, "FRAME_LATENTS": self._frame_latents}
        return CCoder(("latents", "packed_latents"), packing | frame)

    def save(self) -> CodecParts:
        graph, arrays = graph_to_stored(self.graph)
        description = {"graph": graph, "latent_bits": self.latent_bits, "signed": self.signed}
        if self.frame_samples != self.window_samples:
            description["frame_samples"] = self.frame_samples
        return CodecParts(self.kind, pack_bundle(description, arrays), self._decoder)

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        stored, arrays = unpack_bundle(parts.encoder)
        graph = graph_from_stored(stored["graph"], arrays)
        packing = (stored["latent_bits"], bool(stored["signed"]), stored.get("frame_samples"))
        return cls(graph, parts.decoder, *packing)
