"""Between a row's channels and its components, in integers. Sums wrap at 32 bits."""

import numpy as np

from lfpae.codecs.transform.coefficient_model import EMPTY_STEP, STEP_MANTISSAS, CoefficientModel
from lfpae.codecs.transform.layered.parameters import GAIN_BITS, LARGEST_ROW
from lfpae.codecs.transform.layered.state import Tables, Work
from lfpae.entropy.levels import OCTAVE, saturate
from lfpae.jit import at, inline
from lfpae.simd.integers import LANES, load, repeat, store
from lfpae.simd.words import bit_length

# Of a coefficient, or of a row in 64ths.
LARGEST_VALUE = 2**29
# A weighted sum of amounts is in 2,048ths of a row's unit. These shifts come before and after the
# channel's gain, and leave 64ths.
_BEFORE_GAIN, _AFTER_GAIN = 7, 6


@inline
def step_size(index: int) -> int:
    index = max(0, min(index, EMPTY_STEP - 1))
    return STEP_MANTISSAS[index & OCTAVE - 1] << (index >> 3)


@inline
def pace(window: int) -> int:
    """Short windows stretch what is counted in windows by 2 to this power, to last as long."""
    return max(bit_length(100 // window) - 1, 0)


@inline
def coefficient(model: CoefficientModel, component: int, total: int) -> int:
    """From the sum of a row's channels times the component's weights."""
    scaled = np.int64(total) * model.gains[at(component)] + (1 << GAIN_BITS - 1)
    return saturate(scaled >> GAIN_BITS, LARGEST_VALUE)


@inline
def amount(model: CoefficientModel, component: int, value: int) -> int:
    """How much of the component's weights a coefficient stands for."""
    return np.int64(value) * model.gains[at(component)] + (1 << GAIN_BITS) >> GAIN_BITS + 1


@inline
def synthesise(tables: Tables, row: int, amounts: np.ndarray, out: np.ndarray) -> None:
    """The row that `amounts` of its components make, in 64ths."""
    first = tables.firsts[at(row)]
    for c in range(0, len(out), LANES):
        total = repeat(1 << _BEFORE_GAIN - 1)
        for k in range(tables.widths[at(row)]):
            total = total + load(tables.bases[at(first + k)], c) * np.int64(amounts[at(k)])
        store(out, c, (total >> _BEFORE_GAIN) * load(tables.channel_gains, c) >> _AFTER_GAIN)


@inline
def synthesise_channel(tables: Tables, row: int, amounts: np.ndarray, c: int) -> int:
    first, total = tables.firsts[at(row)], 1 << _BEFORE_GAIN - 1
    for k in range(tables.widths[at(row)]):
        total += np.int64(tables.bases[at(first + k), at(c)]) * amounts[at(k)]
    product = np.int32((np.int32(total) >> _BEFORE_GAIN) * tables.channel_gains[at(c)])
    return np.int64(product) >> _AFTER_GAIN  # type: ignore[return-value]


@inline
def replace(tables: Tables, work: Work, row: int, c: int, value: int) -> None:
    """Let the components see `value` in a channel's place. Their sums stay exact."""
    change = saturate(value, LARGEST_ROW) - work.healthy[at(row), at(c)]
    work.healthy[at(row), at(c)] += change
    start, first = tables.starts[at(row)], tables.firsts[at(row)]
    for k in range(tables.widths[at(row)]):
        work.sums[at(start + k)] += change * tables.bases[at(first + k), at(c)]
