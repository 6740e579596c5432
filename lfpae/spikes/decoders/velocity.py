"""How well velocity is decoded: Pearson's r on held-out time, averaged over the axes."""

import numpy as np

from lfpae.checks import one_of
from lfpae.errors import LfpaeError
from lfpae.spikes.binned import Binned
from lfpae.spikes.decoders.folds import Fold, Score, spans, trained_and_tested
from lfpae.spikes.decoders.kalman import kalman_estimates
from lfpae.spikes.decoders.options import DecoderOptions
from lfpae.spikes.decoders.wiener import wiener_estimates

VELOCITY_DECODERS = ("kalman", "linear", "wiener_cascade")
_LEAST_FOLD_BINS = 4


def score_velocity(
    binned: Binned, decoder: str, options: DecoderOptions, received: Binned | None = None
) -> Score:
    """`received` is a damaged copy, to test on; `options` says whether to train on it too."""
    one_of(*VELOCITY_DECODERS)(decoder, "A velocity decoder")
    folds = _folds(binned, received, options)
    if decoder == "kalman":
        estimates = kalman_estimates(folds)
    else:
        cascade = decoder == "wiener_cascade"
        estimates = wiener_estimates(folds, binned.bin_ms, options, cascade=cascade)
    return Score(tuple(_mean_correlation(*pair) for pair in estimates))


def _folds(binned: Binned, received: Binned | None, options: DecoderOptions) -> list[Fold]:
    trained, tested = trained_and_tested(binned, received, options)
    bins, lengths = len(trained), binned.segment_bins.astype(np.int64)
    if binned.velocity is None:
        raise LfpaeError("There is no velocity to decode. Give a recording that has one.")
    if bins < _LEAST_FOLD_BINS * options.folds:
        raise LfpaeError(
            f"{bins} bins of {binned.bin_ms:g} ms are too few for {options.folds} folds. "
            "Give a longer recording, shorter bins or a smaller decoder.folds."
        )
    velocity = _moving_axes(binned.velocity, "velocity")
    if not velocity.size:
        raise LfpaeError("The velocity never changes, so there is nothing to decode.")
    position = None if binned.position is None else _moving_axes(binned.position, "position")
    age = np.arange(bins) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    folds = []
    for span in spans(bins, options.folds):
        values = trained[span]
        folds.append(
            Fold(
                trained=values,
                tested=values if tested is trained else tested[span],
                velocity=velocity[span],
                position=None if position is None else position[span],
                age=np.minimum(age[span], np.arange(len(values))),
            )
        )
    return folds


def _moving_axes(movement: np.ndarray, what: str) -> np.ndarray:
    if not np.isfinite(movement).all():
        raise LfpaeError(f"The {what} has NaN or infinite values. Fill them, or cut those bins.")
    moving = movement[:, np.ptp(movement, axis=0) > 0].astype(np.float64)
    # No score depends on the units, and in these no sum of squares overflows.
    return moving / np.abs(moving).max(0)


def _mean_correlation(true: np.ndarray, estimate: np.ndarray) -> float:
    """An axis on which either is constant counts as 0."""
    moves = (np.ptp(true, axis=0) > 0) & (np.ptp(estimate, axis=0) > 0)
    each = [np.corrcoef(true[:, axis], estimate[:, axis])[0, 1] for axis in np.flatnonzero(moves)]
    return float(sum(each) / len(moves))
