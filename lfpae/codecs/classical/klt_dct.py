"""The classical transform coder: a KLT across channels, then a DCT along time."""

import math

import numpy as np
import scipy

from lfpae.codecs.classical.pca import PcaCodec


class KltDctCodec(PcaCodec):
    kind = "klt_dct"

    def forward(self, windows: np.ndarray) -> np.ndarray:
        return scipy.fft.dct(super().forward(windows), axis=1, norm="ortho")

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return super().inverse(scipy.fft.idct(values, axis=1, norm="ortho"))

    def row_groups(self) -> np.ndarray:
        return np.arange(self.window_samples)

    def transform_ops_per_sample(self) -> float:
        # A fast DCT of N samples takes about 2N·log₂N operations.
        return self.channels + 2 * math.log2(self.window_samples)
