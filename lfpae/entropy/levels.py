"""Quantising one value to a level, and coding that level at a given scale."""

import numpy as np

from lfpae.entropy.range_coder import code_bit, code_even_bit, code_exp_golomb, code_raw
from lfpae.jit import at, inline
from lfpae.simd.words import bit_length

# Stored models depend on every constant here. Scales are logarithmic, eight to the octave.
OCTAVE = 8
# Four tables to the octave. From `SHIFTED_SCALE` up, the last four serve every octave, and a
# level's low bits go raw.
LEAST_SCALE, SHIFTED_SCALE, GREATEST_SCALE = -32, 8, 199
PLAIN_TABLES = (SHIFTED_SCALE - LEAST_SCALE) // 2
TABLES = PLAIN_TABLES + OCTAVE // 2
UNARY_LIMIT = 10
LEAST_PROBABILITY = 8
THRESHOLD_BITS = 7
LARGEST_LEVEL = 2**27
# A level takes at most 10 decisions of 13 bits, 57 bits of Exp-Golomb, 24 low bits and a sign.
MOST_BYTES_A_LEVEL = 27


@inline
def saturate(value: int, limit: int) -> int:
    return max(-limit, min(value, limit))


@inline
def log_scale(value: int) -> int:
    """About 8·log₂(value): exact at powers of two, and linear between them."""
    octave = bit_length(value | 1) - 1
    return OCTAVE * (octave - 1) + (value << 3 >> octave)


@inline
def log_size(level: int) -> int:
    """How large a level is, as the contexts see it: 0 for 0, 12 for ±1, 18 for ±2."""
    return log_scale(2 * abs(level) + 1) if level else 0


@inline
def table_for(scale: int) -> tuple[int, int]:
    """The table, and how many low bits go raw."""
    scale = max(LEAST_SCALE, min(scale, GREATEST_SCALE))
    if scale < SHIFTED_SCALE:
        return scale - LEAST_SCALE >> 1, 0
    above = scale - SHIFTED_SCALE
    return PLAIN_TABLES + ((above & OCTAVE - 1) >> 1), (above >> 3) + 1


@inline
def quantise(residual: int, step: int, thresholds: np.ndarray, table: int) -> int:
    """Rounds up only where the lower error is worth the bits, which the thresholds say."""
    size = abs(residual)
    if size < step * thresholds[at(table), 0] >> THRESHOLD_BITS:
        return 0
    level = (size + step - (step * thresholds[at(table), 1] >> THRESHOLD_BITS)) // step
    level = max(1, min(level, LARGEST_LEVEL))
    return level if residual > 0 else -level


@inline
def code_level(
    state: np.ndarray,
    data: np.ndarray,
    probabilities: np.ndarray,
    table: int,
    shift: int,
    level: int,
) -> int:
    """The magnitude's high part in unary, escaping to Exp-Golomb; its low bits; its sign."""
    return code_level_from(state, data, probabilities, table, shift, level, 0)


@inline
def code_level_from(
    state: np.ndarray,
    data: np.ndarray,
    probabilities: np.ndarray,
    table: int,
    shift: int,
    level: int,
    high: int,
) -> int:
    """The rest of `code_level`, once the first `high` of its unary decisions have been ones."""
    size = abs(level)
    while high < UNARY_LIMIT and code_bit(
        state, data, probabilities[at(table), high], size >> shift > high
    ):
        high += 1
    if high == 0 and shift == 0:
        return 0
    if high == UNARY_LIMIT:
        high += code_exp_golomb(state, data, (size >> shift) - UNARY_LIMIT)
    size = min(high << shift | code_raw(state, data, shift, size), LARGEST_LEVEL)
    if not size:
        return 0
    negative = code_even_bit(state, data, 1 if level < 0 else 0)
    return (size ^ -negative) + negative


def level_decisions(level: np.ndarray, shift: np.ndarray) -> int:
    """How many binary decisions `code_level` makes for these levels."""
    high = np.abs(level) >> shift
    escape_bits = np.frexp(np.maximum(high - UNARY_LIMIT, 0) + 1)[1] - 1
    magnitude = np.where(high < UNARY_LIMIT, high + 1, UNARY_LIMIT + 2 * escape_bits + 1)
    return int((magnitude + shift + (level != 0)).sum())


def most_level_bits(probabilities: np.ndarray, largest: int) -> float:
    """The most that `code_level` takes for a level of up to `largest`, at any scale."""
    one = probabilities / 2**16
    going_on = np.pad(np.cumsum(-np.log2(one), 1), ((0, 0), (1, 0)))
    by_high = going_on - np.pad(np.log2(1 - one), ((0, 0), (0, 1)))
    most = 0.0
    for shift in range((GREATEST_SCALE - SHIFTED_SCALE >> 3) + 2):
        high = largest >> shift
        bits = by_high[PLAIN_TABLES:] if shift else by_high[:PLAIN_TABLES]
        escape = 2 * max(high - UNARY_LIMIT + 1, 1).bit_length() - 1
        bits = bits + escape * (np.arange(UNARY_LIMIT + 1) == UNARY_LIMIT)
        most = max(most, bits[:, : high + 1].max() + shift)
    # The sign, and what rounding the range loses: under 0.006 bits in each of under 100 decisions.
    return most + 1.6
