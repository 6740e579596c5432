"""Puts back into decoded samples what the model that sent them left out, for training on them.

A codec keeps only the patterns across channels that it was trained on. So when the gains drift, its
output still shows the old patterns wherever the new ones cost too many bits. The slowest row is
sent nearly whole, and shows the gains. With those, the old model's covariances give the rest.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.fft import dct, idct

from lfpae.codecs.base import Codec, EncodeOptions
from lfpae.codecs.counts import to_counts
from lfpae.codecs.fitting import StoredModel
from lfpae.codecs.transform.layered.codec import LayeredCodec
from lfpae.progress import log
from lfpae.training.transform.planning import RowCovariances
from lfpae.training.windows import WindowPool

_MOST_CHANNELS = 256
# The old covariances serve only if a signal with them would come back much as this one did.
_LEAST_LIKENESS = 0.7
_WINDOWS_A_PASS = 256


def to_weights(covariances: RowCovariances) -> dict[str, np.ndarray]:
    """What a model keeps for this. A large array's would be too large."""
    if covariances.channels > _MOST_CHANNELS:
        return {}
    both = covariances.halves(np.ones(covariances.channels)).mean(0)
    plain = both / covariances.weights[:, None, None]
    return {"row_edges": covariances.edges, "covariances": plain.astype(np.float32)}


def _power(matrices: np.ndarray, power: float, floor: float = 1e-6) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.maximum(values, floor)[..., None, :] ** power @ vectors.swapaxes(-1, -2)


def _likeness(old: np.ndarray, new: np.ndarray) -> float:
    """Of two covariances' correlations, once their strongest pattern is taken out."""
    pairs = []
    for covariance in (old, new):
        sizes = np.sqrt(covariance.diagonal() + 1e-6)
        correlation = covariance / np.outer(sizes, sizes)
        values, vectors = np.linalg.eigh(correlation)
        rest = correlation - values[-1] * np.outer(vectors[:, -1], vectors[:, -1])
        sizes = np.sqrt(np.abs(rest.diagonal()) + 1e-9)
        pair = (rest / np.outer(sizes, sizes))[np.triu_indices(len(rest), 1)]
        pairs.append(pair / (np.linalg.norm(pair) + 1e-9))
    return float(pairs[0] @ pairs[1])


class _Rows:
    """A pool's whole windows, in the DCT's rows."""

    def __init__(self, pool: WindowPool, edges: np.ndarray) -> None:
        self._window, self._edges, self._mean = int(edges[-1]), edges, pool.mean.astype(np.float32)
        pieces = (pool.counts[start:stop] for start, stop in pairwise(pool.edges))
        self.pieces = [piece[: len(piece) - len(piece) % self._window] for piece in pieces]

    def _rows(self, piece: np.ndarray, noise: float, seed: int) -> Iterator[np.ndarray]:
        rng, windows = np.random.default_rng(seed), piece.reshape(-1, self._window, piece.shape[1])
        for first in range(0, len(windows), _WINDOWS_A_PASS):
            rows = dct(windows[first : first + _WINDOWS_A_PASS] - self._mean, axis=1, norm="ortho")
            yield rows + noise * rng.standard_normal(rows.shape, np.float32)

    def covariances(self, pieces: list[np.ndarray], noise: float = 0) -> np.ndarray:
        sums = np.zeros((len(self._edges) - 1, len(self._mean), len(self._mean)))
        for seed, piece in enumerate(pieces):
            for rows in self._rows(piece, noise, seed):
                for total, (start, stop) in zip(sums, pairwise(self._edges), strict=True):
                    flat = rows[:, start:stop].reshape(-1, len(total)).astype(np.float64)
                    total += flat.T @ flat
        return sums * self._window / sum(map(len, pieces)) / np.diff(self._edges)[:, None, None]

    def with_covariances(self, wanted: np.ndarray, noise: float) -> list[np.ndarray]:
        """The least change that gives them. `noise` first fills the directions that are empty."""
        own = self.covariances(self.pieces, noise)
        root, inverse = _power(own, 0.5), _power(own, -0.5)
        maps = (inverse @ _power(root @ wanted @ root, 0.5) @ inverse).astype(np.float32)
        changed = []
        for seed, piece in enumerate(self.pieces):
            parts = []
            for rows in self._rows(piece, noise, seed):
                for matrix, (start, stop) in zip(maps, pairwise(self._edges), strict=True):
                    rows[:, start:stop] = rows[:, start:stop] @ matrix
                parts.append(to_counts(idct(rows, axis=1, norm="ortho") + self._mean, rows.shape))
            changed.append(np.concatenate(parts).reshape(piece.shape))
        return changed


def _round_trip(codec: Codec, pieces: list[np.ndarray], ratio: float) -> list[np.ndarray]:
    encode, size = codec.start_encoding(EncodeOptions(ratio)), codec.block_samples
    blocks = (piece[at : at + size] for piece in pieces for at in range(0, len(piece), size))
    return [codec.decode_block(encode(block).payload, len(block)) for block in blocks]


def restored(pool: WindowPool, sender: StoredModel, ratio: float, window: int) -> WindowPool:
    """`pool` was decoded from what `sender` wrote at `ratio`."""
    old, edges = sender.weights.get("covariances"), sender.weights.get("row_edges", np.zeros(1))
    channels = pool.counts.shape[1]
    if old is None or old.shape != (len(edges) - 1, channels, channels) or edges[-1] != window:
        return pool
    rows = _Rows(pool, edges)
    seen = rows.covariances(rows.pieces)
    gains = np.sqrt((seen[0].diagonal() + 1) / (old[0].diagonal() + 1))
    guess, noise = old * np.outer(gains, gains), 2 * float(np.median(old[-1].diagonal()) + 1) ** 0.5
    sent = _round_trip(LayeredCodec.load(sender.parts), rows.with_covariances(guess, noise), ratio)
    expected = rows.covariances(sent)
    if not _likeness(expected[0], seen[0]) >= _LEAST_LIKENESS:
        log.info("The signal is unlike what init= was trained on, so it is taken as it came.")
        return pool
    log.info("Restoring what init= left out of the signal.")
    # Where the guess would not have come back as the signal did, the signal is right.
    pieces = rows.with_covariances(_power(guess + seen - expected, 1, 1 / 12), noise)
    return WindowPool(np.concatenate(pieces), np.cumsum([0, *map(len, pieces)]))
