"""How well trials' labels can be read from their band powers."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

FOLDS, REPEATS = 5, 3
_CONFIDENCE = 0.95
# In counts², well under the noise of rounding: a band that a codec empties still has a logarithm.
_LEAST_POWER = 1e-3


def usable_trials(labels: Sequence[object]) -> list[int]:
    """Those whose label can be in every fold; none unless that leaves two labels."""
    counts = Counter(map(str, labels))
    common = {label for label, count in counts.items() if count >= FOLDS}
    kept = [index for index, label in enumerate(labels) if str(label) in common]
    return kept if len(common) > 1 else []


def trials_read(power: np.ndarray, labels: Sequence[object], seed: int) -> np.ndarray:
    """For each of (trials, ...) of band power, how often a ridge classifier reads it when held out.

    Scaling and the penalty are chosen within each training fold. One seed gives the same folds.
    """
    # Imported here: it takes a second, and most recordings have no labels.
    from sklearn.linear_model import RidgeClassifierCV
    from sklearn.model_selection import RepeatedStratifiedKFold

    features = np.log(power.reshape(len(power), -1).astype(np.float64) + _LEAST_POWER)
    classes = np.array([str(label) for label in labels])
    folds = RepeatedStratifiedKFold(n_splits=FOLDS, n_repeats=REPEATS, random_state=seed)
    right = np.zeros(len(classes))
    for train, test in folds.split(features, classes):
        scaled = (features - features[train].mean(0)) / np.maximum(features[train].std(0), 1e-6)
        reader = RidgeClassifierCV(alphas=np.logspace(0, 4, 5)).fit(scaled[train], classes[train])
        right[test] += reader.predict(scaled[test]) == classes[test]
    return right / REPEATS


def chance_level(labels: Sequence[object]) -> float:
    """The accuracy of always naming the commonest label."""
    return max(Counter(map(str, labels)).values()) / len(labels)


def _interval(read: np.ndarray) -> list[float]:
    test = scipy.stats.binomtest(round(read.sum()), len(read))
    return [float(end) for end in test.proportion_ci(_CONFIDENCE, "wilson")]


def decoding_facts(
    original: np.ndarray, decoded: np.ndarray, labels: Sequence[object]
) -> dict[str, Any]:
    """From `trials_read` of both signals. Repeats share their trials, so trials count once."""
    trials, chance, change = len(labels), chance_level(labels), decoded - original
    by_luck = float(scipy.stats.binom.ppf(_CONFIDENCE, trials, chance)) / trials
    margin = scipy.stats.t.ppf((1 + _CONFIDENCE) / 2, trials - 1) * scipy.stats.sem(change)
    low, high = float(change.mean() - margin), float(change.mean() + margin)
    outcome = "worse" if high < 0 else "better" if low > 0 else "tie"
    return {
        "trials": trials,
        "chance": chance,
        "chance_limit": by_luck,
        "original_accuracy": float(original.mean()),
        "original_interval": _interval(original),
        "accuracy": float(decoded.mean()),
        "accuracy_interval": _interval(decoded),
        "change": float(change.mean()),
        "change_interval": [low, high],
        "outcome": outcome if original.mean() > by_luck else "at chance",
    }
