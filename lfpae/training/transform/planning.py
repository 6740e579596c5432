"""Spends the byte budget: which rows share a spatial basis, and how many components each keeps.

How channels move together depends on frequency: drift, rhythms, hum and muscle each have their own
patterns. So each band of rows gets its own principal components. Bands and their sizes are chosen
by dynamic programming on a Gaussian estimate of rate plus distortion.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lfpae.codecs.transform.coefficient_model import MAX_COEFFICIENTS
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import size_factor
from lfpae.training.transform.options import Options

_EDGE_SHARES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 26, 32, 40, 50, 64, 80, 100]) / 100
# Every span between two edges takes an eigendecomposition, so large arrays have fewer.
_FEWER_EDGE_SHARES = np.array([0, 1, 2, 4, 8, 12, 20, 32, 50, 100]) / 100
_MOST_CHANNELS_FOR_ALL_EDGES = 256
# A coefficient's variance comes and goes: these are multiples of its mean, and how often.
_BURST_GAINS, _BURST_SHARES = np.array([0.6, 1.6, 4.0, 12.0]), np.array([0.77, 0.17, 0.05, 0.01])
# A scalar quantiser gets about this much from a bit, beside the rate-distortion bound.
_BIT_EFFICIENCY = 0.85
_CHANNEL_WEIGHT_LIMITS = (1 / 4, 2)
# A byte is spent only if it gains this share of the whole distortion.
_LEAST_GAIN = 1e-7
# In water levels. Every coefficient takes time to code, however seldom it is not zero.
_COEFFICIENT_PRICE = 0.02
# The strongest components matter in every row at a lower ratio, or in an artefact.
_LEAST_COMPONENTS = 2


@dataclass(frozen=True)
class Budget:
    """A component costs `component_bytes` and a byte for each row. With `row_bytes` None every row
    is kept; otherwise the highest may be dropped to save that many each."""

    total_bytes: int
    component_bytes: int
    band_bytes: int
    row_bytes: int | None
    most_bands: int


@dataclass(frozen=True, eq=False)
class Band:
    """`basis` is (components, channels), orthonormal over weighted channels, strongest first."""

    start: int
    stop: int
    basis: np.ndarray
    # Along every principal axis, kept or not.
    variances: np.ndarray
    weight: float


@dataclass(frozen=True, eq=False)
class Plan:
    bands: list[Band]
    channel_weights: np.ndarray
    # In weighted counts: a first guess.
    step: float


class RowCovariances:
    """Channel covariances between fixed edges of the DCT's rows, for two halves of the data.

    A basis from one half is scored on the other, so that a band is not split to fit noise.
    """

    def __init__(self, row_weights: np.ndarray, channels: int) -> None:
        changes = np.flatnonzero(np.diff(row_weights)) + 1
        shares = _EDGE_SHARES if channels <= _MOST_CHANNELS_FOR_ALL_EDGES else _FEWER_EDGE_SHARES
        self.edges = np.union1d(np.rint(shares * len(row_weights)).astype(int), changes)
        self.weights = row_weights[self.edges[:-1]]
        self.rows, self.channels = np.diff(self.edges), channels
        self._sums = np.zeros((2, len(self.rows), channels, channels), np.float32)
        self._windows = np.zeros(2)

    def add(self, half: int, rows: np.ndarray) -> None:
        """`rows` is (windows, rows, channels)."""
        self._windows[half] += len(rows)
        for i, (start, stop) in enumerate(pairwise(self.edges)):
            flat = rows[:, start:stop].reshape(-1, rows.shape[-1])
            self._sums[half, i] += flat.T @ flat

    def halves(self, channel_weights: np.ndarray) -> np.ndarray:
        """(2, intervals, channels, channels), weighted by channel and by frequency."""
        scale = self.weights / (self._windows[:, None] * self.rows)
        outer = np.outer(channel_weights, channel_weights).astype(np.float32)
        return self._sums * scale[..., None, None].astype(np.float32) * outer


def _principal(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    variances, vectors = np.linalg.eigh(covariance.astype(np.float64))
    return np.maximum(variances[::-1], 1e-6), vectors[:, ::-1].T


def _water_level(variances: np.ndarray, rows: np.ndarray, bits: float) -> float:
    low, high = 1e-3, 1e14
    for _ in range(40):
        level = (low * high) ** 0.5
        spent = rows @ np.log2(np.maximum(variances / level, 1)).sum(1) / 2
        low, high = (level, high) if spent > _BIT_EFFICIENCY * bits else (low, level)
    return high


def _balance_channels(
    covariances: RowCovariances, channels: int, bits: float, rounds: int
) -> tuple[np.ndarray, float, float]:
    """Channel weights, the water level and the distortion.

    SNDR averages decibels over channels, so an error counts by the inverse of its channel's own.
    """
    weights = np.ones(channels)
    for done in range(rounds + 1):
        parts = [_principal(part) for part in covariances.halves(weights).mean(0)]
        level = _water_level(np.array([part[0] for part in parts]), covariances.rows, bits)
        errors = covariances.rows @ np.array([np.minimum(v, level) @ u**2 for v, u in parts])
        if done < rounds:
            weights = (weights * np.sqrt(np.median(errors) / errors)).clip(*_CHANNEL_WEIGHT_LIMITS)
    return weights, level, float(errors.sum())


def _gains(halves: np.ndarray, rows: np.ndarray, level: float, most: int) -> np.ndarray:
    """What coding its first 1, 2, ... components saves a band, in distortion less priced rate."""
    basis = _principal(np.tensordot(rows, halves[0], 1))[1][:most].astype(np.float32)
    variances = np.maximum((basis @ halves[1] * basis).sum(-1), 0)
    excess = np.maximum(variances[..., None] * _BURST_GAINS / level, 1)
    saved = (excess - 1 - np.log(excess)) @ _BURST_SHARES - _COEFFICIENT_PRICE
    return np.cumsum(rows @ (level * saved))


Spans = list[tuple[int, int, int]]  # first interval, one past the last, components
Gains = dict[tuple[int, int], np.ndarray]


def _best_spans(gains: Gains, edges: np.ndarray, budget: Budget, price: float) -> tuple[Spans, int]:
    """The bands that gain the most with each byte at `price`, and their bytes."""
    best: dict[tuple[int, int], tuple[float, Spans, int]] = {(0, 0): (0.0, [], 0)}
    for (first, stop), gain in sorted(gains.items()):
        rows = edges[stop] - edges[first]
        sizes = np.arange(1, len(gain) + 1) * (budget.component_bytes + rows)
        sizes += budget.band_bytes + rows * (budget.row_bytes or 0)
        least = min(1 if budget.row_bytes else _LEAST_COMPONENTS, len(gain)) - 1
        nets = gain - price * sizes
        k = least + int(np.argmax(nets[least:]))
        for bands in range(budget.most_bands):
            if (before := best.get((first, bands))) is None:
                continue
            net = before[0] + gain[k] - price * sizes[k]
            if net > best.get((stop, bands + 1), (-np.inf,))[0]:
                best[stop, bands + 1] = (
                    net,
                    [*before[1], (first, stop, k + 1)],
                    before[2] + sizes[k],
                )
    least_stop = len(edges) - 1 if budget.row_bytes is None else 1
    endings = [found for (stop, _), found in best.items() if stop >= least_stop]
    if not endings:
        raise LfpaeError("model.band_weights needs more bands than model.max_bands. Raise that.")
    _, spans, size = max(endings, key=lambda found: found[0])
    return spans, int(size)


def _spans_within_bytes(
    gains: Gains, edges: np.ndarray, budget: Budget, distortion: float
) -> Spans:
    cheap, dear = _LEAST_GAIN * distortion, 1e6 * distortion
    spans, size = _best_spans(gains, edges, budget, dear)
    if size > budget.total_bytes:
        raise LfpaeError(
            f"The smallest encoder is {size - budget.total_bytes} bytes over model.max_bytes, less "
            "the predictor's share. Raise that, or shorten model.window, whose DCT takes the most."
        )
    for _ in range(24):
        price = (cheap * dear) ** 0.5
        tried, size = _best_spans(gains, edges, budget, price)
        if size > budget.total_bytes:
            cheap = price
        else:
            dear, spans = price, tried
    return spans


def _spans_within_budget(
    gains: Gains, edges: np.ndarray, budget: Budget, level: float, distortion: float
) -> Spans:
    """If a window would have more coefficients than the coder takes, they get a price too."""

    def at_price(price: float) -> tuple[Spans, bool]:
        nets = {
            (a, b): gain - price * (edges[b] - edges[a]) * np.arange(1, len(gain) + 1)
            for (a, b), gain in gains.items()
        }
        spans = _spans_within_bytes(nets, edges, budget, distortion)
        coefficients = sum((edges[b] - edges[a]) * components for a, b, components in spans)
        return spans, coefficients <= MAX_COEFFICIENTS

    spans, fits = at_price(0)
    if fits:
        return spans
    cheap, dear = 1e-3 * level, max(float(gain.max()) for gain in gains.values())
    spans = at_price(dear)[0]
    for _ in range(12):
        price = (cheap * dear) ** 0.5
        tried, fits = at_price(price)
        if fits:
            dear, spans = price, tried
        else:
            cheap = price
    return spans


def plan_bands(covariances: RowCovariances, budget: Budget, options: Options) -> Plan:
    channels, bits, balance = covariances.channels, options.window_bits, options.balance_channels
    # The predictor does much of a short window's work, which these variances do not show.
    bits *= 1.5 if options.is_short else 1
    # In a large array an equal share for every row would starve the low ones.
    most = min(channels, MAX_COEFFICIENTS // (options.window if size_factor(channels) == 1 else 1))
    weights, level, distortion = _balance_channels(covariances, channels, bits, 4 * balance)
    halves, rows, edges = covariances.halves(weights), covariances.rows, covariances.edges
    gains = {
        (a, b): _gains(halves[:, a:b], rows[a:b], level, most)
        for a in range(len(rows))
        for b in range(a + 1, len(rows) + 1)
        if np.ptp(covariances.weights[a:b]) == 0
    }
    bands = []
    for a, b, components in _spans_within_budget(gains, edges, budget, level, distortion):
        variances, axes = _principal(np.average(halves[:, a:b].mean(0), 0, rows[a:b]))
        weight = float(covariances.weights[a])
        bands.append(Band(int(edges[a]), int(edges[b]), axes[:components], variances, weight))
    return Plan(bands, weights, 3 * level**0.5)
