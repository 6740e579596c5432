"""The DCT along time as int8 matrices.

A cosine is symmetric or antisymmetric about the window's middle. Folding the window in two, as sums
and differences, so halves the weights and the MACs, and the sums fold again.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

_LARGEST_WEIGHT = 127
_MOST_FOLDS = 2


@dataclass(frozen=True, eq=False)
class Leaf:
    """The DCT's `rows`, as `weight` (samples, rows) times the window folded `folds` times.

    Each fold takes half the sum of the first half and the reversed second; the last takes half the
    difference if `differences`. A unit of the product is `unit` counts in the orthonormal DCT.
    """

    rows: np.ndarray
    folds: int
    differences: bool
    weight: np.ndarray
    unit: np.ndarray

    def unfolded(self) -> np.ndarray:
        """(window, rows): what it does to the whole window, in counts."""
        matrix = self.weight * self.unit
        for fold in range(self.folds):
            sign = -1 if self.differences and fold == 0 else 1
            matrix = np.concatenate([matrix, sign * matrix[::-1]]) / 2
        return matrix


def _round_keeping_sum(values: np.ndarray) -> np.ndarray:
    """Round each column so that its sum is kept: then no offset leaks into a higher row."""
    rounded = np.rint(values)
    for column in range(values.shape[1]):
        excess = round(rounded[:, column].sum() - values[:, column].sum())
        errors = np.sign(excess) * (rounded - values)[:, column]
        rounded[np.argsort(-errors, kind="stable")[: abs(excess)], column] -= np.sign(excess)
    return rounded


def _leaf(window: int, rows: np.ndarray, folds: int, differences: bool) -> Leaf:
    cosines = dct(np.eye(window), norm="ortho")[: window >> folds, rows] * 2**folds
    # Under the limit by one, which rounding to keep the sum may add.
    unit = np.abs(cosines).max(0) / (_LARGEST_WEIGHT - 1)
    return Leaf(rows, folds, differences, _round_keeping_sum(cosines / unit).astype(np.int8), unit)


def temporal_leaves(window: int, rows: int, folded: bool) -> list[Leaf]:
    """The first `rows` rows of the DCT: the odd ones, the odd ones of the rest, and so on."""
    leaves, remaining, folds = [], np.arange(rows), 0
    while folded and folds < _MOST_FOLDS and (window >> folds) % 2 == 0 and len(remaining) > 1:
        folds += 1
        leaves.append(_leaf(window, remaining[1::2], folds, differences=True))
        remaining = remaining[::2]
    return [*leaves, _leaf(window, remaining, folds, differences=False)]


def temporal_matrix(leaves: list[Leaf]) -> np.ndarray:
    """(window, rows): all the leaves together, a close copy of the orthonormal DCT."""
    order = np.argsort(np.concatenate([leaf.rows for leaf in leaves]))
    return np.concatenate([leaf.unfolded() for leaf in leaves], axis=1)[:, order]
