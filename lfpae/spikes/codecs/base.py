"""What every spike codec does around its own bitstream: checks, mapping, and damage."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lfpae.entropy.huffman import MAX_SYMBOL_BITS
from lfpae.errors import LfpaeError
from lfpae.spikes.codecs.mapping import from_ranks, to_ranks

MAX_SYMBOLS = 1 << MAX_SYMBOL_BITS


@dataclass(frozen=True, eq=False)
class SpikeStream:
    """A frame for each bin, end to end, then zeros to a whole byte. Decoding reads two fields."""

    payload: bytes
    bins: int
    # (bins,), with the delimiters of event-driven frames.
    frame_bits: np.ndarray
    # Without delimiters or padding: what the thesis's closed forms count.
    code_bits: int


def bits_for(choices: int) -> int:
    """⌈log₂ choices⌉."""
    return int(choices - 1).bit_length()


def checked_values(values: np.ndarray, symbols: int) -> np.ndarray:
    """As the contiguous uint16 that the kernels take. They check no index, so this does."""
    values = np.asarray(values)
    if values.ndim != 2 or not values.shape[1] or values.dtype.kind not in "iub":
        raise LfpaeError(
            f"Cannot code {values.dtype} values of shape {values.shape}. "
            "Give whole numbers as (bins, channels)."
        )
    negative = values.dtype.kind == "i" and values.min(initial=0) < 0
    if negative or int(values.max(initial=0)) >= symbols:
        raise LfpaeError(
            f"The values run from {values.min()} to {values.max()}, but {symbols} symbols hold "
            f"0 to {symbols - 1}. Saturate them, or fit the codec with more symbols."
        )
    return values.astype(np.uint16, order="C")


class SpikeCodec(ABC):
    """Codes (bins, channels) of values below `symbols`. No state passes from call to call."""

    def __init__(
        self, channels: int, symbols: int, peaks: np.ndarray | None, table_bits: int
    ) -> None:
        self.channels, self.symbols, self.peaks = channels, symbols, peaks
        self._table_bits = table_bits
        self._dtype = np.min_scalar_type(symbols - 1)

    @property
    def side_bytes(self) -> int:
        """All that fitting learned, which the receiver needs once and no payload holds."""
        peak_bits = 0 if self.peaks is None else self.channels * bits_for(self.symbols)
        return -(-(self._table_bits + peak_bits) // 8)

    def encode(self, values: np.ndarray) -> SpikeStream:
        values = checked_values(values, self.symbols)
        if values.shape[1] != self.channels:
            raise LfpaeError(
                f"The codec was fitted to {self.channels} channels, not {values.shape[1]}. "
                "Fit one to these."
            )
        frame_bits = np.empty(len(values), np.int64)
        payload, code_bits = self._write(to_ranks(values, self.peaks, self.symbols), frame_bits)
        return SpikeStream(payload.tobytes(), len(values), frame_bits, code_bits)

    def decode(self, stream: SpikeStream, tolerant: bool = False) -> np.ndarray:
        """A payload that no encoder writes raises LfpaeError; much damage cannot be told, though.

        If `tolerant`, an impossible value or event is dropped and reading goes on, as in a
        receiver. Whatever lies beyond the payload's end is zero.
        """
        payload = bytes(stream.payload)
        ranks = np.zeros((stream.bins, self.channels), np.uint16)
        reached, bits, faults = self._read(np.frombuffer(payload + bytes(4), np.uint8), ranks)
        if not tolerant:
            spare = 8 * len(payload) - bits
            padded = spare == 0 or (0 < spare < 8 and payload[-1] % (1 << spare) == 0)
            if faults or reached < ranks.size or not padded:
                raise LfpaeError(
                    "A spike payload is damaged, or is another codec's. "
                    "Decode with tolerant=True to keep what can be read."
                )
        values = from_ranks(ranks, self.peaks, self.symbols)
        values.reshape(-1)[reached:] = 0
        return values.astype(self._dtype, copy=False)

    @abstractmethod
    def _write(self, ranks: np.ndarray, frame_bits: np.ndarray) -> tuple[np.ndarray, int]:
        """The payload as uint8, and its code bits."""

    @abstractmethod
    def _read(self, padded: np.ndarray, ranks: np.ndarray) -> tuple[int, int, int]:
        """Fill `ranks`. How many of them were reached, the bits read, and the faults met."""
