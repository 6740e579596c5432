"""A planned transform as integers, whose transposes are good inverses."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from lfpae.codecs.transform.layered.parameters import CHANNEL_GAIN_BITS
from lfpae.codecs.transform.layered.temporal import leaves_of
from lfpae.training.transform.planning import Band

# Under the limit by one, which keeping a sum or an angle may add.
_LARGEST_WEIGHT = 126
# With more, 16-bit samples could sum past 32 bits.
_GREATEST_DCT_SUM = 64_000
# The mean size of a component's weights is at most this, so that a row's unit can be about a count.
_MEAN_WEIGHT, _LEAST_CHANNELS = 64, 96


@dataclass(frozen=True, eq=False)
class RoundedDct:
    weights: np.ndarray
    # What a unit of a sum is in the orthonormal DCT.
    unit: float


def round_keeping_sum(values: np.ndarray) -> np.ndarray:
    """Round each column so that its sum is kept: then no offset leaks into a higher row."""
    rounded = np.rint(values)
    for column in range(values.shape[1]):
        excess = round(rounded[:, column].sum() - values[:, column].sum())
        errors = np.sign(excess) * (rounded - values)[:, column]
        rounded[np.argsort(-errors, kind="stable")[: abs(excess)], column] -= np.sign(excess)
    return rounded


def rounded_dct(window: int) -> RoundedDct:
    cosines = dct(np.eye(window), norm="ortho")
    # The first row's weights are whole, so that it has the same unit as the others.
    flat = min(int(_LARGEST_WEIGHT / 2**0.5), _GREATEST_DCT_SUM // window)
    unit = window**-0.5 / flat
    parts = [cosines[: leaf.samples, leaf.rows] / unit for leaf in leaves_of(window)]
    return RoundedDct(np.concatenate([round_keeping_sum(part).ravel() for part in parts]), unit)


def channel_gains(weights: np.ndarray) -> np.ndarray:
    """One over the square of each weight, with the greatest weight at 1."""
    return np.rint(2**CHANNEL_GAIN_BITS * (weights.max() / weights) ** 2)


def weights_of(gains: np.ndarray) -> np.ndarray:
    return np.sqrt(2**CHANNEL_GAIN_BITS / gains)


def greatest_sum(channels: int) -> int:
    """Of the sizes of a component's weights."""
    return _MEAN_WEIGHT * max(channels, _LEAST_CHANNELS)


def rounded_basis(band: Band, planned_weights: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(components, channels) of int8, orthogonal once divided by `weights`.

    The strongest component can be a thousand times the weakest, so plain rounding would leak it
    into the others. Each is rounded so as to stay at right angles to those before it.
    """
    channels, done = len(weights), np.zeros((0, len(weights)))
    leak, rounded = np.zeros((channels, channels)), []
    for vector, variance in zip(
        band.basis * weights / planned_weights, band.variances, strict=False
    ):
        wanted = (vector - done @ vector @ done) * weights
        # A little short of the greatest sum, which rounding may add to.
        room = (greatest_sum(channels) - channels) / np.abs(wanted).sum()
        wanted *= min(_LARGEST_WEIGHT / np.abs(wanted).max(), room)
        rounded.append(_nearest(wanted, leak + np.diag(variance / weights**2)))
        unit = rounded[-1] / weights / np.linalg.norm(rounded[-1] / weights)
        done = np.vstack([done, unit])
        leak += variance * np.outer(unit / weights, unit / weights)
    return np.array(rounded, np.int8)


def _nearest(wanted: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Rounds each value up or down, by greedy descent on the error's quadratic form."""
    rounded = np.rint(wanted)
    slope, curvature = metric @ (rounded - wanted), np.diag(metric)
    for _ in wanted:
        moves = -np.sign(rounded - wanted)
        changes = 2 * moves * slope + curvature
        if changes[best := int(changes.argmin())] >= 0:
            break
        rounded[best] += moves[best]
        slope += moves[best] * metric[best]
    return rounded
