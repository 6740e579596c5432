"""The thesis's bit rates from probabilities (appendix C), which count no delimiter or padding.

Each gives bits a channel and bin: divide by the bin's seconds for bit/s a channel. `p` is
(channels, symbols), each count's probability. `deltas` is how often a bin has each Δ, from 1 on.
"""

import numpy as np

from lfpae.spikes.codecs.base import bits_for, checked_values
from lfpae.spikes.codecs.event_driven import escape_bits
from lfpae.spikes.codecs.mapping import histograms


def probabilities(values: np.ndarray, symbols: int) -> np.ndarray:
    return histograms(checked_values(values, symbols), symbols) / len(values)


def windowed_bits(p: np.ndarray, lengths: np.ndarray) -> float:
    """C.2, for one encoder or one a channel. The thesis divides by n once too often."""
    return float((p * lengths[..., : p.shape[1]]).sum() / len(p))


def explicit_bits(p: np.ndarray, count_lengths: np.ndarray | None) -> float:
    """C.9, or C.8 if all lengths are m₂. With two symbols, no count is sent."""
    return float(_active(p).mean() * bits_for(len(p))) + _count_bits(p, count_lengths)


def delta_bits(
    p: np.ndarray,
    deltas: np.ndarray,
    count_lengths: np.ndarray | None,
    delta_lengths: np.ndarray,
    delta_max: int,
) -> float:
    """C.17, with table C.1's escape for a Δ above `delta_max`."""
    escaped = int(delta_lengths[-1]) + sum(escape_bits(len(p), delta_max))
    bits = deltas[:delta_max] @ delta_lengths[:delta_max] + deltas[delta_max:].sum() * escaped
    return float(bits / len(p)) + _count_bits(p, count_lengths)


def group_bits(p: np.ndarray) -> float:
    """C.21. Exact with two symbols; with more, its stops take the channels to be independent."""
    return float(_group_words(p).sum() * bits_for(sum(p.shape) - 2) / len(p))


def windowed_entropy(p: np.ndarray) -> float:
    """C.4."""
    return _information(p) / len(p)


def explicit_entropy(p: np.ndarray) -> float:
    """C.14."""
    return (_information(_active(p)) + _information(p[:, 1:])) / len(p)


def delta_entropy(p: np.ndarray, deltas: np.ndarray) -> float:
    """C.18, whose second term the thesis does not divide by n."""
    return (_information(deltas) + _information(p[:, 1:])) / len(p)


def group_entropy(p: np.ndarray) -> float:
    """C.25."""
    return _information(_group_words(p)) / len(p)


def _active(p: np.ndarray) -> np.ndarray:
    return p[:, 1:].sum(axis=1)


def _count_bits(p: np.ndarray, count_lengths: np.ndarray | None) -> float:
    return 0.0 if count_lengths is None else windowed_bits(p[:, 1:], count_lengths)


def _group_words(p: np.ndarray) -> np.ndarray:
    """The probability that a bin holds each id, and each stop (C.19)."""
    return np.append(_active(p), 1 - (1 - p[:, 2:]).prod(axis=0))


def _information(probabilities: np.ndarray) -> float:
    """Bits a bin with an ideal code for each row, whose probabilities need not sum to 1."""
    totals = np.broadcast_to(probabilities.sum(axis=-1, keepdims=True), probabilities.shape)
    seen = probabilities > 0
    return float(probabilities[seen] @ np.log2(totals[seen] / probabilities[seen]))
