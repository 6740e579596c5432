"""The instruction format: two words that say which fields are not zero, then a word for each."""

from collections.abc import Mapping, Sequence
from enum import IntEnum

import numpy as np


class Opcode(IntEnum):
    RECEIVE = 0  # says where the front end puts its COUNT2 values
    CONV = 1  # pointwise and dense layers are 1 × 1 convolutions
    DEPTHWISE = 2
    SUM_POOL = 3
    MAX_POOL = 4
    BRANCH = 5  # a further output of the layer before it, post-processed in another way
    STREAM = 6  # OUT = A + B_SIGN × B, post-processed, under three loops
    TABLE = 7  # a gather: COUNT2 pairs of words follow, offsets in values from A and from OUT
    END = 8  # its counts are the output's shape


class Field(IntEnum):
    """A field's bit in the mask. Offsets of constants are within the parameter image."""

    # LAYER numbers the statistics.
    OPCODE, LAYER = range(2)
    # Three operands. Each has a byte address; a value's bytes, negated if it is signed; its
    # tensor's mark; and its step in each loop, in values.
    A, A_FORMAT, A_TAG, A_STEP0, A_STEP1, A_STEP2 = range(2, 8)
    B, B_FORMAT, B_TAG, B_STEP0, B_STEP1, B_STEP2 = range(8, 14)
    OUT, OUT_FORMAT, OUT_TAG, OUT_STEP0, OUT_STEP1, OUT_STEP2 = range(14, 20)
    # The loops, outermost first; or a layer's output height, width and channels.
    COUNT0, COUNT1, COUNT2 = range(20, 23)
    # Which loop counts channels; 1, −1 or 0; whether OUT is a position in the window's output.
    CHANNEL_LOOP, B_SIGN, SEND = range(23, 26)
    # Of a layer's input.
    HEIGHT, WIDTH, CHANNELS = range(26, 29)
    KERNEL_ROWS, KERNEL_COLUMNS, STRIDE_ROWS, STRIDE_COLUMNS, PAD_ROWS, PAD_COLUMNS = range(29, 35)
    # An offset; the input channels in each run of a sum; weights a tile, or 0 for all; an offset.
    WEIGHTS, RUN, KEPT, INDICES = range(35, 39)
    # The feedback bits; four 4-bit seeds, the first lowest; how many BRANCH instructions follow.
    LFSR_TAPS, LFSR_SEEDS, BRANCHES = range(39, 42)
    # The requantisation constants' offset, and their bytes a channel or 0 for none.
    SCALES, SCALE_BYTES, CLAMP, LOW, HIGH = range(42, 47)
    # A table's offset, its format or 0 for none, and the input that its first entry is for.
    LOOKUP, LOOKUP_FORMAT, LOOKUP_FIRST = range(47, 50)


# Offsets from an operand's first field, which is its address.
FORMAT, TAG, STEP = 1, 2, 3
# Two more columns of a decoded instruction: its length, and where its table starts, in words.
WORDS, TABLE_AT = len(Field), len(Field) + 1
# The array takes an activation a byte at a time, and up to so many.
MOST_PLANES = 3

Fields = Mapping[Field, int]


def encode(fields: Fields, table: Sequence[int] = ()) -> list[int]:
    present = sorted(field for field, value in fields.items() if value)
    mask = sum(1 << field for field in present)
    words = [mask, mask >> 32, *(fields[field] for field in present), *table]
    return [int(word) & 0xFFFF_FFFF for word in words]


def decode(words: np.ndarray) -> np.ndarray:
    """A row for each instruction, and a column for each field."""
    rows, at, signed = [], 0, words.view(np.int32)
    while at < len(words):
        mask = int(words[at]) | int(words[at + 1]) << 32
        present = [field for field in Field if mask >> field & 1]
        row = np.zeros(TABLE_AT + 1, np.int64)
        row[WORDS] = 2 + len(present)
        row[present] = signed[at + 2 : at + row[WORDS]]
        row[TABLE_AT] = at = at + row[WORDS]
        if row[Field.OPCODE] == Opcode.TABLE:
            at += 2 * row[Field.COUNT2]
        rows.append(row)
    return np.array(rows)


def pass_span(op: np.ndarray, first: int, positions: int) -> tuple[int, int]:
    """The input's bytes that the cache must hold for `positions` outputs, from number `first`."""
    width, height, columns = op[Field.WIDTH], op[Field.HEIGHT], op[Field.COUNT1]
    start = end = 0
    for position in range(first, first + positions):
        top = position // columns * op[Field.STRIDE_ROWS] - op[Field.PAD_ROWS]
        left = position % columns * op[Field.STRIDE_COLUMNS] - op[Field.PAD_COLUMNS]
        if position == first:
            # A tall kernel comes back to the start of its top row.
            start = max(top, 0) * width + (max(left, 0) if op[Field.KERNEL_ROWS] == 1 else 0)
        bottom = min(top + op[Field.KERNEL_ROWS], height) - 1
        end = max(end, bottom * width + min(left + op[Field.KERNEL_COLUMNS], width))
    position_bytes = op[Field.CHANNELS] * abs(op[Field.A_FORMAT])
    return start * position_bytes, end * position_bytes
