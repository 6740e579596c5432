"""For each channel, the earlier ones that best predict what the components leave of it."""

import numpy as np

from lfpae.codecs.transform.layered.parameters import NEIGHBOUR_WEIGHT_BITS, NEIGHBOURS
from lfpae.training.transform.planning import Plan, RowCovariances

_FARTHEST = 255
# The neighbours are known only as they were quantised. This is their error's variance, over the
# median residual's, at about a bit a sample.
_QUANTISATION_NOISE = 0.3


def _residual_covariance(covariances: RowCovariances, plan: Plan) -> np.ndarray:
    """Over all bands, each counted by its rows and not by its size."""
    identity, edges = np.eye(len(plan.channel_weights)), covariances.edges[:-1]
    by_interval, total = covariances.halves(plan.channel_weights).mean(0), 1e-9 * identity
    for band in plan.bands:
        if spare := len(identity) - len(band.basis):
            inside = (band.start <= edges) & (edges < band.stop)
            kept = band.basis.T @ band.basis
            whole = np.average(by_interval[inside], 0, covariances.rows[inside])
            left = (identity - kept) @ whole @ (identity - kept)
            # The components' own error fills their directions.
            left += kept * np.trace(left) / spare
            left /= max(np.median(np.diag(left)), 1e-6)
            total += (band.stop - band.start) * (left + _QUANTISATION_NOISE * identity)
    return total


def fit_neighbours(
    covariances: RowCovariances, plan: Plan, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far back each lies, and its weight: two (channels, NEIGHBOURS). Chosen greedily."""
    covariance = _residual_covariance(covariances, plan)
    back, gains = np.zeros((2, len(weights), NEIGHBOURS))
    for c in range(1, len(weights)):
        first = max(c - _FARTHEST, 0)
        chosen: list[int] = []
        left = covariance[first : c + 1, first : c + 1].copy()
        for _ in range(min(NEIGHBOURS, c)):
            merit = left[-1, :-1] ** 2 / np.maximum(np.diag(left)[:-1], 1e-12)
            merit[[pick - first for pick in chosen]] = -1
            best = int(merit.argmax())
            chosen.append(first + best)
            left -= np.outer(left[best], left[best]) / left[best, best]
        fitted = np.linalg.solve(covariance[np.ix_(chosen, chosen)], covariance[chosen, c])
        back[c, : len(chosen)] = c - np.array(chosen)
        gains[c, : len(chosen)] = fitted * weights[chosen] / weights[c]
    return back, (gains * 2**NEIGHBOUR_WEIGHT_BITS).clip(-127, 127)
