"""The one interface behind every learned and classical codec."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Protocol, Self, TypedDict

import numpy as np

from lfpae.checks import Positive, between
from lfpae.errors import LfpaeError
from lfpae.schema import parse
from lfpae.settings import Settings

# Samples × channels, in any stored file or codec.
MAX_BLOCK_VALUES = 1 << 27


@dataclass(frozen=True)
class EncodedBlock:
    """One payload for each window, and how many values the encoder had to clip.

    Payloads need no delimiter: the decoder finds where each ends.
    """

    packets: tuple[bytes, ...]
    clipped_inputs: int = 0
    clipped_activations: int = 0
    # (windows, channels), from a codec whose packets mark the channels that it takes for faulty.
    faulty: np.ndarray | None = field(default=None, compare=False, repr=False, kw_only=True)
    # The same shape, in the codec's own unit, from an encoder that was asked to measure them.
    squared_errors: np.ndarray | None = field(default=None, compare=False, repr=False, kw_only=True)
    # Under `link_kbps`: what the link could send at once after these.
    spare_bytes: int | None = field(default=None, compare=False, repr=False, kw_only=True)

    @property
    def payload(self) -> bytes:
        return b"".join(self.packets)


class BlockEncoder(Protocol):
    def __call__(self, counts: np.ndarray, sent_windows: int = 0) -> EncodedBlock:
        """Encode a block, or as much as has come. Earlier calls gave its first `sent_windows`."""


# From a chain's next payload to (windows, samples, channels) of int16. The payload's own window is
# last; with lookahead, the one before it comes first, now in its final form.
PacketDecoder = Callable[[bytes], np.ndarray]


@dataclass(frozen=True)
class WorkLimit:
    """Bounds a window's searches, so that any input meets a target's deadline.

    All are in the target's own unit, such as cycles, and leave out what every window costs alike.
    """

    total: int
    # Scoring all channels; one term of an isolated channel's prediction; one pass along a channel.
    score: int
    term: int
    series: int
    # Coding the components once; one row of the residual; one byte of output.
    attempt: int
    row: int
    byte: int


@dataclass(frozen=True)
class EncodeOptions:
    """What can be chosen when compressing, without training again."""

    # Against 16-bit samples: turns on rate control.
    # Beyond these no codec reaches, and its integers would outgrow 64 bits.
    ratio: Annotated[float, between(0.01, 10**6)] | None = None
    # No window's payload will be longer.
    max_packet_bytes: Annotated[int, between(1, 2**28 - 1)] | None = None
    # No decoded sample will be off by more counts. `limits.options_for` sets it from the next.
    max_error: int | None = None
    max_error_uv: Annotated[float, between(0)] | None = None
    # Of all bytes on the link; and from a sample to its decoded value, over that link.
    link_kbps: Annotated[float, between(0.001, 10**6)] | None = None
    latency_ms: Positive | None = None
    # From a target. It needs a limit on bytes too.
    work: WorkLimit | None = None
    # From a target whose memory holds fewer isolated channels than the codec would use.
    most_isolated: int | None = None

    def __post_init__(self) -> None:
        bounded = (self.max_error, self.max_error_uv) != (None, None)
        if bounded and (self.ratio, self.max_packet_bytes, self.link_kbps) != (None, None, None):
            raise LfpaeError(
                "An error bound takes what bytes it needs, so it cannot go with a limit on them. "
                "Give max_error_uv=, or ratio=, link_kbps= and max_packet_bytes=, but not both."
            )


def encode_options(settings: Settings) -> EncodeOptions:
    options = parse(EncodeOptions, settings)
    if options.ratio is not None and options.link_kbps is not None:
        raise LfpaeError("ratio= and link_kbps= both set the rate. Give one of them.")
    return options


@dataclass(frozen=True)
class CodecParts:
    """A codec as bytes. `encoder` is all that fixes the bitstream, and its hash names the model."""

    kind: str
    encoder: bytes
    decoder: bytes = b""


class CodecFacts(TypedDict, total=False):
    """The `codec_facts` of a command's JSON."""

    window_samples: int
    block_samples: int
    latency_ms: float
    # If the design fixes the rate: against 16-bit samples, and as a count of values.
    design_ratio: float
    value_ratio: float
    # If training set the step for one.
    trained_ratio: float
    # If it was trained for a link. A repair waits for parity, which the latency leaves out.
    link_kbps: float
    latency_limit_ms: float | None
    parity_bytes: int
    longest_repair_ms: float
    # Of an integer graph; the MACs are for a window.
    macs: int
    parameter_bytes: int
    entropy_coder_bytes: int
    input_stage_bytes: int
    # Of any other encoder.
    implantable: bool
    encoder_memory_bytes: int
    encoder_ops_per_sample: float | None
    # The rest are only shown. A codec that has more to show extends this type.
    latents: int
    latent_bits: int
    predictor_taps: int
    design: Mapping[str, object]
    tuned: Mapping[str, object]
    step: float
    float: bool


class Codec(ABC):
    """Turns blocks of (samples, channels) int16 counts into bytes and back.

    A block holds 1 to `block_samples` samples of one segment, and decodes without any other.
    """

    kind: ClassVar[str]
    lossless: ClassVar[bool] = False
    # A float model: its bytes differ between machines, so it is scored but writes no file.
    study_only: ClassVar[bool] = False
    # Whether it heeds `EncodeOptions.max_error`.
    bounds_error: ClassVar[bool] = False
    # Whether it heeds `EncodeOptions.ratio`.
    controls_rate: ClassVar[bool] = False
    packet_version: ClassVar[int] = 1
    # For a published chip with its own ADCs: the section of a budget's preset that has its power.
    own_chip: ClassVar[str | None] = None

    channels: int
    window_samples: int
    block_samples: int
    # A chain is a run of windows of which each needs the packets before it: one window, or a block.
    chain_windows: int = 1
    # How many later windows of its chain the decoder reads: 0 or 1.
    lookahead_windows: int = 0
    # Of every payload, if the design fixes it.
    packet_bytes: int | None = None
    # False for a user's own encoder that was lowered alone.
    can_decode: bool = True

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

    def describe(self) -> CodecFacts:
        """Facts for `info` and `evaluate`, as JSON values."""
        return {"window_samples": self.window_samples, "block_samples": self.block_samples}

    def with_own_link(self, options: EncodeOptions) -> EncodeOptions:
        """With the link that it was trained for, unless the options set the rate another way."""
        return options

    def start_encoding(self, options: EncodeOptions) -> BlockEncoder:
        """An encoder for the blocks of one recording, in order. Rate control keeps state in it.

        A codec with chains longer than a window overrides this and `start_decoding`.
        """
        if options.ratio is not None:
            raise fixed_rate_error(self.describe().get("design_ratio"))
        cap, size = options.max_packet_bytes, self.packet_bytes
        if cap is not None and (size is None or size > cap):
            has = "cannot be capped" if size is None else f"are {size} bytes by design"
            raise LfpaeError(f"This codec's packets {has}. Leave out max_packet_bytes=.")

        def encode(counts: np.ndarray, sent_windows: int = 0) -> EncodedBlock:
            return self.encode_block(counts[sent_windows * self.window_samples :])

        return encode

    def encode_blocks(
        self, blocks: Iterable[np.ndarray], options: EncodeOptions
    ) -> Iterator[tuple[np.ndarray, EncodedBlock]]:
        """Each of a recording's blocks with its packets. A codec may take short ones together."""
        encode = self.start_encoding(options)
        return ((counts, encode(counts)) for counts in blocks)

    def start_decoding(self) -> PacketDecoder:
        """A decoder for the packets of one chain, in order."""
        return lambda payload: self.decode_block(payload, self.window_samples)[None]


def fixed_rate_error(design_ratio: float | None) -> LfpaeError:
    has = "follows from the data" if design_ratio is None else f"is {design_ratio:.4g} by design"
    return LfpaeError(
        f"This codec's ratio {has}, and cannot be set. Leave out ratio= or link_kbps=."
    )
