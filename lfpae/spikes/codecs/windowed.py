"""Windowed codecs: a codeword for every channel in every bin (thesis, chapter 4)."""

import numpy as np

from lfpae.entropy.huffman_kernels import (
    Tables,
    bits_put,
    bits_taken,
    flush,
    overran,
    put_entry,
    take_symbol,
)
from lfpae.jit import at, kernel
from lfpae.spikes.codecs.base import SpikeCodec
from lfpae.spikes.codecs.static_codes import book_of


class WindowedCodec(SpikeCodec):
    """`encoders` is (encoders, symbols) of codeword lengths, and each channel has a `choices`."""

    def __init__(
        self,
        symbols: int,
        encoders: np.ndarray,
        choices: np.ndarray,
        peaks: np.ndarray | None = None,
        table_bits: int = 0,
    ) -> None:
        super().__init__(len(choices), symbols, peaks, table_bits)
        self.encoders, self.choices = encoders, choices.astype(np.int32)
        self.book, self._longest = book_of(list(encoders)), int(encoders.max())

    def _write(self, ranks: np.ndarray, frame_bits: np.ndarray) -> tuple[np.ndarray, int]:
        out = np.empty(ranks.size * self._longest // 8 + 1, np.uint8)
        size, bits = _write(self.book.tables, self.choices, ranks, out, frame_bits)
        return out[:size], bits

    def _read(self, padded: np.ndarray, ranks: np.ndarray) -> tuple[int, int, int]:
        return _read(self.book.tables, self.choices, self.symbols, padded, ranks)


@kernel
def _write(
    tables: Tables, choices: np.ndarray, ranks: np.ndarray, out: np.ndarray, frame_bits: np.ndarray
) -> tuple[int, int]:
    state = (0, 0, 0)
    for row in range(len(ranks)):
        start = bits_put(state)
        for channel in range(len(choices)):
            entry = tables.starts[at(choices[channel])] + ranks[row, channel]
            state = put_entry(tables, out, state, entry)
        frame_bits[row] = bits_put(state) - start
    return flush(out, state), bits_put(state)


@kernel
def _read(
    tables: Tables, choices: np.ndarray, symbols: int, padded: np.ndarray, ranks: np.ndarray
) -> tuple[int, int, int]:
    state, faults = (0, 0, 0), 0
    for row in range(len(ranks)):
        for channel in range(len(choices)):
            rank, state = take_symbol(tables, choices[channel], padded, state)
            if rank < 0 or overran(padded, state):
                return row * len(choices) + channel, bits_taken(state), faults + 1
            if rank < symbols:
                ranks[row, channel] = rank
            else:
                faults += 1
    return ranks.size, bits_taken(state), faults
