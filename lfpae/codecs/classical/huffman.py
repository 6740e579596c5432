"""Static Huffman coding of samples: Savolainen's thesis (2022), chapter 3, and its relatives."""

from dataclasses import asdict, dataclass
from typing import Annotated, Literal, Self

import numpy as np

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.checks import Count, between
from lfpae.codecs.base import (
    BlockEncoder,
    Codec,
    CodecFacts,
    CodecParts,
    EncodedBlock,
    EncodeOptions,
    PacketDecoder,
)
from lfpae.codecs.classical import residuals
from lfpae.codecs.classical.lossless import MAX_BLOCK_VALUES
from lfpae.entropy.huffman import MAX_SYMBOL_BITS, RAW, Codebook, Layout
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import MAX_CHANNELS
from lfpae.schema import Checked

MAX_TAPS = 32
_IMPLANT_BYTES = 128 << 10


@dataclass(frozen=True)
class HuffmanForm(Checked):
    section = "model"

    form: Literal["first_order", "delta", "second_order", "linear"]
    bits: Annotated[int, between(2, MAX_SYMBOL_BITS)]
    limit: bool
    per_channel: bool
    window: Count
    block_windows: Annotated[int, between(1, 1024)]


@dataclass(frozen=True)
class HuffmanDesign(HuffmanForm):
    channels: Annotated[int, between(1, MAX_CHANNELS)]
    # Channels whose mean is removed together, or 0.
    group: Annotated[int, between(0, MAX_CHANNELS)]

    def __post_init__(self) -> None:
        super().__post_init__()
        most = MAX_BLOCK_VALUES // self.channels
        between(1, most)(self.window, "model.window")
        between(1, most // self.window)(self.block_windows, "model.block_windows")
        if self.per_channel and self.form == "second_order":
            raise LfpaeError("The second-order form shares its codes. Set model.per_channel=false.")

    @property
    def column_codes(self) -> np.ndarray:
        """For each channel, and then each group's mean."""
        groups = -(-self.channels // self.group) if self.group else 0
        if self.per_channel:
            return np.arange(self.channels + groups, dtype=np.int32)
        return np.repeat(np.arange(2, dtype=np.int32), [self.channels, groups])

    def to_symbols(self, counts: np.ndarray, weights: np.ndarray) -> np.ndarray:
        low, high, half = counts.min(initial=0), counts.max(initial=0), 1 << (self.bits - 1)
        if low < -half or high >= half:
            needed = max(-1 - int(low), int(high)).bit_length() + 1
            raise LfpaeError(
                f"The counts reach {low if low < -half else high}, beyond {self.bits} signed bits, "
                f"and a lossless codec does not clip. Train with model.bits={needed} or more."
            )
        symbols = residuals.subtract_prediction(counts, weights, self.bits)
        if self.group:
            return residuals.subtract_group_means(symbols, self.group, self.bits)
        return symbols

    def to_counts(self, symbols: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if self.group:
            symbols = residuals.add_group_means(symbols, self.channels, self.group, self.bits)
        return residuals.add_prediction(symbols, weights, self.bits)


class HuffmanFacts(CodecFacts, total=False):
    form: str
    sample_bits: int
    length_limited: bool
    codes: int


class HuffmanCodec(Codec):
    """`contexts` lists the symbol after which each code applies, in the second-order form."""

    kind = "huffman"
    lossless = True

    def __init__(
        self, design: HuffmanDesign, weights: np.ndarray, book: Codebook, contexts: np.ndarray
    ) -> None:
        if weights.dtype != np.int32 or weights.ndim != 1 or len(weights) > MAX_TAPS:
            raise ValueError(f"its predictor is not up to {MAX_TAPS} 32-bit weights")
        if (book.symbols[np.cumsum(book.sizes) - 1] != 1 << design.bits).any():
            raise ValueError("one of its codes has no escape")
        self.design, self.weights, self.book, self.contexts = design, weights.copy(), book, contexts
        self.channels, self.window_samples = design.channels, design.window
        self.chain_windows = design.block_windows
        self.block_samples = design.window * design.block_windows
        column_codes, code_after = design.column_codes, None
        if design.form == "second_order":
            column_codes = np.full_like(column_codes, RAW)
            code_after = np.full(1 << design.bits, RAW, np.int32)
            code_after[contexts] = np.arange(len(contexts))
        self._layout = Layout(column_codes, design.window, True, code_after)
        book.check_layout(self._layout)

    def encode_block(self, counts: np.ndarray, sent_windows: int = 0) -> EncodedBlock:
        symbols = self.design.to_symbols(counts, self.weights)
        first_row = sent_windows * self.window_samples
        return EncodedBlock(self.book.encode(symbols, self._layout, first_row))

    def start_encoding(self, options: EncodeOptions) -> BlockEncoder:
        super().start_encoding(options)  # refuses a ratio or a cap
        return self.encode_block

    def decode_block(self, payload: bytes, samples: int) -> np.ndarray:
        symbols = np.zeros((samples, len(self._layout.column_codes)), np.uint16)
        self.book.decode(payload, symbols, self._layout)
        return self.design.to_counts(symbols, self.weights)

    def start_decoding(self) -> PacketDecoder:
        symbols = np.zeros((self.block_samples, len(self._layout.column_codes)), np.uint16)
        start = 0

        def decode(payload: bytes) -> np.ndarray:
            nonlocal start
            so_far = symbols[: start + self.window_samples]
            # A stream's last window may be short, and only its sender knows.
            self.book.decode(payload, so_far, self._layout, start, may_end_early=True)
            start += self.window_samples
            return self.design.to_counts(so_far, self.weights)[None, -self.window_samples :]

        return decode

    def describe(self) -> HuffmanFacts:
        design, book, taps = self.design, self.book, len(self.weights)
        # A table entry holds a symbol, its codeword and the codeword's length.
        table_bytes = -(-len(book.symbols) * (design.bits + int(book.lengths.max()) + 5) // 8)
        history = max(taps, design.form == "second_order")
        # The weights, the samples kept, and one window's packet at its raw size.
        memory = table_bytes + 4 * taps + 2 * self.channels * (history + design.window)
        predicting = {"delta": 1, "linear": 2 * taps + 1}.get(design.form, 0)
        return {
            **super().describe(),
            "form": design.form,
            "sample_bits": design.bits,
            "length_limited": design.limit,
            "codes": len(book.sizes),
            "predictor_taps": taps,
            "encoder_memory_bytes": memory,
            # Then a sum and a subtraction for the mean, a look-up, and a shift into the packet.
            "encoder_ops_per_sample": predicting + 2 * bool(design.group) + 2,
            "implantable": memory <= _IMPLANT_BYTES,
        }

    def save(self) -> CodecParts:
        arrays = self.book.to_arrays() | {"weights": self.weights, "contexts": self.contexts}
        return CodecParts(self.kind, pack_bundle({"design": asdict(self.design)}, arrays))

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        description, arrays = unpack_bundle(parts.encoder)
        try:
            design = HuffmanDesign(**description["design"])
        except LfpaeError as error:
            raise ValueError(str(error)) from error
        book = Codebook.from_arrays(arrays, design.bits)
        return cls(design, arrays["weights"], book, arrays["contexts"])
