"""How well each segment's direction is decoded: the share of held-out segments put right."""

import numpy as np

from lfpae.checks import one_of
from lfpae.errors import LfpaeError
from lfpae.spikes.binned import Binned
from lfpae.spikes.decoders.folds import Score, spans, trained_and_tested, tuning_start
from lfpae.spikes.decoders.options import DecoderOptions

DIRECTION_DECODERS = ("naive_bayes", "svm")


def score_direction(
    binned: Binned, decoder: str, options: DecoderOptions, received: Binned | None = None
) -> Score:
    """`received` is a damaged copy, to test on; `options` says whether to train on it too."""
    one_of(*DIRECTION_DECODERS)(decoder, "A direction decoder")
    classes = _classes(binned, options)
    trained, tested = trained_and_tested(binned, received, options)
    edges = _part_edges(binned, options)
    fit_on = _part_sums(trained, edges)
    test_on = fit_on if tested is trained else _part_sums(tested, edges)
    if decoder == "svm":
        # Rates, as segments differ in length; their root, as a count's variance follows its mean.
        bins = np.maximum(np.diff(edges), 1).repeat(binned.channels, axis=1)
        fit_on, test_on = np.sqrt(fit_on / bins), np.sqrt(test_on / bins)
    accuracies = []
    for span in spans(len(classes), options.folds):
        inputs, known = np.delete(fit_on, span, axis=0), np.delete(classes, span)
        if decoder == "svm":
            guesses = _svm(inputs, known, test_on[span], options.svm_c)
        else:
            guesses = _naive_bayes(inputs, known, test_on[span])
        accuracies.append(float(np.mean(guesses == classes[span])))
    return Score(tuple(accuracies), chance=float(np.bincount(classes).max() / len(classes)))


def _classes(binned: Binned, options: DecoderOptions) -> np.ndarray:
    """Equal sectors, the first centred on 0, so that a centre-out task's targets are centres."""
    angles, count = binned.direction_rad, options.direction_classes
    if angles is None:
        raise LfpaeError("There is no direction to decode. Give a recording of reaches.")
    if not np.isfinite(angles).all():
        raise LfpaeError("Some directions are NaN or infinite. Leave those reaches out.")
    if len(angles) < options.folds:
        raise LfpaeError(
            f"{len(angles)} reaches are too few for {options.folds} folds. "
            "Give more, or a smaller decoder.folds."
        )
    classes = np.floor(angles / (2 * np.pi) * count + 0.5).astype(np.int64) % count
    if np.ptp(classes) == 0:
        raise LfpaeError(
            f"Every reach goes the same way, of {count}, so there is nothing to decode. "
            "Give directions in radians, or raise decoder.direction_classes."
        )
    return classes


def _part_edges(binned: Binned, options: DecoderOptions) -> np.ndarray:
    """(segments, parts + 1) of bins: each segment's window, cut into equal parts."""
    lengths = binned.segment_bins.astype(np.int64)
    longest = int(lengths.max())
    skipped = round(min(options.direction_start_ms / binned.bin_ms, longest))
    if skipped == longest:
        raise LfpaeError(
            f"No reach lasts beyond {options.direction_start_ms:g} ms. "
            "Lower decoder.direction_start_ms."
        )
    first = np.minimum(skipped, lengths)
    window = lengths - first
    if options.direction_window_ms is not None:
        asked = round(min(options.direction_window_ms / binned.bin_ms, longest))
        window = np.minimum(window, max(asked, 1))
    parts = options.direction_parts
    starts = np.cumsum(lengths) - lengths + first
    return starts[:, None] + window[:, None] * np.arange(parts + 1) // parts


def _part_sums(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(segments, parts × channels)"""
    bounds = zip(edges[:, :-1].flat, edges[:, 1:].flat, strict=True)
    sums = [values[start:stop].sum(0) for start, stop in bounds]
    return np.array(sums, np.float64).reshape(len(edges), -1)


def _naive_bayes(inputs: np.ndarray, known: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    from sklearn.naive_bayes import MultinomialNB

    return MultinomialNB().fit(inputs, known).predict(unknown)


def _svm(
    inputs: np.ndarray, known: np.ndarray, unknown: np.ndarray, penalties: tuple[float, ...]
) -> np.ndarray:
    from sklearn.svm import SVC

    # One scale for all channels, so that C means the same for any units and any number of them.
    mean, power = inputs.mean(0), inputs.var(0).sum() or 1.0
    inputs = inputs - mean
    kernel = inputs @ inputs.T / power

    def guesses(c: float, fitted: int, asked: np.ndarray) -> np.ndarray:
        if np.ptp(known[:fitted]) == 0:  # SVC refuses a single class.
            return np.full(len(asked), known[0])
        machine = SVC(C=c, kernel="precomputed").fit(kernel[:fitted, :fitted], known[:fitted])
        return machine.predict(asked)

    best, split = penalties[0], tuning_start(len(known))
    if len(penalties) > 1:
        held = kernel[split:, :split]
        best = max(penalties, key=lambda c: np.sum(guesses(c, split, held) == known[split:]))
    return guesses(best, len(known), (unknown - mean) @ inputs.T / power)
