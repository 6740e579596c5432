"""Reversible integer steps before a Huffman code: prediction in time, and group-mean removal.

All sums wrap at the sample width, so a residual is never wider than a sample.
"""

import numpy as np

from lfpae.jit import inline, kernel

WEIGHT_FRACTION_BITS = 12
UNIT_WEIGHT = 1 << WEIGHT_FRACTION_BITS


@inline
def _predict(counts: np.ndarray, row: int, weights: np.ndarray, sums: np.ndarray) -> None:
    """Row 0 is predicted as 0, and stands in for the rows before it."""
    for channel in range(len(sums)):
        sums[channel] = UNIT_WEIGHT // 2
    for lag in range(len(weights) if row else 0):
        weight, earlier = weights[lag], counts[max(row - 1 - lag, 0)]
        for channel in range(len(sums)):
            sums[channel] += weight * earlier[channel]


@kernel
def _subtract(
    counts: np.ndarray, weights: np.ndarray, bits: int, sums: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(counts)):
        _predict(counts, row, weights, sums)
        for channel in range(len(sums)):
            error = counts[row, channel] - (sums[channel] >> WEIGHT_FRACTION_BITS)
            out[row, channel] = error & ((1 << bits) - 1)


@kernel
def _add(
    residuals: np.ndarray, weights: np.ndarray, bits: int, sums: np.ndarray, out: np.ndarray
) -> None:
    half = 1 << (bits - 1)
    for row in range(len(out)):
        _predict(out, row, weights, sums)
        for channel in range(len(sums)):
            total = residuals[row, channel] + (sums[channel] >> WEIGHT_FRACTION_BITS)
            out[row, channel] = ((total + half) & (2 * half - 1)) - half


def subtract_prediction(counts: np.ndarray, weights: np.ndarray, bits: int) -> np.ndarray:
    """int16 (samples, channels) to uint16. `weights` are in 4096ths, the latest sample's first."""
    # Always a writable copy, so that the kernel is compiled for one type of array.
    counts, residuals = np.array(counts, np.int16, order="C"), np.empty(counts.shape, np.uint16)
    _subtract(counts, weights, bits, np.empty(counts.shape[1], np.int64), residuals)
    return residuals


def add_prediction(residuals: np.ndarray, weights: np.ndarray, bits: int) -> np.ndarray:
    counts = np.empty(residuals.shape, np.int16)
    _add(residuals, weights, bits, np.empty(residuals.shape[1], np.int64), counts)
    return counts


def subtract_group_means(residuals: np.ndarray, group: int, bits: int) -> np.ndarray:
    """Each channel less its group's rounded mean, then a column for each group's mean."""
    channels, half, mask = residuals.shape[1], 1 << (bits - 1), (1 << bits) - 1
    starts = np.arange(0, channels, group)
    sizes = np.minimum(group, channels - starts).astype(np.int32)
    signed = (residuals.astype(np.int32) ^ half) - half
    means = (np.add.reduceat(signed, starts, axis=1, dtype=np.int32) + sizes // 2) // sizes
    columns = np.concatenate([signed - np.repeat(means, sizes, axis=1), means], axis=1)
    return (columns & mask).astype(np.uint16, order="C")


def add_group_means(symbols: np.ndarray, channels: int, group: int, bits: int) -> np.ndarray:
    means = symbols[:, channels + np.arange(channels) // group]
    return np.ascontiguousarray((symbols[:, :channels] + means) & ((1 << bits) - 1))
