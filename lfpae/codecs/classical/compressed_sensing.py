"""Compressed sensing: random ±1 sums of each channel's window, and FISTA in a DCT basis."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import scipy

from lfpae import checks
from lfpae.checks import Choices, between
from lfpae.codecs.classical.quantised import Arrays, LinearSettings, QuantisedCodec
from lfpae.codecs.classical.rate_search import asked_ratio
from lfpae.codecs.fitting import FitJob, Fitted

_MAX_WINDOW_SAMPLES, _MAX_ITERATIONS = 1024, 1000


def fista(matrix: np.ndarray, targets: np.ndarray, penalty: np.ndarray, steps: int) -> np.ndarray:
    """For each row t of `targets`, the u that minimises ½‖matrix·u − t‖² + penalty·‖u‖₁.

    Beck and Teboulle (2009), with a step of 1: no singular value of `matrix` may be above that.
    """
    solution = ahead = targets @ matrix
    pace = 1.0
    for _ in range(steps):
        moved = (targets - ahead @ matrix.T) @ matrix
        moved += ahead
        moved -= np.minimum(np.maximum(moved, -penalty), penalty)
        next_pace = (1 + math.sqrt(1 + 4 * pace**2)) / 2
        ahead = moved + (pace - 1) / next_pace * (moved - solution)
        solution, pace = moved, next_pace
    return solution


class CompressedSensingCodec(QuantisedCodec):
    """The ℓ₁ norm weighs each frequency by the inverse of its amplitude in training."""

    kind = "compressed_sensing"

    def __init__(self, design: dict[str, object], arrays: Arrays) -> None:
        super().__init__(design, arrays)
        window = checks.whole(self.window_samples, "window", 1, _MAX_WINDOW_SAMPLES)
        self.measurements = checks.whole(len(arrays["signs"]), "measurements", 1, window)
        self._matrix = self.array("signs", self.measurements, window) / math.sqrt(window)
        self._spectrum = self.array("spectrum", window)
        self._iterations = checks.whole(design["iterations"], "iterations", 1, _MAX_ITERATIONS)
        self._sparsity = between(0, 10)(design["sparsity"], "sparsity")

    @classmethod
    def fit_transform(cls, design: dict[str, Any], windows: np.ndarray) -> Arrays:
        window = design["window"]
        rows = round(16 * window / design["ratio"] / design["measurement_bits"])
        shape = (min(max(rows, 1), window), window)
        # Stored, so that a file does not depend on NumPy's generator staying the same.
        signs = 2 * np.random.default_rng(design["seed"]).integers(0, 2, shape, np.int8) - 1
        power = np.square(scipy.fft.dct(windows, axis=1, norm="ortho")).mean(axis=(0, 2))
        return {"signs": signs, "spectrum": np.sqrt(power).astype(np.float32)}

    def forward(self, windows: np.ndarray) -> np.ndarray:
        return self._matrix @ windows

    @cached_property
    def _whitened(self) -> tuple[np.ndarray, np.ndarray]:
        """What makes the measurements independent, and the sensing matrix after it.

        LFP's steep spectrum would otherwise cost FISTA thousands of steps.
        """
        sensing = scipy.fft.dct(self._matrix, axis=1, norm="ortho") * self._spectrum
        powers, axes = np.linalg.eigh(sensing @ sensing.T)
        whitener = axes / np.sqrt(powers.clip(0) + self.quantiser.step**2 / 12)
        return whitener, (whitener.T @ sensing).astype(np.float32)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        whitener, sensing = self._whitened
        windows = np.empty((len(values), self.window_samples, self.channels))
        # A few at a time, so that the solver's arrays stay in the processor's cache.
        batch = max(2**15 // windows[0].size, 1)
        for first in range(0, len(values), batch):
            measured = values[first : first + batch].transpose(0, 2, 1)
            targets = (measured.reshape(-1, self.measurements) @ whitener).astype(np.float32)
            penalty = self._sparsity * np.sqrt(np.square(targets).mean(axis=1, keepdims=True))
            spectra = fista(sensing, targets, penalty, self._iterations) * self._spectrum
            signals = scipy.fft.idct(spectra, norm="ortho").reshape(
                len(measured), self.channels, -1
            )
            windows[first : first + batch] = signals.transpose(0, 2, 1)
        return windows

    def row_groups(self) -> np.ndarray:
        return np.arange(self.measurements)

    def transform_ops_per_sample(self) -> float:
        return self.measurements

    def encoder_array_bytes(self) -> int:
        # A bit for each sign; only the decoder needs the spectrum.
        return 8 * self.channels + -(-self._matrix.size // 8)


@dataclass(frozen=True)
class SensingSettings(LinearSettings):
    window: Annotated[int, between(1, _MAX_WINDOW_SAMPLES)]
    measurement_bits: Choices[Annotated[float, between(0.1, 16)]]
    sparsity: Choices[Annotated[float, between(0, 10)]]
    iterations: Annotated[int, between(1, _MAX_ITERATIONS)]


def fit(job: FitJob, settings: SensingSettings) -> Fitted:
    fixed = {"ratio": asked_ratio(job), "seed": job.settings["seed"]}
    return CompressedSensingCodec.fit(job, settings, iterations=settings.iterations, **fixed)
