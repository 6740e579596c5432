"""An autoencoder before quantisation, for study. Its rate is that of its float32 latents."""

from typing import Self

import numpy as np

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.autoencoder.packed import PackedLatentCodec
from lfpae.codecs.base import CodecFacts, CodecParts
from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.errors import LfpaeError


class FloatAutoencoderCodec(PackedLatentCodec):
    """`encoder` is ONNX, from (windows, samples, channels) of counts to (windows, latents)."""

    kind = "float_autoencoder"
    study_only = True

    def __init__(self, encoder: bytes, decoder: bytes, sizes: dict[str, int]) -> None:
        window_shape = (sizes["window_samples"], sizes["channels"])
        super().__init__(window_shape, sizes["latents"], 32, sizes["frame_samples"], decoder)
        self._encoder, self._sizes = encoder, sizes
        self._run_encoder = OnnxRunner(encoder)

    def _encode(self, windows: np.ndarray, first: int = 0) -> tuple[np.ndarray, int, int]:
        latents = self._run_encoder(windows[first:].astype(np.float32))
        if latents.shape != (len(windows) - first, self.latent_count):
            raise LfpaeError("The float encoder is damaged. Use another copy of the model.")
        return latents.view(np.uint32), 0, 0

    def _from_words(self, words: np.ndarray) -> np.ndarray:
        return words.astype(np.uint32).view(np.float32)

    def describe(self) -> CodecFacts:
        return super().describe() | {
            "float": True,
            "parameter_bytes": 4 * self._sizes["parameters"],
        }

    def save(self) -> CodecParts:
        encoder = pack_bundle(self._sizes, {"onnx": np.frombuffer(self._encoder, np.uint8)})
        return CodecParts(self.kind, encoder, self._decoder)

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        sizes, arrays = unpack_bundle(parts.encoder)
        sizes["parameters"] = int(sizes["parameters"])
        return cls(arrays["onnx"].tobytes(), parts.decoder, sizes)
