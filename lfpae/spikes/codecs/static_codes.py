"""Codeword lengths for the static encoders, and the thesis's choice of a few among many (B.1)."""

from collections.abc import Sequence

import numpy as np

from lfpae.entropy.huffman import Code, Codebook, code_lengths
from lfpae.spikes.codecs.base import bits_for

# What it takes to tell the receiver one codeword's length, from 1 to 32.
LENGTH_BITS = 5
# Twelve symbols have 159 sorted length vectors, and each symbol more multiplies them by 1.8.
_MOST_ENUMERATED_SYMBOLS = 12
_MOST_CANDIDATES = 128


def book_of(lengths: Sequence[np.ndarray]) -> Codebook:
    """Codes whose symbols are 0, 1, 2 and so on, so that a symbol's entry needs no search."""
    codes = [Code(np.arange(len(row)), row) for row in lengths]
    return Codebook.of(codes, max(bits_for(max(map(len, lengths))), 1))


def binary_lengths(symbols: int) -> np.ndarray:
    """The canonical code with these is plain binary. It has spare words, to a power of two."""
    return np.full(1 << bits_for(symbols), bits_for(symbols), np.uint8)


def exponential_lengths(symbols: int) -> np.ndarray:
    """1, 2, …, S − 1, S − 1, except that no codeword is longer than 32 bits."""
    return code_lengths(np.ldexp(1.0, 20 - np.arange(symbols)))


def fitted_lengths(counts: np.ndarray) -> np.ndarray:
    """One more count is spread over all symbols, so that an unseen one is not ruinous."""
    return code_lengths(counts + 1 / len(counts))


def static_lengths(counts: np.ndarray, code_shape: str) -> tuple[np.ndarray, int]:
    """The lengths, and the bits that tell them to the receiver."""
    # Two symbols have only one code.
    if code_shape == "exponential" or len(counts) <= 2:
        return exponential_lengths(len(counts)), 0
    return fitted_lengths(counts), LENGTH_BITS * len(counts)


def sorted_length_vectors(symbols: int) -> np.ndarray:
    """Every Huffman code's lengths in rising order: (codes, symbols). Each splits a smaller's."""
    vectors: set[tuple[int, ...]] = {(0,)}
    for _ in range(symbols - 1):
        vectors = {
            tuple(sorted((*vector[:leaf], *vector[leaf + 1 :], length + 1, length + 1)))
            for vector in vectors
            for leaf, length in enumerate(vector)
        }
    return np.array(sorted(vectors), np.uint8)


def coded_bits(histograms: np.ndarray, encoders: np.ndarray) -> np.ndarray:
    """(channels, encoders): the size of each channel's data under each encoder (table B.2)."""
    return histograms.astype(np.float64) @ encoders.T


def select_encoders(histograms: np.ndarray, wanted: int) -> np.ndarray:
    """At most `wanted`: drop the encoder whose loss costs least, again and again (B.1.3.1)."""
    candidates = _candidates(histograms)
    bits = coded_bits(histograms, candidates)
    # Those that are no channel's best cost nothing to lose, so they go first.
    kept = np.unique(bits.argmin(axis=1))
    while len(kept) > wanted:
        remaining = bits[:, kept]
        best, second = np.partition(remaining, 1, axis=1)[:, :2].T
        losses = np.bincount(remaining.argmin(axis=1), second - best, len(kept))
        kept = np.delete(kept, losses.argmin())
    return candidates[kept]


def _candidates(histograms: np.ndarray) -> np.ndarray:
    channels, symbols = histograms.shape
    if symbols <= _MOST_ENUMERATED_SYMBOLS:
        return sorted_length_vectors(symbols)
    own = histograms[:: -(-channels // _MOST_CANDIDATES)]
    return np.array([np.sort(fitted_lengths(counts)) for counts in (histograms.sum(0), *own)])
