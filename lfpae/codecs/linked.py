"""Codecs that write version 2 of the link packet: all that a link asks of them."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lfpae.codecs.base import Codec, EncodedBlock, EncodeOptions
from lfpae.codecs.framing import Framing


class LinkEncoder(Protocol):
    def __call__(
        self, counts: np.ndarray, sent_windows: int = 0, mark_bytes: int = 0
    ) -> EncodedBlock:
        """With its squared errors. Each new window's packet will carry `mark_bytes` more."""

    def room(self, place: int, samples: int) -> int | None:
        """The most bytes that the next packet has for its marks and payload, if it is limited."""


@dataclass(frozen=True, eq=False)
class Window:
    """As a receiver has it."""

    counts: np.ndarray
    faulty: np.ndarray
    # A squared error that the encoder reports is this many counts², and rounding adds the second.
    error_unit: float
    error_floor: float


class LinkDecoder(Protocol):
    def __call__(self, payload: bytes) -> Window:
        """For the next packet of one block. Raises LfpaeError if it cannot be that."""


class LinkCodec(Codec):
    packet_version = 2
    controls_rate = True

    @abstractmethod
    def framing(self, options: EncodeOptions) -> Framing: ...

    @abstractmethod
    def start_sending(self, options: EncodeOptions, before: LinkEncoder | None) -> LinkEncoder:
        """It takes over the buffer of the model `before` it, if the stream had one."""

    @abstractmethod
    def start_receiving(self) -> LinkDecoder: ...

    @abstractmethod
    def differing_layer(self, payloads: Sequence[bytes], other: bytes) -> str:
        """The first in which `other` differs from the last of a block's `payloads` so far."""
