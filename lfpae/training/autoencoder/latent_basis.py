"""The transform that an autoencoder's latents start from, and the step that meets a ratio."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy.optimize import brentq

from lfpae.codecs.autoencoder.coded import LatentTransform, fit_tables
from lfpae.integer.analysis import Tensor

# A larger group finds more redundancy, and costs the implant more MACs for each latent.
_GROUP_LATENTS = 128
# A component whose level is zero more often than this is not worth its weights.
_MOST_ZEROS = 0.998
# The limits of the search, as log₂ of the largest component's deviation in steps.
_COARSEST, _FINEST = -6, 12


def group_latents(output: Tensor, period: int) -> int:
    """All groups share one transform, so each is whole runs of `period` positions of the output."""
    unit = period * output.shape[2]
    units = output.size // unit
    return unit * max(n for n in range(1, max(_GROUP_LATENTS // unit, 1) + 1) if units % n == 0)


@dataclass(frozen=True, eq=False)
class Basis:
    """`analysis` and `synthesis` are (components, group). `analysis` gives steps."""

    analysis: np.ndarray
    synthesis: np.ndarray
    # What one step of one component adds to the squared error.
    step_error: float

    @classmethod
    def principal(cls, latents: np.ndarray, sensitivity: np.ndarray) -> Self:
        """The KLT in the decoder's metric: an error e costs e · `sensitivity` · e."""
        groups = latents.reshape(-1, len(sensitivity))
        centred = groups - groups.mean(0)
        covariance = centred.T @ centred / len(centred)
        weights, axes = np.linalg.eigh(sensitivity)
        root = axes * np.sqrt(weights.clip(min=1e-30))
        variances, directions = np.linalg.eigh(root.T @ covariance @ root)
        analysis = (root @ directions).T[::-1]
        return cls(analysis, analysis @ covariance / variances[::-1, None].clip(min=1e-30), 1.0)

    def finer(self, octaves: float) -> Self:
        gain = 2.0**octaves
        return type(self)(self.analysis * gain, self.synthesis / gain, self.step_error / gain**2)

    def transform(self, latents: np.ndarray) -> LatentTransform:
        centre = latents.reshape(-1, self.analysis.shape[1]).mean(0)
        return LatentTransform.nearest(centre, self.analysis, self.synthesis)

    def window_bytes(self, latents: np.ndarray) -> float:
        """The mean payload that is really written for these windows' latents."""
        levels = self.transform(latents).levels(latents)
        return sum(map(len, fit_tables(levels).encode(levels))) / len(latents)

    def at_rate(self, latents: np.ndarray, window_bytes: float) -> Self:
        """With the step that gives `window_bytes`, or comes nearest."""
        values = latents.reshape(-1, self.analysis.shape[1]) @ self.analysis.T
        unit = self.finer(-math.log2(values.std(0).max() or 1))

        @cache
        def excess(octaves: float) -> float:
            return math.log(unit.finer(octaves).window_bytes(latents) / window_bytes)

        if excess(_COARSEST) >= 0 or excess(_FINEST) <= 0:
            return unit.finer(_COARSEST if excess(_COARSEST) >= 0 else _FINEST)
        return unit.finer(brentq(excess, _COARSEST, _FINEST, xtol=1e-3))

    def without_idle_components(self, latents: np.ndarray) -> Self:
        used = (self.transform(latents).levels(latents) == 0).mean((0, 1)) <= _MOST_ZEROS
        used[0] = True
        return replace(self, analysis=self.analysis[used], synthesis=self.synthesis[used])
