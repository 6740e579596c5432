"""Static Huffman codes: their lengths from counts, and a book of them that writes and reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lfpae.entropy import huffman_kernels as kernels
from lfpae.entropy.huffman_kernels import MAX_CODE_BITS, RAW
from lfpae.errors import LfpaeError

MAX_SYMBOL_BITS = 16
MAX_CODES = 1 << MAX_SYMBOL_BITS
_MOST_DIRECT_SLOTS, _MOST_FAST_ENTRIES, _MOST_FAST_BITS = 1 << 23, 1 << 20, 13
# Package-merge needs every weight above zero.
_UNSEEN_WEIGHT = 1e-9


def code_lengths(counts: np.ndarray, limit: int | np.ndarray = MAX_CODE_BITS) -> np.ndarray:
    """The codeword lengths of a shortest prefix code within `limit`, which may differ by symbol.

    By package-merge (Larmore and Hirschberg, 1990). Where no limit binds, the code is as short as
    Huffman's own. A count of 0 gets a codeword too, and a lone symbol gets one bit.
    """
    weights = np.maximum(np.asarray(counts, np.float64), _UNSEEN_WEIGHT)
    size = len(weights)
    limits = np.minimum(limit, np.full(size, min(MAX_CODE_BITS, max(size - 1, 1))))
    if not size or limits.min() < 1 or np.ldexp(1.0, -limits).sum() > 1:
        raise ValueError(f"no prefix code has {size} codewords that short")
    order = np.argsort(weights, kind="stable")
    items, found = np.empty((limits.max(), 2 * size), np.int32), np.zeros(size, np.uint8)
    kernels.package_merge(weights[order], limits[order], items, np.empty((2, 2 * size)), found)
    lengths = np.empty(size, np.uint8)
    lengths[order] = np.maximum(found, 1)
    return lengths


@dataclass(frozen=True)
class Code:
    """Rising symbols and their lengths. Symbol 2**bits is the escape: any other follows it raw."""

    symbols: np.ndarray
    lengths: np.ndarray


def escaped_code(symbols: np.ndarray, counts: np.ndarray, bits: int, limit: int | None) -> Code:
    """A code for the `symbols` seen, and an escape. No symbol, seen or not, takes over `limit`."""
    limits = np.full(len(symbols) + 1, limit or MAX_CODE_BITS)
    if limit is not None:
        limits[-1] = limit - bits
    return Code(np.append(symbols, 1 << bits), code_lengths(np.append(counts, 0), limits))


@dataclass(frozen=True)
class Layout:
    """Which code takes each symbol of a (rows, columns) array. RAW stands for no code."""

    column_codes: np.ndarray
    # Each packet holds so many rows, and is padded with zeros to a whole byte.
    packet_rows: int
    raw_first_row: bool = False
    # If given, rows after the first take the code that this names for the symbol above.
    code_after: np.ndarray | None = None


class Codebook:
    """Canonical codes over symbols of `bits` bits. `sizes` cuts the other arrays into codes."""

    def __init__(
        self, bits: int, sizes: np.ndarray, symbols: np.ndarray, lengths: np.ndarray
    ) -> None:
        _check(bits, sizes, symbols, lengths)
        self.bits, self.sizes = bits, sizes.astype(np.int32)
        self.symbols, self.lengths = symbols.astype(np.int32), lengths.astype(np.uint8)
        codes = len(sizes)
        slots = np.empty((0, 0), np.int32)
        if codes << bits <= _MOST_DIRECT_SLOTS:
            slots = np.full((codes, 1 << bits), -1, np.int32)
        fast_bits = min(_MOST_FAST_BITS, (_MOST_FAST_ENTRIES // codes).bit_length() - 1)
        self.tables = kernels.Tables(
            bits=bits,
            fast_bits=fast_bits,
            starts=np.append(0, np.cumsum(sizes, dtype=np.int64)),
            symbols=self.symbols,
            lengths=self.lengths,
            words=np.zeros(len(symbols), np.uint32),
            slots=slots,
            fast=np.zeros((codes, 1 << fast_bits), np.int32),
            by_length=np.zeros((codes, MAX_CODE_BITS + 1), np.int32),
            ranked=np.zeros(len(symbols), np.int32),
        )
        kernels.fill_tables(self.tables, np.zeros((2, MAX_CODE_BITS + 1), np.int64))

    @classmethod
    def of(cls, codes: Sequence[Code], bits: int) -> Self:
        sizes = np.array([len(code.symbols) for code in codes])
        symbols = np.concatenate([code.symbols for code in codes])
        return cls(bits, sizes, symbols, np.concatenate([code.lengths for code in codes]))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], bits: int) -> Self:
        return cls(bits, arrays["sizes"], arrays["symbols"], arrays["lengths"])

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"sizes": self.sizes, "symbols": self.symbols, "lengths": self.lengths}

    def encode(self, symbols: np.ndarray, layout: Layout, first_row: int = 0) -> tuple[bytes, ...]:
        """The packets of uint16 (rows, columns), from `first_row` on."""
        arguments = self._arguments(symbols, layout, first_row)
        rows = len(symbols) - first_row
        ends = np.zeros(-(-rows // layout.packet_rows) + 1, np.int64)
        out = np.empty(symbols.size * (MAX_CODE_BITS + MAX_SYMBOL_BITS) // 8 + 8, np.uint8)
        if not kernels.write(*arguments, out, ends):
            raise ValueError("a symbol has no codeword, and its code has no escape")
        data, edges = out[: ends[-1]].tobytes(), ends.tolist()
        return tuple(data[edges[index] : edges[index + 1]] for index in range(len(edges) - 1))

    def decode(
        self,
        payload: bytes,
        symbols: np.ndarray,
        layout: Layout,
        first_row: int = 0,
        may_end_early: bool = False,
    ) -> None:
        """Fill `symbols` from `first_row` on, or as far as the payload goes if it may end early."""
        padded = np.frombuffer(bytes(payload) + bytes(4), np.uint8)
        rows, used = kernels.read(*self._arguments(symbols, layout, first_row), padded)
        whole = rows == len(symbols) or (may_end_early and rows > first_row)
        if not whole or used != len(payload):
            raise LfpaeError("A payload is damaged, or belongs to another model.")

    def check_layout(self, layout: Layout) -> None:
        after = layout.code_after
        if layout.packet_rows < 1 or (after is not None and after.shape != (1 << self.bits,)):
            raise ValueError("its layout does not fit its codes")
        for codes in (layout.column_codes, *([] if after is None else [after])):
            if codes.dtype != np.int32 or not RAW <= codes.min() <= codes.max() < len(self.sizes):
                raise ValueError("its layout names a code that is not there")

    def _arguments(self, symbols: np.ndarray, layout: Layout, first_row: int) -> tuple:
        """The kernels check no index, so this does."""
        self.check_layout(layout)
        if symbols.dtype != np.uint16 or symbols.shape[1:] != layout.column_codes.shape:
            raise ValueError("symbols must be uint16, with a column for each of the layout's")
        if not 0 <= first_row <= len(symbols) or int(symbols.max(initial=0)) >> self.bits:
            raise ValueError("the first row or a symbol is out of range")
        after = np.empty(0, np.int32) if layout.code_after is None else layout.code_after
        choice = (layout.column_codes, after, layout.raw_first_row)
        return self.tables, symbols, *choice, first_row, layout.packet_rows


def _check(bits: int, sizes: np.ndarray, symbols: np.ndarray, lengths: np.ndarray) -> None:
    if any(array.ndim != 1 or array.dtype.kind not in "iu" for array in (sizes, symbols, lengths)):
        raise ValueError("its codes are not lists of integers")
    if not (1 <= bits <= MAX_SYMBOL_BITS and 1 <= len(sizes) <= MAX_CODES):
        raise ValueError("its symbols' width or its number of codes is out of range")
    if not 1 <= sizes.min() <= sizes.max() <= sizes.sum() == len(symbols) == len(lengths):
        raise ValueError("its codes disagree in size")
    if not 1 <= lengths.min() <= lengths.max() <= MAX_CODE_BITS:
        raise ValueError("a codeword's length is out of range")
    starts = np.cumsum(sizes, dtype=np.int64) - sizes.astype(np.int64)
    rising = symbols[1:] > symbols[:-1]
    rising[starts[1:] - 1] = True
    if not rising.all() or symbols.min() < 0 or symbols.max() > 1 << bits:
        raise ValueError("its symbols are out of order or of range")
    shares = np.add.reduceat(1 << (MAX_CODE_BITS - lengths.astype(np.int64)), starts)
    if shares.max() > 1 << MAX_CODE_BITS:
        raise ValueError("no prefix code has its lengths")
