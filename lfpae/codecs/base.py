"""The one interface behind every learned and classical codec."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from lfpae.errors import LfpaeError


@dataclass(frozen=True)
class EncodedBlock:
    """One payload for each window, and how many values the encoder had to clip.

    Payloads need no delimiter: the decoder finds where each ends.
    """

    packets: tuple[bytes, ...]
    clipped_inputs: int = 0
    clipped_activations: int = 0

    @property
    def payload(self) -> bytes:
        return b"".join(self.packets)


BlockEncoder = Callable[[np.ndarray], EncodedBlock]


@dataclass(frozen=True)
class EncodeOptions:
    """What can be chosen when compressing, without training again."""

    # Against 16-bit samples: turns on rate control.
    ratio: float | None = None
    # No window's payload will be longer.
    max_packet_bytes: int | None = None


@dataclass(frozen=True)
class CodecParts:
    """A codec as bytes. `encoder` is all that fixes the bitstream, and its hash names the model."""

    kind: str
    encoder: bytes
    decoder: bytes = b""


class Codec(ABC):
    """Turns blocks of (samples, channels) int16 counts into bytes and back.

    A block holds 1 to `block_samples` samples of one segment, and decodes without any other.
    """

    kind: ClassVar[str]
    lossless: ClassVar[bool] = False

    channels: int
    window_samples: int
    block_samples: int

    @abstractmethod
    def encode_block(self, counts: np.ndarray) -> EncodedBlock: ...

    @abstractmethod
    def decode_block(self, payload: bytes, samples: int) -> np.ndarray:
        """(samples, channels) int16. A payload that cannot be this codec's raises LfpaeError."""

    @abstractmethod
    def save(self) -> CodecParts: ...

    @classmethod
    @abstractmethod
    def load(cls, parts: CodecParts) -> Self: ...

    def describe(self) -> dict[str, Any]:
        """Facts for `info` and `evaluate`, as JSON values."""
        return {"window_samples": self.window_samples, "block_samples": self.block_samples}

    def start_encoding(self, options: EncodeOptions) -> BlockEncoder:
        """An encoder for the blocks of one recording, in order. Rate control keeps state in it."""
        if options.ratio is not None:
            raise fixed_rate_error(self.describe().get("design_ratio"))
        if options.max_packet_bytes is not None:
            raise LfpaeError("This codec cannot cap its packets. Leave out max_packet_bytes=.")
        return self.encode_block


def fixed_rate_error(design_ratio: float | None) -> LfpaeError:
    has = "follows from the data" if design_ratio is None else f"is {design_ratio:.4g} by design"
    return LfpaeError(f"This codec's ratio {has}, and cannot be set. Leave out ratio=.")
