"""The compiled loops behind event_driven.py. docs/reference/spikes.md describes the frames."""

from typing import NamedTuple

import numpy as np

from lfpae.entropy.huffman_kernels import (
    Tables,
    bits_put,
    bits_taken,
    flush,
    overran,
    put_bits,
    put_entry,
    take_bits,
    take_symbol,
)
from lfpae.jit import at, inline, kernel

# The codes in the book: a frame's number of events, an event's count less 1, and its Δ less 1.
DELIMITER, COUNT, DELTA = range(3)


class Fields(NamedTuple):
    symbols: int
    # The delimiter has codewords for `usual_events` numbers from `least_events` on, and then an
    # escape, which any other number follows in `events_bits`.
    least_events: int
    usual_events: int
    events_bits: int
    # The width of a channel's id, and of a stop.
    id_bits: int
    # 0 if ids are sent, not Δ.
    delta_max: int
    quotient_bits: int
    remainder_bits: int


@inline
def _put_symbol(tables: Tables, out: np.ndarray, state: tuple, code: int, symbol: int) -> tuple:
    return put_entry(tables, out, state, tables.starts[code] + symbol)


@inline
def _put_delimiter(
    tables: Tables, fields: Fields, out: np.ndarray, state: tuple, ranks: np.ndarray, row: int
) -> tuple:
    events = 0
    for channel in range(ranks.shape[1]):
        events += ranks[at(row), channel] != 0
    if 0 <= events - fields.least_events < fields.usual_events:
        return _put_symbol(tables, out, state, DELIMITER, events - fields.least_events)
    state = _put_symbol(tables, out, state, DELIMITER, fields.usual_events)
    return put_bits(out, state, events, fields.events_bits)


@inline
def _take_delimiter(tables: Tables, fields: Fields, padded: np.ndarray, state: tuple) -> tuple:
    symbol, state = take_symbol(tables, DELIMITER, padded, state)
    if symbol == fields.usual_events:
        return take_bits(padded, state, fields.events_bits)
    return symbol + fields.least_events, state


@inline
def _put_delta(tables: Tables, fields: Fields, out: np.ndarray, state: tuple, delta: int) -> tuple:
    state = _put_symbol(tables, out, state, DELTA, min(delta - 1, fields.delta_max))
    if delta > fields.delta_max:
        state = put_bits(out, state, (delta - 1) // fields.delta_max - 1, fields.quotient_bits)
        state = put_bits(out, state, (delta - 1) % fields.delta_max, fields.remainder_bits)
    return state


@inline
def _take_delta(tables: Tables, fields: Fields, padded: np.ndarray, state: tuple) -> tuple:
    """0 in place of a Δ that no encoder writes."""
    symbol, state = take_symbol(tables, DELTA, padded, state)
    if symbol < fields.delta_max:
        return symbol + 1, state
    quotient, state = take_bits(padded, state, fields.quotient_bits)
    remainder, state = take_bits(padded, state, fields.remainder_bits)
    delta = (quotient + 1) * fields.delta_max + remainder + 1
    return (delta if remainder < fields.delta_max else 0), state


@kernel
def write_events(
    tables: Tables, fields: Fields, ranks: np.ndarray, out: np.ndarray, frame_bits: np.ndarray
) -> tuple[int, int]:
    """The bytes written, and the bits that are neither delimiter nor padding."""
    state, code_bits = (0, 0, 0), 0
    for row in range(len(ranks)):
        start, last = bits_put(state), -1
        state = _put_delimiter(tables, fields, out, state, ranks, row)
        body = bits_put(state)
        for channel in range(ranks.shape[1]):
            rank = ranks[row, channel]
            if rank:
                if fields.delta_max:
                    state, last = _put_delta(tables, fields, out, state, channel - last), channel
                else:
                    state = put_bits(out, state, channel, fields.id_bits)
                if fields.symbols > 2:
                    state = _put_symbol(tables, out, state, COUNT, rank - 1)
        frame_bits[row] = bits_put(state) - start
        code_bits += bits_put(state) - body
    return flush(out, state), code_bits


@kernel
def read_events(
    tables: Tables, fields: Fields, padded: np.ndarray, ranks: np.ndarray
) -> tuple[int, int, int]:
    """How many of `ranks` were reached, the bits read, and the faults met."""
    state, faults, channels = (0, 0, 0), 0, ranks.shape[1]
    for row in range(len(ranks)):
        events, state = _take_delimiter(tables, fields, padded, state)
        if overran(padded, state):
            return row * channels, bits_taken(state), faults + 1
        last = -1
        for _ in range(events):
            count = 0
            if fields.delta_max:
                delta, state = _take_delta(tables, fields, padded, state)
                channel = last + delta if delta else -1
            else:
                channel, state = take_bits(padded, state, fields.id_bits)
            if fields.symbols > 2:
                count, state = take_symbol(tables, COUNT, padded, state)
            if overran(padded, state):
                return (row + 1) * channels, bits_taken(state), faults + 1
            if 0 <= channel < channels and 0 <= count < fields.symbols - 1:
                ranks[row, channel] = count + 1
                faults += channel <= last
            else:
                faults += 1
            last = max(last, channel)
    return ranks.size, bits_taken(state), faults


@kernel
def write_groups(
    tables: Tables,
    fields: Fields,
    ranks: np.ndarray,
    out: np.ndarray,
    frame_bits: np.ndarray,
    first: np.ndarray,
    following: np.ndarray,
) -> tuple[int, int]:
    """`first` by count, all −1, and `following` by channel hold each group as a linked list."""
    state, code_bits, channels = (0, 0, 0), 0, ranks.shape[1]
    for row in range(len(ranks)):
        start, highest = bits_put(state), 0
        state = _put_delimiter(tables, fields, out, state, ranks, row)
        body = bits_put(state)
        for channel in range(channels - 1, -1, -1):
            rank = ranks[row, at(channel)]
            if rank:
                following[channel], first[rank] = first[rank], channel
                highest = max(highest, rank)
        for count in range(1, highest + 1):
            member, first[count] = first[count], -1
            if member >= 0 and count > 1:
                state = put_bits(out, state, channels + count - 2, fields.id_bits)
            while member >= 0:
                state, member = put_bits(out, state, member, fields.id_bits), following[member]
        frame_bits[row] = bits_put(state) - start
        code_bits += bits_put(state) - body
    return flush(out, state), code_bits


@kernel
def read_groups(
    tables: Tables, fields: Fields, padded: np.ndarray, ranks: np.ndarray
) -> tuple[int, int, int]:
    state, faults, channels = (0, 0, 0), 0, ranks.shape[1]
    for row in range(len(ranks)):
        events, state = _take_delimiter(tables, fields, padded, state)
        if overran(padded, state):
            return row * channels, bits_taken(state), faults + 1
        count, last = 1, -1
        while events > 0:
            word, state = take_bits(padded, state, fields.id_bits)
            if overran(padded, state):
                return (row + 1) * channels, bits_taken(state), faults + 1
            if word < channels:
                faults += word <= last or ranks[row, word] != 0
                ranks[row, word], last, events = count, word, events - 1
            elif word - channels + 2 < fields.symbols:
                faults += word - channels + 2 <= count or (count > 1 and last < 0)
                count, last = word - channels + 2, -1
            else:
                # Most words are ids, so to take this for one most often keeps the frames in step.
                faults, events = faults + 1, events - 1
    return ranks.size, bits_taken(state), faults
