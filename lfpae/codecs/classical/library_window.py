"""The frame around a lossy library's output: one window a block, with its length and a CRC."""

import struct
import zlib
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from lfpae import checks
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.checks import between
from lfpae.codecs.base import Codec, CodecFacts, CodecParts, EncodedBlock
from lfpae.codecs.counts import to_counts
from lfpae.codecs.fitting import FamilySettings, FitJob
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import MAX_CHANNELS

_MAX_WINDOW_SAMPLES = 2**16 - 1
# The CRC-32 of all that follows it, and the window's samples.
_HEAD = struct.Struct("<IH")


@dataclass(frozen=True)
class WindowSettings(FamilySettings):
    window: Annotated[int, between(1, _MAX_WINDOW_SAMPLES)]

    def sizes(self, job: FitJob) -> dict[str, int]:
        longest = max(segment.samples for segment in job.train.segments)
        return {"window": min(self.window, longest), "channels": job.train.channels}


class LibraryWindowCodec(Codec):
    """A short window is sent as it is, since padding would cost these libraries bytes."""

    def __init__(self, design: dict[str, object], arrays: dict[str, np.ndarray]) -> None:
        self.design, self.arrays = design, arrays
        self.channels = checks.whole(design["channels"], "channels", 1, MAX_CHANNELS)
        self.window_samples = checks.whole(design["window"], "window", 1, _MAX_WINDOW_SAMPLES)
        self.block_samples = self.window_samples

    @abstractmethod
    def compress(self, counts: np.ndarray) -> bytes: ...

    @abstractmethod
    def decompress(self, body: bytes, samples: int) -> np.ndarray:
        """(samples, channels) of floats. Raises ValueError for a body that cannot be that."""

    def encode_block(self, counts: np.ndarray) -> EncodedBlock:
        checked = struct.pack("<H", len(counts)) + self.compress(counts)
        return EncodedBlock((struct.pack("<I", zlib.crc32(checked)) + checked,))

    def decode_block(self, payload: bytes, samples: int) -> np.ndarray:
        try:
            crc, sent = _HEAD.unpack_from(payload)
            if crc != zlib.crc32(payload[4:]):
                raise ValueError("its CRC is wrong")
            # A stream's decoder asks for a whole window, even of the last packet.
            if not (sent == samples or 0 < sent < samples == self.window_samples):
                raise ValueError(f"it holds {sent} samples, not {samples}")
            decoded = self.decompress(payload[_HEAD.size :], sent)
        except (ValueError, RuntimeError, IndexError, struct.error, zlib.error) as error:
            raise LfpaeError(f"A payload is damaged, or is not this model's: {error}.") from error
        counts = to_counts(decoded, (sent, self.channels))
        return np.ascontiguousarray(np.pad(counts, ((0, samples - sent), (0, 0)), mode="edge"))

    def describe(self) -> CodecFacts:
        # The least that it needs: the library's own working memory comes on top.
        memory = 4 * self.window_samples * self.channels
        return super().describe() | {
            "design": self.design,
            "encoder_memory_bytes": memory + sum(array.nbytes for array in self.arrays.values()),
            "encoder_ops_per_sample": None,
            "implantable": False,
        }

    def save(self) -> CodecParts:
        return CodecParts(self.kind, pack_bundle(self.design, self.arrays))

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        return cls(*unpack_bundle(parts.encoder))
