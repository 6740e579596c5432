"""How well trials' labels can be read from their band powers."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

FOLDS, REPEATS = 5, 3
# In counts², well under the noise of rounding: a band that a codec empties still has a logarithm.
_LEAST_POWER = 1e-3


def usable_trials(labels: Sequence[object]) -> list[int]:
    """Those whose label can be in every fold; none unless that leaves two labels."""
    counts = Counter(map(str, labels))
    common = {label for label, count in counts.items() if count >= FOLDS}
    kept = [index for index, label in enumerate(labels) if str(label) in common]
    return kept if len(common) > 1 else []


def label_accuracy(power: np.ndarray, labels: Sequence[object], seed: int) -> float:
    """Cross-validated accuracy of a ridge classifier on (trials, ...) of band power.

    Scaling and the penalty are chosen within each training fold. One seed gives the same folds.
    """
    # Imported here: it takes a second, and most recordings have no labels.
    from sklearn.linear_model import RidgeClassifierCV
    from sklearn.model_selection import RepeatedStratifiedKFold

    features = np.log(power.reshape(len(power), -1).astype(np.float64) + _LEAST_POWER)
    classes = np.array([str(label) for label in labels])
    folds = RepeatedStratifiedKFold(n_splits=FOLDS, n_repeats=REPEATS, random_state=seed)
    right = 0
    for train, test in folds.split(features, classes):
        scaled = (features - features[train].mean(0)) / np.maximum(features[train].std(0), 1e-6)
        reader = RidgeClassifierCV(alphas=np.logspace(0, 4, 5)).fit(scaled[train], classes[train])
        right += int((reader.predict(scaled[test]) == classes[test]).sum())
    return right / (REPEATS * len(classes))
