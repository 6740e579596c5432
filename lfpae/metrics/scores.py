"""How close a reconstruction is, gathered a chunk at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.metrics.formulas import (
    SUM_ROWS,
    channel_mean,
    channel_sums,
    decibels,
    fidelities,
    json_number,
)

# Small enough for the float64 temporaries to stay in cache.
_VALUES_A_STEP = 1 << 15


@dataclass(frozen=True)
class Scores:
    """A score that is undefined is NaN, and the SNDR of an exact copy is infinite.

    The `channel_` tuples have an entry for every channel; a flat one's is NaN.
    """

    sndr_db: float
    local_sndr_db: float
    r2: float
    papers_sndr_db: float
    channel_sndr_db: tuple[float, ...]
    channel_r2: tuple[float, ...]
    flat_channels: tuple[str, ...]
    mean_squared_error: float

    def to_json(self) -> dict[str, Any]:
        """Strict JSON: null in place of NaN and infinity."""
        return {name: _strict(value) for name, value in vars(self).items()}


def _strict(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_strict, value))
    return value if isinstance(value, str) else json_number(value)


class ScoreAccumulator:
    """Scores all that `update` was given as one signal, in constant memory."""

    def __init__(self, channel_names: Sequence[str]) -> None:
        self._names = tuple(channel_names)
        self._samples = 0
        self._sums = np.zeros((SUM_ROWS, len(self._names)))
        # Sums are taken about the first sample, so that a large offset cannot swamp a variance.
        self._origin = np.zeros(len(self._names))
        self._lowest = np.full(len(self._names), np.inf)

    def update(self, original: np.ndarray, reconstructed: np.ndarray) -> None:
        """Both are (samples, channels), in the same units."""
        channels = len(self._names)
        if original.shape != reconstructed.shape or original.shape[1:] != (channels,):
            raise LfpaeError(
                f"Cannot score shape {reconstructed.shape} against {original.shape}. "
                f"Both must be (samples, {channels})."
            )
        if not len(original):
            return
        if not self._samples:
            self._origin = original[0].astype(np.float64)
        self._samples += len(original)
        self._lowest = np.minimum(self._lowest, original.min(axis=0))
        size = max(16, _VALUES_A_STEP // channels)
        for start in range(0, len(original), size):
            signal = original[start : start + size].astype(np.float64)
            error = signal - reconstructed[start : start + size]
            signal -= self._origin
            self._sums += channel_sums(signal, error)

    def result(self) -> Scores:
        if not self._samples:
            raise LfpaeError("There are no samples to score. Give a longer recording.")
        whole, local = fidelities(self._sums, self._samples)
        # Min-max scaling moves zero to the channel's minimum; its factor cancels in the ratio.
        mean_above_lowest = self._sums[0] / self._samples + (self._origin - self._lowest)
        papers_db = decibels(whole.variance + mean_above_lowest**2, whole.squared_error)
        return Scores(
            sndr_db=channel_mean(whole.sndr_db, whole),
            local_sndr_db=channel_mean(local.sndr_db, local),
            r2=channel_mean(whole.r2, whole),
            papers_sndr_db=channel_mean(papers_db, whole),
            channel_sndr_db=tuple(whole.sndr_db.tolist()),
            channel_r2=tuple(whole.r2.tolist()),
            flat_channels=tuple(self._names[i] for i in np.flatnonzero(np.isnan(whole.variance))),
            mean_squared_error=float(whole.squared_error.mean()),
        )
