"""What the lossless codecs that wrap a library share. A block is one call; fitting is tuning."""

import itertools
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from lfpae import checks
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.base import Codec, CodecParts, EncodedBlock, PacketDecoder
from lfpae.codecs.classical.lossless import MAX_BLOCK_VALUES, check_job, spread_blocks
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import MAX_CHANNELS


def damaged() -> LfpaeError:
    return LfpaeError("A payload is damaged, or belongs to another model.")


class LibraryCodec(Codec):
    lossless = True
    # Each setting that fitting may tune, and the values that it can take.
    choices: ClassVar[Mapping[str, tuple[Any, ...]]]

    def __init__(self, channels: int, window: int, options: Mapping[str, Any]) -> None:
        self.channels = checks.whole(channels, "channels", 1, MAX_CHANNELS)
        most = MAX_BLOCK_VALUES // self.channels
        self.window_samples = self.block_samples = checks.whole(window, "model.window", 1, most)
        self.options = {name: options[name] for name in self.choices}
        for name, value in self.options.items():
            allowed = self.choices[name]
            if value not in allowed or type(value) is not type(allowed[0]):
                listed = ", ".join(str(choice).lower() for choice in allowed)
                raise checks.refusal(f"model.{name}", f"one of {listed}", value)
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

    def describe(self) -> dict[str, Any]:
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
    def tune(cls, job: FitJob) -> Fitted:
        """Of every combination of the values listed, the one that writes the fewest bytes."""
        check_job(job)
        model, train = job.settings["model"], job.train
        listed = [checks.sequence(model[name], f"model.{name}") for name in cls.choices]
        window = model["window"]
        if window is None:
            window = min(1 << 14, MAX_BLOCK_VALUES // train.channels)
        tried = [
            cls(train.channels, window, dict(zip(cls.choices, values, strict=True)))
            for values in itertools.product(*listed)
        ]
        values = checks.whole(model["fit_values"], "model.fit_values", 1, 1 << 25)
        blocks = list(spread_blocks(train, tried[0].block_samples, values))
        sizes = [sum(len(codec._compress(block)) for block in blocks) for codec in tried]
        total = max(1, sum(block.size for block in blocks))
        trials = [
            codec.options | {"bits_per_sample": 8 * size / total}
            for codec, size in zip(tried, sizes, strict=True)
        ]
        return Fitted(tried[int(np.argmin(sizes))], report={"trials": trials})
