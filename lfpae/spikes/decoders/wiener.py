"""The linear (Wiener) filter on recent history, and the cascade that bends its output."""

from collections.abc import Iterator, Sequence

import numpy as np

from lfpae.spikes.decoders.folds import Fold, others, tuning_start
from lfpae.spikes.decoders.moments import Moments, regress, require_room
from lfpae.spikes.decoders.options import DecoderOptions

# Beyond about this many, bins closer together than a tap add time and little else.
_ENOUGH_ROWS = 32_768


def wiener_estimates(
    folds: Sequence[Fold], bin_ms: float, options: DecoderOptions, *, cascade: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each fold's true velocity, and its estimate by a filter fitted on the other folds."""
    longest = max(int(fold.age.max()) for fold in folds) + 1
    taps, tap_bins = _tap_layout(options, bin_ms, longest)
    channels = folds[0].trained.shape[1]
    what = f"A linear filter of {taps} taps on {channels:,} channels"
    require_room(channels * taps, len(folds), what, "Lower decoder.taps or decoder.folds.")
    stride = min(tap_bins, -(-sum(len(fold.age) for fold in folds) // _ENOUGH_ROWS))
    inputs = [history(fold.trained, fold.age, taps, tap_bins, stride) for fold in folds]
    velocities = [fold.velocity[::stride] for fold in folds]
    moments = [Moments.of(*pair) for pair in zip(inputs, velocities, strict=True)]
    axes = velocities[0].shape[1]
    filters = [_fit(others(moments, n), axes, options.ridge) for n in range(len(folds))]
    # Every filter on every fold, in one pass over the inputs: (rows, filters, axes) for each.
    every = np.concatenate(filters, axis=1)
    outputs = [(rows @ every).reshape(len(rows), len(folds), axes) for rows in inputs]
    for n, fold in enumerate(folds):
        estimate = outputs[n][:, n]
        if fold.tested is not fold.trained:
            estimate = history(fold.tested, fold.age, taps, tap_bins, stride) @ filters[n]
        if cascade:
            fitted = np.concatenate([output[:, n] for output in others(outputs, n)])
            wanted = np.concatenate(others(velocities, n))
            columns = zip(fitted.T, wanted.T, estimate.T, strict=True)
            estimate = np.column_stack([_bent(*axis, options.degree) for axis in columns])
        yield velocities[n], estimate


def _tap_layout(options: DecoderOptions, bin_ms: float, longest_bins: int) -> tuple[int, int]:
    """How many taps, and how many bins each one sums."""
    bins = max(round(min(options.history_ms / bin_ms, longest_bins)), 1)
    tap_bins = -(-bins // options.taps)
    return -(-bins // tap_bins), tap_bins


def history(
    values: np.ndarray, age: np.ndarray, taps: int, tap_bins: int, stride: int
) -> np.ndarray:
    """For every `stride`th bin, each tap's sum by channel, and how many bins the tap has.

    A tap stops at its segment's start. Its number of bins lets the filter allow for that.
    """
    stop = np.arange(0, len(values), stride) + 1
    first = stop - 1 - age[::stride]
    # Unsigned sums may wrap, and their differences are still right.
    narrow = int(values.max()) * tap_bins < 2**32
    running = np.zeros((len(values) + 1, values.shape[1]), np.uint32 if narrow else np.uint64)
    running[1:] = values
    np.cumsum(running, axis=0, out=running)
    rows = np.empty((len(stop), taps, values.shape[1] + 1), np.float32)
    for tap in range(taps):
        start = np.maximum(stop - tap_bins, first)
        rows[:, tap, :-1], rows[:, tap, -1] = running[stop] - running[start], stop - start
        stop = start
    return rows.reshape(len(rows), -1)


def _fit(training: Sequence[Moments], axes: int, ridges: Sequence[float]) -> np.ndarray:
    """(inputs, axes) weights. Their output lacks an offset and a scale, which r does not see."""
    split = tuning_start(len(training))
    early, late = Moments.total(training[:split]), Moments.total(training[split:])
    ridge = ridges[0]
    if len(ridges) > 1:
        fitted, held = early.correlation(), late.about(early.mean, early.scale)

        def held_out_error(ridge: float) -> float:
            residual = np.vstack([_weights(fitted, axes, ridge), -np.eye(axes)])
            return float(np.sum(residual * (held @ residual)))

        ridge = min(ridges, key=held_out_error)
    whole = Moments.total([early, late])
    return _weights(whole.correlation(), axes, ridge) * whole.scale[:-axes, None]


def _weights(correlation: np.ndarray, axes: int, ridge: float) -> np.ndarray:
    return regress(correlation[:-axes, :-axes], correlation[:-axes, -axes:], ridge)


def _bent(fitted: np.ndarray, wanted: np.ndarray, estimate: np.ndarray, degree: int) -> np.ndarray:
    """`estimate` through the polynomial that best takes `fitted` to `wanted`."""
    low, high = fitted.min(), fitted.max()
    if low == high:
        return estimate

    def basis(values: np.ndarray) -> np.ndarray:
        # Held to the range that it was fitted on, beyond which a polynomial runs wild.
        unit = np.clip(2 * (values - low) / (high - low) - 1, -1, 1)
        return np.polynomial.chebyshev.chebvander(unit, degree)

    terms = basis(fitted)
    return basis(estimate) @ np.linalg.lstsq(terms.T @ terms, terms.T @ wanted, rcond=None)[0]
