"""The way round the spatial bases, for artefacts that they do not span.

A band keeps only the components that matter in ordinary signal. When its weaker half is far larger
than training ever saw, the dropped components will be large too, and the row is sent whole: each
channel's value, as a difference from the channel before.
"""

import numpy as np

from lfpae.codecs.transform.coefficient_model import FINE_BITS, NEVER_SPILL, CoefficientModel
from lfpae.entropy.levels import code_level, log_scale, saturate, table_for
from lfpae.entropy.range_coder import READING, code_bit
from lfpae.jit import inline, kernel

_PROBABILITY_OF_ANY = 1 << 7
_PROBABILITY_OF_ROW = 1 << 14
_LARGEST_VALUE = 2**16


@inline
def _spills(model: CoefficientModel, band: int, values: np.ndarray, first: int, step: int) -> bool:
    count = np.int64(model.band_components[band])
    total = 0
    for i in range(first + count // 2, first + count):
        total += abs(values[i])
    # Nor is it worth it unless they average a whole step, whatever the step has become.
    limit = max(np.int64(model.spill_thresholds[band]) << FINE_BITS, (count - count // 2) * step)
    return model.spill_thresholds[band] != NEVER_SPILL and total > limit  # type: ignore[return-value]


@kernel
def _code_row(
    model: CoefficientModel, state: np.ndarray, data: np.ndarray, row: np.ndarray, step: int
) -> None:
    level, recent = 0, 256  # 16 times the mean size of the last few differences
    for channel in range(len(row)):
        wanted = (np.int64(row[channel]) + (step >> 1)) // step - level
        table, shift = table_for(log_scale(recent + 1) - 36)
        difference = code_level(state, data, model.probabilities, table, shift, wanted)
        level = saturate(level + difference, _LARGEST_VALUE)
        recent += (min(abs(difference), _LARGEST_VALUE) << 2) - (recent >> 2)
        if state[READING]:
            row[channel] = level * step


@kernel
def code_spill(
    model: CoefficientModel,
    state: np.ndarray,
    data: np.ndarray,
    values: np.ndarray,
    step: int,
    rows: np.ndarray,
    spilled: np.ndarray,
) -> None:
    """`values` are one window's coefficients, less their means; `rows` is (rows, channels)."""
    any_spilled = False
    row = first = 0
    for band in range(len(model.band_rows)):
        for _ in range(model.band_rows[band]):
            spilled[row] = not state[READING] and _spills(model, band, values, first, step)
            any_spilled |= spilled[row]
            row, first = row + 1, first + model.band_components[band]
    if not code_bit(state, data, _PROBABILITY_OF_ANY, any_spilled):
        return
    row = 0
    for band in range(len(model.band_rows)):
        row_step = max(step * model.spill_steps[band] >> FINE_BITS + 4, 1)
        for _ in range(model.band_rows[band]):
            spilled[row] = code_bit(state, data, _PROBABILITY_OF_ROW, spilled[row])
            if spilled[row]:
                _code_row(model, state, data, rows[row], row_step)
            row += 1
