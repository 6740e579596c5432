"""Principal components across channels, one sample at a time."""

import numpy as np

from lfpae.codecs.classical.quantised import Arrays, QuantisedCodec
from lfpae.errors import LfpaeError

_MAX_CHANNELS = 2048


def principal_axes(samples: np.ndarray) -> np.ndarray:
    """(channels, channels) of float32 for centred samples: a column an axis, strongest first."""
    if samples.shape[1] > _MAX_CHANNELS:
        raise LfpaeError(
            f"A basis across {samples.shape[1]:,} channels is too large. "
            f"Split the recording into parts of at most {_MAX_CHANNELS:,}."
        )
    return np.linalg.eigh(samples.T @ samples)[1][:, ::-1].astype(np.float32, order="C")


class PcaCodec(QuantisedCodec):
    """Every component is kept: the weak ones quantise to zeros, which cost next to nothing."""

    kind = "pca"

    def __init__(self, design: dict[str, object], arrays: Arrays) -> None:
        super().__init__(design, arrays)
        self.basis = self.array("basis", self.channels, self.channels)

    @classmethod
    def fit_transform(cls, design: dict[str, object], windows: np.ndarray) -> Arrays:
        return {"basis": principal_axes(windows.reshape(-1, windows.shape[2]))}

    def forward(self, windows: np.ndarray) -> np.ndarray:
        return windows @ self.basis

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return values @ self.basis.T

    def row_groups(self) -> np.ndarray:
        return np.zeros(self.window_samples, int)

    def transform_ops_per_sample(self) -> float:
        return self.channels
