"""The DCT along time in int8, folded without rounding.

A cosine is symmetric or antisymmetric about the window's middle. Folding the window in two, as sums
and differences, so halves the weights and the MACs, and the sums fold again.
"""

from typing import NamedTuple

import numpy as np

_MOST_FOLDS = 2


class Leaf(NamedTuple):
    """The DCT's `rows`, from the window folded `folds` times; the last time by `differences`."""

    rows: np.ndarray
    folds: int
    differences: bool
    samples: int


def leaves_of(window: int) -> list[Leaf]:
    """The odd rows, the odd ones of the rest, and the rest."""
    leaves, rows, folds = [], np.arange(window), 0
    while folds < _MOST_FOLDS and len(rows) % 2 == 0:
        folds += 1
        leaves.append(Leaf(rows[1::2], folds, True, window >> folds))
        rows = rows[::2]
    return [*leaves, Leaf(rows, folds, False, window >> folds)]


def weight_count(window: int) -> int:
    return sum(leaf.samples**2 for leaf in leaves_of(window))


def leaf_weights(dct: np.ndarray, window: int) -> list[tuple[Leaf, np.ndarray]]:
    """Each leaf with its (samples, rows) of weights."""
    leaves = leaves_of(window)
    parts = np.split(dct, np.cumsum([leaf.samples**2 for leaf in leaves])[:-1])
    return [
        (leaf, part.reshape(leaf.samples, -1)) for leaf, part in zip(leaves, parts, strict=True)
    ]


def unfolded(dct: np.ndarray, window: int) -> np.ndarray:
    """(rows, samples) of int32: what the folds and the leaves do together."""
    matrix = np.empty((window, window), np.int32)
    for leaf, weight in leaf_weights(dct, window):
        part = weight.astype(np.int32)
        for fold in range(leaf.folds):
            sign = -1 if leaf.differences and fold == 0 else 1
            part = np.concatenate([part, sign * part[::-1]])
        matrix[leaf.rows] = part.T
    return matrix
