"""Sums of products, taken once for each fold and added up for each training set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lfpae.errors import LfpaeError

# A variance this small beside the mean square is float64 rounding, not signal.
_ROUNDING = 1e-11
_MOST_PRODUCT_BYTES = 4 << 30


def require_room(columns: int, folds: int, what: str, cure: str) -> None:
    """Each fold keeps a square matrix with a row for each column."""
    if (needed := 8 * folds * columns**2) > _MOST_PRODUCT_BYTES:
        raise LfpaeError(f"{what} needs {needed / 1e9:.0f} GB. {cure}")


@dataclass(frozen=True, eq=False)
class Moments:
    rows: int
    sums: np.ndarray  # (columns,)
    products: np.ndarray  # (columns, columns)

    @classmethod
    def of(cls, *columns: np.ndarray) -> Self:
        """Of (rows, n) arrays side by side."""
        table = np.concatenate(columns, axis=1, dtype=np.float64)
        return cls(len(table), table.sum(0), table.T @ table)

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        sums, products = parts[0].sums.copy(), parts[0].products.copy()
        for part in parts[1:]:
            sums += part.sums
            products += part.products
        return cls(sum(part.rows for part in parts), sums, products)

    @property
    def mean(self) -> np.ndarray:
        return self.sums / self.rows

    @property
    def scale(self) -> np.ndarray:
        """What gives each column a variance of 1. For a constant one it is 0, which drops it."""
        square = self.products.diagonal() / self.rows
        variance = square - self.mean**2
        return 1 / np.sqrt(np.where(variance > _ROUNDING * square, variance, np.inf))

    def about(self, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The mean products of (column − mean) × scale."""
        own, shift = self.mean, self.mean - mean
        centred = self.products / self.rows - np.outer(own, own) + np.outer(shift, shift)
        return centred * scale * scale[:, None]

    def correlation(self) -> np.ndarray:
        return self.about(self.mean, self.scale)


def regress(inputs: np.ndarray, cross: np.ndarray, ridge: float) -> np.ndarray:
    """Solve (inputs + ridge × I) weights = cross, where `inputs` is a covariance."""
    from scipy.linalg import cho_factor, cho_solve

    loaded = inputs.copy()
    # Below this, rounding can make channels that are copies of each other fail to factorise.
    loaded.flat[:: len(loaded) + 1] += max(ridge, 1e-9)
    # Symmetric, so its transpose is the same matrix in LAPACK's order, and needs no copy.
    return cho_solve(cho_factor(loaded.T, overwrite_a=True, check_finite=False), cross)
