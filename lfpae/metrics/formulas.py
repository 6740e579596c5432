"""SNDR and R² from running sums, for the NumPy accumulator and the torchmetrics one alike."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

# The rows of `channel_sums`: the sum, the sum of squares and the squared error of the signal,
# then the same three once the mean across channels is taken away.
SUM_ROWS = 6
# A variance this small beside the mean square is float64 rounding, not signal.
_ROUNDING = 1e-11


def channel_sums(signal: Any, error: Any, einsum: Any = np.einsum) -> list[Any]:
    """SUM_ROWS sums by channel, of float64 (samples, channels) arrays or tensors."""
    local = (signal - signal.mean(1)[:, None], error - error.mean(1)[:, None])
    return [
        total
        for x, e in ((signal, error), local)
        for total in (x.sum(0), einsum("sc,sc->c", x, x), einsum("sc,sc->c", e, e))
    ]


@dataclass(frozen=True, eq=False)
class Fidelity:
    """By channel. `variance` is NaN where a channel is left out, and so are its scores."""

    variance: np.ndarray
    squared_error: np.ndarray

    @property
    def sndr_db(self) -> np.ndarray:
        return decibels(self.variance, self.squared_error)

    @property
    def r2(self) -> np.ndarray:
        return 1 - self.squared_error / self.variance


def fidelities(sums: np.ndarray, samples: int) -> tuple[Fidelity, Fidelity]:
    """Of the signal and of its local part, from the (SUM_ROWS, channels) sums."""
    mean, square, error, local_mean, local_square, local_error = sums / max(samples, 1)
    variance, local_variance = square - mean**2, local_square - local_mean**2
    live = variance > _ROUNDING * square
    local_live = live & (local_variance > _ROUNDING * np.maximum(square, local_square))
    return (
        Fidelity(np.where(live, variance, np.nan), error),
        Fidelity(np.where(local_live, local_variance, np.nan), local_error),
    )


def decibels(power: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Infinite where there is no error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(power / error)


def channel_mean(values: np.ndarray, fidelity: Fidelity) -> float:
    """Over the channels that are not left out; NaN if there is none."""
    kept = values[~np.isnan(fidelity.variance)]
    return float(kept.mean()) if len(kept) else math.nan


def json_number(value: float) -> float | None:
    """Strict JSON has neither NaN nor Infinity."""
    return float(value) if math.isfinite(value) else None
