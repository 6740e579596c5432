"""From the layered transform's packets to counts.

All is in integers up to the rows. Their inverse DCT is in floats, and so may round another way on
another processor; under an error bound it is in integers too.
"""

from typing import NamedTuple, Self

import numpy as np

from lfpae.codecs.transform.coefficient_model import CoefficientModel
from lfpae.codecs.transform.layered.packet import code_packet
from lfpae.codecs.transform.layered.parameters import (
    ROW_FRACTION_BITS,
    ROW_MULTIPLIER,
    ROW_SHIFT,
    Parameters,
)
from lfpae.codecs.transform.layered.state import Block, Tables, Work
from lfpae.codecs.transform.synthesis_kernel import PADDING, write_window
from lfpae.entropy.range_coder import POSITION
from lfpae.jit import at, inline, kernel
from lfpae.simd.memory import aligned_zeros

_NEGLIGIBLE = 1e-6


def inverse_dct(parameters: Parameters, tables: Tables) -> np.ndarray:
    """(samples, rows): from rows in 64ths to counts, undoing the int8 DCT exactly."""
    multiplier, shift = parameters.constants[[ROW_MULTIPLIER, ROW_SHIFT]].tolist()
    return np.linalg.pinv(tables.dct * (multiplier * 2.0 ** (ROW_FRACTION_BITS - shift)))


class Inverse(NamedTuple):
    """The inverse DCT and its working space, laid out for `write_window`."""

    # (2, rows, half the samples): the part of each row that is symmetric in time, and the rest.
    halves: np.ndarray
    has_half: np.ndarray
    chosen: np.ndarray
    slots: np.ndarray
    rows: np.ndarray
    zeros: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray, width: int) -> Self:
        window, by_row = len(matrix), matrix.T
        halves = np.stack([by_row + by_row[:, ::-1], by_row - by_row[:, ::-1]]) / 2
        has_half = np.abs(halves).max(2) > _NEGLIGIBLE * np.abs(matrix).max()
        half = (window + 1) // 2
        padded = np.pad(halves[..., :half], ((0, 0), (0, 0), (0, -half % PADDING)))
        padded = np.array(padded, np.float32, order="C")
        rows, zeros = (aligned_zeros(shape, np.float32) for shape in ((window, width), width))
        return cls(padded, has_half, padded.copy(), np.zeros((2, window), np.int64), rows, zeros)


@inline
def _choose(inverse: Inverse, used: np.ndarray, half: int) -> tuple[np.ndarray, np.ndarray]:
    count = 0
    for row in range(len(used)):
        if used[at(row)] and inverse.has_half[half, at(row)]:
            inverse.slots[half, at(count)] = row
            for n in range(inverse.halves.shape[2]):
                inverse.chosen[half, at(count), at(n)] = inverse.halves[half, at(row), at(n)]
            count += 1
    return inverse.chosen[half], inverse.slots[half, :count]


@kernel
def _to_counts(inverse: Inverse, work: Work, counts: np.ndarray) -> None:
    """Most rows are zeros at a high ratio, and are skipped."""
    for row in range(len(work.used)):
        for c in range(counts.shape[1] if work.used[at(row)] else 0):
            inverse.rows[at(row), at(c)] = work.decoded[at(row), at(c)]
    even, odd = _choose(inverse, work.used, 0), _choose(inverse, work.used, 1)
    write_window(inverse.zeros, even, odd, inverse.rows, counts)


@kernel
def read_windows(
    model: CoefficientModel,
    parameters: Parameters,
    tables: Tables,
    state: np.ndarray,
    data: np.ndarray,
    block: Block,
    work: Work,
    inverse: Inverse,
    counts: np.ndarray,
    no_counts: np.ndarray,
) -> None:
    """Fills `counts`, (windows, samples, padded channels). It stops if `data` runs out."""
    for w in range(len(counts)):
        if state[POSITION] > len(data):
            return
        code_packet(model, parameters, tables, state, data, block, work, no_counts, np.int64(0))
        if not block.bound[0]:
            _to_counts(inverse, work, counts[w])
            continue
        for n in range(counts.shape[1]):
            for c in range(counts.shape[2]):
                counts[w, at(n), at(c)] = work.samples[at(n), at(c)]
