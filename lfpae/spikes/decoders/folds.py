"""Cross-validation in time: what the velocity and the direction decoders share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import TypeVar

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.spikes.binned import Binned
from lfpae.spikes.decoders.options import DecoderOptions

Item = TypeVar("Item")


@dataclass(frozen=True)
class Score:
    # One for each fold, in order of time.
    folds: tuple[float, ...]
    # For direction: the share of the commonest class.
    chance: float | None = None

    @property
    def mean(self) -> float:
        return fmean(self.folds)


@dataclass(frozen=True, eq=False)
class Fold:
    """An unbroken run of bins. It holds all that a velocity decoder may know of them."""

    # (bins, channels) each: as a decoder is fitted on them, and as it is tested. Often one array.
    trained: np.ndarray
    tested: np.ndarray
    velocity: np.ndarray  # (bins, axes)
    position: np.ndarray | None
    # (bins,): how many bins before each lie in both its segment and this fold.
    age: np.ndarray


def spans(length: int, folds: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(length * n // folds for n in range(folds + 1))]


def others(items: Sequence[Item], held_out: int) -> list[Item]:
    return [item for index, item in enumerate(items) if index != held_out]


def tuning_start(length: int) -> int:
    """Of the training data, the last fifth chooses among candidates fitted on the rest."""
    return length - max(round(length / 5), 1)


def trained_and_tested(
    binned: Binned, received: Binned | None, options: DecoderOptions
) -> tuple[np.ndarray, np.ndarray]:
    if received is None:
        return binned.values, binned.values
    if received.values.shape != binned.values.shape:
        raise LfpaeError(
            f"What was received has shape {received.values.shape}, and what was sent "
            f"{binned.values.shape}. Give both in the same bins."
        )
    return (received if options.train_on_received else binned).values, received.values
