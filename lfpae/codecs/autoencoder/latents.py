"""What all autoencoders share: a packet for each window, and an ONNX decoder of its latents."""

from abc import abstractmethod

import numpy as np

from lfpae.codecs.base import BlockEncoder, Codec, CodecFacts, EncodedBlock, EncodeOptions
from lfpae.codecs.counts import to_counts
from lfpae.codecs.onnx_runner import OnnxRunner

BLOCK_WINDOWS = 16


class LatentCodec(Codec):
    """The decoder takes (windows, latents) of floats to (windows, samples, channels) of counts."""

    def __init__(self, window_shape: tuple[int, int], latent_count: int, decoder: bytes) -> None:
        self.window_samples, self.channels = window_shape
        self.latent_count, self.block_samples = latent_count, BLOCK_WINDOWS * self.window_samples
        self._decoder, self.can_decode = decoder, bool(decoder)
        self._decode = OnnxRunner(decoder)

    @abstractmethod
    def latents(self, windows: np.ndarray) -> np.ndarray:
        """(windows, samples, channels) of counts to the (windows, latents) that a decoder gets."""

    @abstractmethod
    def encode_block(self, counts: np.ndarray, sent_windows: int = 0) -> EncodedBlock: ...

    @abstractmethod
    def decoder_input(self, payload: bytes, samples: int) -> np.ndarray: ...

    def start_encoding(self, options: EncodeOptions) -> BlockEncoder:
        super().start_encoding(options)  # refuses rate control and caps
        return self.encode_block

    def decode_block(self, payload: bytes, samples: int) -> np.ndarray:
        latents = self.decoder_input(payload, samples)
        counts = to_counts(
            self._decode(latents), (len(latents), self.window_samples, self.channels)
        )
        return counts.reshape(-1, self.channels)[:samples]

    def describe(self) -> CodecFacts:
        return super().describe() | {"latents": self.latent_count}
