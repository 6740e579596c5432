"""What the two designs of the learned transform share, for the one fit that trains both."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from lfpae.codecs.fitting import Fitted
from lfpae.codecs.transform.coefficient_model import CoefficientModel
from lfpae.training.transform.network import LearnedTransform
from lfpae.training.transform.options import Options
from lfpae.training.transform.planning import RowCovariances
from lfpae.training.windows import WindowPool


@dataclass(frozen=True, eq=False)
class Sample:
    """The training data that the closed-form steps see."""

    # (blocks, windows, window, channels) in order of time, which cover it `overlap` times.
    blocks: np.ndarray
    overlap: float
    # Each channel's, in whole counts.
    mean: np.ndarray
    covariances: RowCovariances


def take_sample(
    blocks: np.ndarray, overlap: float, mean: np.ndarray, options: Options, pool: WindowPool | None
) -> Sample:
    """The covariances are of `pool`, if there is one."""
    window, channels = blocks.shape[2:]
    cosines, mean = dct(np.eye(window, dtype=np.float32), norm="ortho"), np.rint(mean).astype("f4")
    covariances = RowCovariances(options.row_weights(options.fs_hz), channels)
    windows = blocks.reshape(-1, window, channels)
    parts = np.array_split(windows, 16) if pool is None else pool.windows_by_piece(window)
    for i, part in enumerate(parts):
        covariances.add(4 * i // len(parts) % 2, cosines.T @ (part - mean))
    return Sample(blocks, overlap, mean, covariances)


class Design(ABC):
    """Making one plans the bands."""

    network: LearnedTransform
    # The finest step that its integers allow, in the network's units.
    least_step: float

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample, self.options = sample, options

    @abstractmethod
    def parameter_bytes(self, model: CoefficientModel, values: np.ndarray) -> int:
        """With this coder. `values` are the sample's coefficients."""

    def component_bits(self, model: CoefficientModel, values: np.ndarray) -> float:
        """How many of a window's bits are left for the components."""
        return self.options.window_bits

    @abstractmethod
    def finish(self, model: CoefficientModel, values: np.ndarray) -> Fitted: ...
