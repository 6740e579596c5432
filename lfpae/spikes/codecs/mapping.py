"""Sample histograms, and the peak-outward sort that stands in for sorting them (thesis, B.4.3).

A channel's commonest value gets rank 0, the values below it 1, 3, 5 and so on, and those above it
2, 4, 6. When one side runs out, the other goes on in steps of one.
"""

import numpy as np

from lfpae.jit import at, kernel


def histograms(values: np.ndarray, symbols: int) -> np.ndarray:
    """(channels, symbols) from uint16 (bins, channels), all below `symbols`."""
    counts = np.zeros((values.shape[1], symbols), np.int64)
    _count(values, counts)
    return counts


def sample(values: np.ndarray, histogram_bits: int) -> np.ndarray:
    """The bins that fill the implant's histogram."""
    return values[: 1 << histogram_bits if histogram_bits else 0]


def sample_peaks(values: np.ndarray, symbols: int, histogram_bits: int) -> np.ndarray | None:
    """Each channel's commonest value in the sample, the lower in a tie. None if there is none."""
    return histograms(sample(values, histogram_bits), symbols).argmax(1) if histogram_bits else None


def to_ranks(values: np.ndarray, peaks: np.ndarray | None, symbols: int) -> np.ndarray:
    if peaks is None:
        return values
    ranks = np.empty_like(values)
    _rank(values, peaks, symbols, ranks)
    return ranks


def from_ranks(ranks: np.ndarray, peaks: np.ndarray | None, symbols: int) -> np.ndarray:
    if peaks is None:
        return ranks
    values = np.empty_like(ranks)
    _unrank(ranks, peaks, symbols, values)
    return values


@kernel
def _count(values: np.ndarray, counts: np.ndarray) -> None:
    for row in range(len(values)):
        for channel in range(values.shape[1]):
            counts[channel, at(values[row, channel])] += 1


@kernel
def _rank(values: np.ndarray, peaks: np.ndarray, symbols: int, ranks: np.ndarray) -> None:
    for row in range(len(values)):
        for channel in range(values.shape[1]):
            peak = peaks[channel]
            offset = values[row, channel] - peak
            below = -offset + min(-offset - 1, symbols - 1 - peak)
            ranks[row, channel] = below if offset < 0 else offset + min(offset, peak)


@kernel
def _unrank(ranks: np.ndarray, peaks: np.ndarray, symbols: int, values: np.ndarray) -> None:
    for row in range(len(ranks)):
        for channel in range(ranks.shape[1]):
            rank, peak = ranks[row, channel], peaks[channel]
            if rank > 2 * peak:
                values[row, channel] = rank
            elif rank > 2 * (symbols - 1 - peak):
                values[row, channel] = symbols - 1 - rank
            else:
                values[row, channel] = peak - (rank + 1 >> 1) if rank & 1 else peak + (rank >> 1)
