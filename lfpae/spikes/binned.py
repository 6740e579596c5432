"""A feature of each channel in equal bins of time, and the behaviour that went with it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lfpae.errors import LfpaeError


@dataclass(frozen=True, eq=False)
class Binned:
    """Spike counts, or the spiking envelope. Segments, such as reaches, lie end to end."""

    values: np.ndarray  # (bins, channels) of unsigned integers
    bin_ms: float
    segment_bins: np.ndarray  # (segments,), which sum to the bins
    velocity: np.ndarray | None = None  # (bins, axes)
    position: np.ndarray | None = None  # (bins, axes)
    direction_rad: np.ndarray | None = None  # (segments,)

    @property
    def channels(self) -> int:
        return self.values.shape[1]

    @property
    def seconds(self) -> float:
        return len(self.values) * self.bin_ms / 1e3

    def can_rebin(self, bin_ms: float) -> bool:
        factor = bin_ms / self.bin_ms
        # A width such as 1/30 ms is known to seven digits, so the error grows with the factor.
        return bool(
            0.5 < factor < self.segment_bins.max() + 0.5 and abs(factor / round(factor) - 1) < 1e-6
        )

    def rebinned(self, bin_ms: float) -> Self:
        """Counts summed, and movement averaged. A segment's last partial bin is left out."""
        if not self.can_rebin(bin_ms):
            raise LfpaeError(
                f"Bins of {bin_ms:g} ms cannot be made from these. Give a multiple of "
                f"{self.bin_ms:g} ms, up to {self.segment_bins.max() * self.bin_ms:g}."
            )
        factor = round(bin_ms / self.bin_ms)
        if factor == 1:
            return self
        starts, bins = np.cumsum(self.segment_bins) - self.segment_bins, self.segment_bins // factor

        def sums(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
            return np.concatenate(
                [
                    array[start : start + n * factor].reshape(n, factor, -1).sum(1, dtype)
                    for start, n in zip(starts, bins, strict=True)
                    if n
                ]
            )

        def means(array: np.ndarray | None) -> np.ndarray | None:
            return None if array is None else sums(array, np.dtype(float)) / factor

        return replace(
            self,
            values=sums(self.values, np.min_scalar_type(factor * int(self.values.max()))),
            bin_ms=bin_ms,
            segment_bins=bins[bins > 0],
            velocity=means(self.velocity),
            position=means(self.position),
            direction_rad=None if self.direction_rad is None else self.direction_rad[bins > 0],
        )

    def saturated(self, symbols: int) -> Self:
        """With every value held to `symbols` − 1."""
        if symbols > np.iinfo(self.values.dtype).max:
            return self
        return replace(self, values=np.minimum(self.values, symbols - 1))
