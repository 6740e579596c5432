"""Bits in and out, and the compiled loops behind huffman.py, which checks what they are given."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lfpae.jit import at, inline, kernel

MAX_CODE_BITS = 32
# In place of a code: the symbol's own bits.
RAW = -1
_PACKAGE = -1
# Numba gives a variable one type, and mixing signed with unsigned would make it a float.
_wide: Callable[[Any], Any] = np.int64


class Tables(NamedTuple):
    bits: int
    fast_bits: int
    # Code k owns entries starts[k] to starts[k + 1] of `symbols`, `lengths`, `words` and `ranked`.
    starts: np.ndarray
    symbols: np.ndarray
    lengths: np.ndarray
    words: np.ndarray
    # (codes, 2**bits): each symbol's entry, or −1. Empty if too large; `symbols` is then searched.
    slots: np.ndarray
    # (codes, 2**fast_bits): symbol × 64 + length by the next bits, or 0 for a longer codeword.
    fast: np.ndarray
    # (codes, lengths): how many codewords have each length.
    by_length: np.ndarray
    # Symbols in the order of their codewords.
    ranked: np.ndarray


@kernel
def package_merge(
    weights: np.ndarray, limits: np.ndarray, items: np.ndarray, costs: np.ndarray, out: np.ndarray
) -> None:
    """`weights` rise. Each row of `items` lists a level's leaves and packages, cheapest first."""
    size, deeper = len(weights), 0
    for level in range(len(items) - 1, -1, -1):
        here, below = costs[level & 1], costs[1 - (level & 1)]
        leaf = pair = filled = 0
        while leaf < size or pair + 1 < deeper:
            package = below[pair] + below[pair + 1] if pair + 1 < deeper else np.inf
            if leaf == size or package < weights[leaf]:
                here[filled], items[level, filled] = package, _PACKAGE
                pair, filled = pair + 2, filled + 1
                continue
            if limits[leaf] > level:
                here[filled], items[level, filled] = weights[leaf], leaf
                filled += 1
            leaf += 1
        deeper = filled
    wanted = 2 * size - 2
    for level in range(len(items)):
        packages = 0
        for index in range(wanted):
            if items[level, index] == _PACKAGE:
                packages += 1
            else:
                out[items[level, index]] += 1
        wanted = 2 * packages


@kernel
def fill_tables(tables: Tables, scratch: np.ndarray) -> None:
    next_word, next_rank = scratch[0], scratch[1]
    for code in range(len(tables.starts) - 1):
        start, stop = tables.starts[code], tables.starts[code + 1]
        for entry in range(start, stop):
            tables.by_length[code, tables.lengths[entry]] += 1
        next_word[0], next_rank[0] = 0, start
        for length in range(1, MAX_CODE_BITS + 1):
            shorter = tables.by_length[code, length - 1]
            next_word[length] = (next_word[length - 1] + shorter) << 1
            next_rank[length] = next_rank[length - 1] + shorter
        for entry in range(start, stop):
            symbol, length = tables.symbols[entry], tables.lengths[entry]
            word, spare = next_word[length], tables.fast_bits - length
            tables.words[entry], tables.ranked[next_rank[length]] = word, symbol
            next_word[length] += 1
            next_rank[length] += 1
            if tables.slots.size and not symbol >> tables.bits:
                tables.slots[code, symbol] = entry
            if spare >= 0:
                for prefix in range(word << spare, (word + 1) << spare):
                    tables.fast[code, prefix] = symbol << 6 | length


@inline
def _search(tables: Tables, code: int, symbol: int) -> int:
    low, high = tables.starts[code], tables.starts[code + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if tables.symbols[at(middle)] < symbol else (low, middle)
    return low if tables.symbols[at(low)] == symbol else -1


@inline
def put_bits(out: np.ndarray, state: tuple, word: int, length: int) -> tuple:
    """`state` is (pending bits, how many, bytes written), with fewer than 32 pending."""
    pending, held, size = state[0] << length | word, state[1] + length, state[2]
    if held >= 32:
        held -= 32
        for byte in range(4):
            out[at(size + byte)] = pending >> (held + 24 - 8 * byte)
        size += 4
    return pending, held, size


@inline
def put_entry(tables: Tables, out: np.ndarray, state: tuple, entry: int) -> tuple:
    return put_bits(out, state, _wide(tables.words[at(entry)]), _wide(tables.lengths[at(entry)]))


@inline
def bits_put(state: tuple) -> int:
    return 8 * state[2] + state[1]


@inline
def flush(out: np.ndarray, state: tuple) -> int:
    """Pad with zeros to a whole byte, and return the bytes written."""
    pending, held, size = put_bits(out, state, 0, -state[1] % 8)
    for byte in range(held // 8):
        out[size + byte] = pending >> (held - 8 - 8 * byte)
    return size + held // 8


@kernel
def write(
    tables: Tables,
    symbols: np.ndarray,
    column_codes: np.ndarray,
    code_after: np.ndarray,
    raw_first_row: bool,
    first_row: int,
    packet_rows: int,
    out: np.ndarray,
    ends: np.ndarray,
) -> bool:
    for packet in range(len(ends) - 1):
        state, start = (0, 0, ends[packet]), first_row + packet * packet_rows
        for row in range(start, min(start + packet_rows, len(symbols))):
            raw, conditional = raw_first_row and row == 0, code_after.size > 0 and row > 0
            for column in range(symbols.shape[1]):
                symbol, code = _wide(symbols[at(row), column]), column_codes[column]
                if conditional:
                    code = code_after[symbols[at(row - 1), column]]
                entry = _wide(-1)
                if code != RAW and not raw:
                    direct = tables.slots.size > 0
                    entry = (
                        tables.slots[at(code), at(symbol)]
                        if direct
                        else _search(tables, code, symbol)
                    )
                    sent = entry if entry >= 0 else tables.starts[code + 1] - 1
                    if entry < 0 and not tables.symbols[sent] >> tables.bits:
                        return False
                    state = put_entry(tables, out, state, sent)
                if entry < 0:
                    state = put_bits(out, state, symbol, tables.bits)
        ends[packet + 1] = flush(out, state)
    return True


@inline
def _refill(padded: np.ndarray, state: tuple) -> tuple:
    """At least 32 bits; beyond the payload, zeros. `padded` is the payload and four zero bytes."""
    pending, held, position = state
    if held < 32:
        start = min(position, len(padded) - 4)
        for byte in range(4):
            pending = pending << 8 | _wide(padded[at(start + byte)])
        held, position = held + 32, position + 4
    return pending, held, position


@inline
def _long_codeword(tables: Tables, code: int, pending: int, held: int) -> int:
    """As an entry of `fast`, or 0 if these bits start no codeword."""
    first, rank = 0, tables.starts[code]
    for length in range(1, MAX_CODE_BITS + 1):
        count = tables.by_length[code, length]
        offset = (pending >> (held - length) & ((1 << length) - 1)) - first
        if offset < count:
            return tables.ranked[rank + offset] << 6 | length
        first, rank = (first + count) << 1, rank + count
    return 0


@inline
def take_bits(padded: np.ndarray, state: tuple, length: int) -> tuple:
    """A value and the next `state`, which is (pending bits, how many, bytes read)."""
    pending, held, position = _refill(padded, state)
    return pending >> (held - length) & ((1 << length) - 1), (pending, held - length, position)


@inline
def take_symbol(tables: Tables, code: int, padded: np.ndarray, state: tuple) -> tuple:
    """As `take_bits`. The symbol is −1 if the next bits start no codeword."""
    pending, held, position = _refill(padded, state)
    prefix = pending >> (held - tables.fast_bits) & ((1 << tables.fast_bits) - 1)
    found = _wide(tables.fast[at(code), at(prefix)])
    if not found:
        found = _long_codeword(tables, code, pending, held)
        if not found:
            return -1, (pending, held, position)
    return found >> 6, (pending, held - (found & 63), position)


@inline
def bits_taken(state: tuple) -> int:
    return 8 * state[2] - state[1]


@inline
def overran(padded: np.ndarray, state: tuple) -> bool:
    return bits_taken(state) > 8 * (len(padded) - 4)


@kernel
def read(
    tables: Tables,
    symbols: np.ndarray,
    column_codes: np.ndarray,
    code_after: np.ndarray,
    raw_first_row: bool,
    first_row: int,
    packet_rows: int,
    padded: np.ndarray,
) -> tuple[int, int]:
    """The first row that the payload does not hold whole, and the bytes of the rows before it."""
    bits, state, used = tables.bits, (0, 0, 0), 0
    for row in range(first_row, len(symbols)):
        raw, conditional = raw_first_row and row == 0, code_after.size > 0 and row > 0
        for column in range(symbols.shape[1]):
            symbol, code = 1 << bits, column_codes[column]
            if conditional:
                code = code_after[symbols[at(row - 1), column]]
            if code != RAW and not raw:
                symbol, state = take_symbol(tables, code, padded, state)
                if symbol < 0:
                    return row, used
            if symbol >> bits:
                symbol, state = take_bits(padded, state, bits)
            symbols[at(row), column] = symbol
        if overran(padded, state):
            return row, used
        pending, held, position = state
        used = position - held // 8
        if (row + 1 - first_row) % packet_rows == 0:
            state = (pending, held - held % 8, position)
    return len(symbols), used
