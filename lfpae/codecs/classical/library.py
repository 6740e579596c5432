"""What the lossless codecs that wrap a library share. A block is one call; fitting is tuning."""

import itertools
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from lfpae import checks
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.checks import Count
from lfpae.codecs.base import Codec, CodecFacts, CodecParts, EncodedBlock, PacketDecoder
from lfpae.codecs.classical.lossless import MAX_BLOCK_VALUES, LosslessSettings, spread_blocks
from lfpae.codecs.classical.rate_search import choices_of
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import MAX_CHANNELS
from lfpae.schema import parse


def damaged() -> LfpaeError:
    return LfpaeError("A payload is damaged, or belongs to another model.")


@dataclass(frozen=True, kw_only=True)
class LibrarySettings(LosslessSettings):
    """A subclass adds a list to choose from for each option that fitting may tune."""

    window: Count | None = None


class LibraryCodec(Codec):
    lossless = True
    settings: ClassVar[type[LibrarySettings]]

    def __init__(self, channels: int, window: int, options: Mapping[str, object]) -> None:
        self.channels = checks.whole(channels, "channels", 1, MAX_CHANNELS)
        most = MAX_BLOCK_VALUES // self.channels
        self.window_samples = self.block_samples = checks.whole(window, "model.window", 1, most)
        listed = parse(self.settings, {name: [options[name]] for name in options}, "model")
        self.options = {name: value for name, (value,) in choices_of(listed).items()}
        self._require_library()

    @abstractmethod
    def _require_library(self) -> object:
        """The library, or MissingLibraryError."""

    @abstractmethod
    def _compress(self, counts: np.ndarray) -> bytes: ...

    @abstractmethod
    def _decompress(self, payload: bytes, samples: int) -> np.ndarray: ...

    def encode_block(self, counts: np.ndarray) -> EncodedBlock:
        return EncodedBlock((self._compress(counts),) if len(counts) else ())

    def decode_block(self, payload: bytes, samples: int) -> np.ndarray:
        if samples:
            return np.array(self._decompress(bytes(payload), samples), np.int16, order="C")
        if payload:
            raise damaged()
        return np.empty((0, self.channels), np.int16)

    def start_decoding(self) -> PacketDecoder:
        raise LfpaeError(f"{self.kind} is for files. For a lossless stream, train model=huffman.")

    def describe(self) -> CodecFacts:
        return super().describe() | {
            "tuned": self.options,
            # The block that it must hold; the library's own state comes on top.
            "encoder_memory_bytes": 2 * self.channels * self.block_samples,
            "encoder_ops_per_sample": None,
            "implantable": False,
        }

    def save(self) -> CodecParts:
        design = {"channels": self.channels, "window": self.window_samples, "options": self.options}
        return CodecParts(self.kind, pack_bundle({"design": design}, {}))

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        return cls(**unpack_bundle(parts.encoder)[0]["design"])

    @classmethod
    def tune(cls, job: FitJob, settings: LibrarySettings) -> Fitted:
        """Of every combination of the values listed, the one that writes the fewest bytes."""
        train, choices = job.train, choices_of(settings)
        window = settings.window or min(1 << 14, MAX_BLOCK_VALUES // train.channels)
        tried = [
            cls(train.channels, window, dict(zip(choices, values, strict=True)))
            for values in itertools.product(*choices.values())
        ]
        blocks = list(spread_blocks(train, window, settings.fit_values))
        sizes = [sum(len(codec._compress(block)) for block in blocks) for codec in tried]
        total = max(1, sum(block.size for block in blocks))
        trials = [
            codec.options | {"bits_per_sample": 8 * size / total}
            for codec, size in zip(tried, sizes, strict=True)
        ]
        return Fitted(tried[int(np.argmin(sizes))], report={"trials": trials})
