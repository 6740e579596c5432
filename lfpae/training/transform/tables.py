"""The entropy coder's probability tables and rounding thresholds, and first guesses of scales."""

from functools import cache

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, ndtr

from lfpae.codecs.transform import coefficient_model as constants
from lfpae.codecs.transform.coefficient_model import CoefficientModel, typed
from lfpae.entropy.levels import (
    LEAST_PROBABILITY,
    LEAST_SCALE,
    OCTAVE,
    PLAIN_TABLES,
    SHIFTED_SCALE,
    TABLES,
    THRESHOLD_BITS,
    UNARY_LIMIT,
)

FIXED_CODER_BYTES = (
    TABLES * (2 * UNARY_LIMIT + 3) + constants.SCALE_CLASSES * constants.CONTEXTS + OCTAVE
)
# Below this a context could no longer lift a scale into the tables' range.
LEAST_BASE_SCALE = LEAST_SCALE - 4
_MAGNITUDES = np.arange(64)
_PRIOR_COUNT = 4
_PLANE_ROUNDING = 0.375
# In octaves.
_SCALE_ERRORS, _SCALE_ERROR_SHARES = np.array([-0.3, 0, 0.3, 1]), np.array([0.25, 0.5, 0.24, 0.01])


def _logistic_tails() -> np.ndarray:
    """(TABLES, magnitudes): the tail from each on, of a logistic at each table's scale."""
    tables = np.arange(TABLES)[:, None]
    shifted = tables >= PLAIN_TABLES
    scale = np.where(
        shifted, SHIFTED_SCALE - OCTAVE + 2 * (tables - PLAIN_TABLES), LEAST_SCALE + 2 * tables
    )
    # A shifted magnitude is rounded down, not to nearest.
    edges = np.maximum(_MAGNITUDES - np.where(shifted, 0.1, 0.5), 0)
    return 2 * expit(-edges / 2 ** ((scale + 0.5) / OCTAVE))


def expected_sizes() -> np.ndarray:
    """Twice the mean of `log_size` in each table, less what the shift adds."""
    tails = _logistic_tails()
    sizes = 2 * OCTAVE * np.log2(2 * _MAGNITUDES + 1)[:-1]
    middles = 2 * OCTAVE * np.log2(2 * _MAGNITUDES + 0.8)[:-1]
    probabilities = -np.diff(tails)
    return np.where(
        np.arange(TABLES) < PLAIN_TABLES, probabilities @ sizes, probabilities @ middles
    )


@cache
def gaussian_tables() -> np.ndarray:
    """For residuals, whose tails are shorter: each table with the logistic's mean `log_size`."""
    shifted = np.arange(TABLES)[:, None] >= PLAIN_TABLES
    edges = np.maximum(_MAGNITUDES - np.where(shifted, 0.1, _PLANE_ROUNDING), 0)
    sizes = np.diff(np.log2(2 * _MAGNITUDES + 1))
    wanted, low, high = (
        _logistic_tails()[:, 1:] @ sizes,
        np.full(TABLES, -6.0),
        np.full(TABLES, 6.0),
    )
    for _ in range(24):
        middle = (low + high) / 2
        # A row's scale is known only roughly.
        deviations = 2 ** (middle[:, None] + _SCALE_ERRORS)
        tails = (2 * ndtr(-edges[..., None] / deviations[:, None])) @ _SCALE_ERROR_SHARES
        larger = tails[:, 1:] @ sizes > wanted
        low, high = np.where(larger, low, middle), np.where(larger, middle, high)
    onward = tails[:, 1 : UNARY_LIMIT + 1] / np.maximum(tails[:, :UNARY_LIMIT], 1e-300)
    # Past what a Gaussian gives, what comes is an artefact, and likely to go on.
    onward[:, 1:] = np.maximum(onward[:, 1:], np.where(tails[:, 1:UNARY_LIMIT] < 1e-3, 0.5, 0.04))
    return np.rint(onward * 2**16).clip(LEAST_PROBABILITY, 2**16 - LEAST_PROBABILITY).astype("u2")


def fit_probabilities(tables: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    """Counted from training's (shifted) `magnitudes`, with a logistic's to fall back on."""
    cells = tables * (UNARY_LIMIT + 1) + np.minimum(magnitudes, UNARY_LIMIT)
    counts = np.bincount(cells.ravel(), minlength=TABLES * (UNARY_LIMIT + 1)).reshape(TABLES, -1)
    reached = counts[:, ::-1].cumsum(1)[:, ::-1]
    tails = np.maximum(_logistic_tails()[:, : UNARY_LIMIT + 1], 1e-300)
    prior = tails[:, 1:] / tails[:, :-1]
    # Where training saw little, what comes is an artefact, and likely to go on.
    prior[:, 1:] = np.maximum(prior[:, 1:], np.minimum(0.1 * np.arange(1, UNARY_LIMIT), 0.6))
    probabilities = (reached[:, 1:] + _PRIOR_COUNT * prior) / (reached[:, :-1] + _PRIOR_COUNT)
    # A table that saw only a few loud levels is dear when another step moves many zeros there.
    not_zero, seen = probabilities[:PLAIN_TABLES, 0], reached[:PLAIN_TABLES, 0] + _PRIOR_COUNT
    np.minimum(not_zero, 2 * isotonic_regression(not_zero, weights=seen).x, out=not_zero)
    return np.rint(probabilities * 2**16).clip(LEAST_PROBABILITY, 2**16 - LEAST_PROBABILITY)


def rounding_thresholds(probabilities: np.ndarray, rate_price: float) -> np.ndarray:
    """Where the next level's smaller error pays for its bits, at `rate_price` steps² a bit."""
    more = probabilities / 2**16
    extra_bits = -np.log2(more[:, :2] * (1 - more[:, 1:3]) / (1 - more[:, :2]))
    extra_bits[:, 0] += 1  # the sign
    extra_bits[PLAIN_TABLES:] = 0
    return (0.5 + rate_price * extra_bits.clip(0) / 2).clip(max=[1.4, 0.95]) * 2**THRESHOLD_BITS


def with_probabilities(
    model: CoefficientModel, probabilities: np.ndarray, rate_price: float
) -> CoefficientModel:
    thresholds = rounding_thresholds(probabilities, rate_price)
    return typed(model._replace(probabilities=probabilities, thresholds=thresholds))


def scales_for(residuals: np.ndarray) -> np.ndarray:
    """For each column of (windows, coefficients) in steps, the logistic with its mean level."""
    mean_levels = np.floor(np.abs(residuals) + 0.35).mean(0) + 0.2 / len(residuals)
    grid = np.arange(LEAST_SCALE, 24)
    means = (2 * expit(-(np.arange(1, 200)[:, None] - 0.5) / 2 ** (grid / OCTAVE))).sum(0)
    beyond = OCTAVE * np.log2(np.maximum(mean_levels / means[-1], 1))
    return np.interp(np.log(mean_levels), np.log(means), grid) + beyond


def plain_model(
    band_rows: list[int], band_components: list[int], rate_price: float
) -> CoefficientModel:
    """A coder with logistic tables, and as yet no scales, contexts, predictor or spilling."""
    nothing = np.zeros(0, int)
    model = CoefficientModel(
        band_rows=np.array(band_rows),
        band_components=np.array(band_components),
        spill_thresholds=np.full(len(band_rows), constants.NEVER_SPILL),
        spill_steps=np.zeros(len(band_rows)),
        gains=np.ones(sum(band_components)),
        means=np.zeros(band_components[0]),
        scales=np.zeros(np.dot(band_rows, band_components)),
        context_weights=np.zeros((constants.SCALE_CLASSES, constants.CONTEXTS)),
        tap_targets=nothing,
        tap_sources=nothing,
        tap_weights=nothing,
        tap_boosts=nothing,
        probabilities=nothing,
        thresholds=nothing,
        expected_sizes=expected_sizes(),
    )
    return with_probabilities(model, fit_probabilities(nothing, nothing), rate_price)
