"""What the fixed-rate autoencoders share: latents of a fixed width in packets."""

from abc import abstractmethod

import numpy as np

from lfpae.codecs.autoencoder.latents import LatentCodec
from lfpae.codecs.base import (
    CodecFacts,
    EncodedBlock,
    PacketDecoder,
)
from lfpae.entropy.packing import pack_values, packed_bytes, unpack_values
from lfpae.errors import LfpaeError
from lfpae.integer.interpreter import to_windows


class PackedLatentCodec(LatentCodec):
    """A packet is one window's latents, `latent_bits` each.

    A window is a whole number of frames, whose latents follow each other. A last partial window
    sends only the frames that it reaches.
    """

    packet_bytes: int

    def __init__(
        self,
        window_shape: tuple[int, int],
        latent_count: int,
        latent_bits: int,
        frame_samples: int | None,
        decoder: bytes,
    ) -> None:
        super().__init__(window_shape, latent_count, decoder)
        self.latent_bits = latent_bits
        self.frame_samples = self.window_samples if frame_samples is None else frame_samples
        sizes = (*window_shape, latent_count, latent_bits, self.frame_samples)
        if not all(isinstance(size, int) and size >= 1 for size in sizes) or latent_bits > 32:
            raise ValueError("its sizes are not positive whole numbers")
        frames, extra_samples = divmod(self.window_samples, self.frame_samples)
        if extra_samples or latent_count % frames:
            raise ValueError("its window is not a whole number of frames")
        self._frame_latents = latent_count // frames
        self.packet_bytes = packed_bytes(latent_count, latent_bits)

    @abstractmethod
    def _encode(self, windows: np.ndarray, first: int = 0) -> tuple[np.ndarray, int, int]:
        """From window `first` on: (windows, latents) to pack; inputs and activations clipped."""

    @abstractmethod
    def _from_words(self, words: np.ndarray) -> np.ndarray:
        """The latents whose low `latent_bits` are these."""

    def latents(self, windows: np.ndarray) -> np.ndarray:
        return self._from_words(self._encode(windows)[0].astype(np.int64) % 2**self.latent_bits)

    def _last_latents(self, samples: int) -> int:
        frames = (samples - 1) % self.window_samples // self.frame_samples + 1
        return frames * self._frame_latents

    def encode_block(self, counts: np.ndarray, sent_windows: int = 0) -> EncodedBlock:
        words, *clipped = self._encode(to_windows(counts, self.window_samples), sent_windows)
        packets = [row.tobytes() for row in pack_values(words, self.latent_bits)]
        if (last := self._last_latents(len(counts))) < self.latent_count:
            packets[-1] = pack_values(words[-1:, :last], self.latent_bits).tobytes()
        return EncodedBlock(tuple(packets), *clipped)

    def decoder_input(self, payload: bytes, samples: int) -> np.ndarray:
        """(windows, latents) exactly as the encoder made them; frames not sent repeat the last."""
        windows, last = -(-samples // self.window_samples), self._last_latents(samples)
        expected = (windows - 1) * self.packet_bytes + packed_bytes(last, self.latent_bits)
        if len(payload) != expected:
            raise LfpaeError(
                f"A block holds {len(payload)} bytes, not the {expected} that this model writes. "
                "The file is damaged, or from another model."
            )
        rows = np.frombuffer(payload.ljust(windows * self.packet_bytes, b"\0"), np.uint8)
        words = unpack_values(rows.reshape(windows, -1), self.latent_count, self.latent_bits)
        final_frame = words[-1, last - self._frame_latents : last]
        words[-1, last:] = np.resize(final_frame, self.latent_count - last)
        return self._from_words(words).astype(np.float32)

    def start_decoding(self) -> PacketDecoder:
        def decode(payload: bytes) -> np.ndarray:
            # A stream's last packet may be short, and only its length says by how much.
            frames = max(8 * len(payload) // (self._frame_latents * self.latent_bits), 1)
            samples = min(frames * self.frame_samples, self.window_samples)
            return to_windows(self.decode_block(payload, samples), self.window_samples)

        return decode

    def describe(self) -> CodecFacts:
        values = self.window_samples * self.channels
        return super().describe() | {
            "latent_bits": self.latent_bits,
            "design_ratio": 2 * values / self.packet_bytes,
            "value_ratio": values / self.latent_count,
        }
