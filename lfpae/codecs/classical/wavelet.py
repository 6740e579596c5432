"""A four-level wavelet transform of each channel by itself."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np

from lfpae import checks
from lfpae.checks import Choices, one_of
from lfpae.codecs.classical.quantised import (
    MAX_WINDOW_SAMPLES,
    Arrays,
    LinearSettings,
    QuantisedCodec,
)
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.errors import optional_library

LEVELS = 4
WAVELETS = ("haar", "db2", "db4", "db8", "sym4", "sym8", "coif2", "bior2.2", "bior4.4")
# The one mode that gives no more coefficients than samples.
_MODE = "periodization"
_pywt = partial(optional_library, "pywt", "PyWavelets", "PyWavelets")


def _checked_window(window: Any, what: str = "model.window") -> int:
    if checks.whole(window, what, 1, MAX_WINDOW_SAMPLES) % 2**LEVELS:
        raise checks.refusal(what, f"a multiple of {2**LEVELS}", window)
    return int(window)


class WaveletCodec(QuantisedCodec):
    """Rows are the approximation, then the details from coarse to fine."""

    kind = "wavelet"

    def __init__(self, design: dict[str, object], arrays: Arrays) -> None:
        super().__init__(design, arrays)
        self._pywt = _pywt()
        self._wavelet = self._pywt.Wavelet(one_of(*WAVELETS)(design["wavelet"], "wavelet"))
        coarsest = _checked_window(self.window_samples) >> LEVELS
        self._band_starts = [coarsest << level for level in range(LEVELS)]
        self.differenced_rows = coarsest if design["difference"] else 0

    @classmethod
    def fit_transform(cls, design: dict[str, object], windows: np.ndarray) -> Arrays:
        return {}

    def forward(self, windows: np.ndarray) -> np.ndarray:
        details: list[np.ndarray] = []
        for _ in range(LEVELS):
            windows, detail = self._pywt.dwt(windows, self._wavelet, _MODE, axis=1)
            details.insert(0, detail)
        return np.concatenate([windows, *details], axis=1)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        bands = np.split(values, self._band_starts, axis=1)
        return self._pywt.waverec(bands, self._wavelet, _MODE, axis=1)

    def row_groups(self) -> np.ndarray:
        # A band's first and last rows see the jump where the window wraps round, so stand apart.
        starts = np.array([0, *self._band_starts, self.window_samples])
        edges = np.unique(np.concatenate([starts[:-1], starts[:-1] + 1, starts[1:] - 1]))
        return np.searchsorted(edges, np.arange(self.window_samples), side="right") - 1

    def transform_ops_per_sample(self) -> float:
        return self._wavelet.dec_len * (2 - 2 ** (1 - LEVELS))


@dataclass(frozen=True)
class WaveletSettings(LinearSettings):
    window: Annotated[int, _checked_window]
    difference: Choices[bool]
    wavelet: Choices[Annotated[str, one_of(*WAVELETS)]]


def fit(job: FitJob, settings: WaveletSettings) -> Fitted:
    _pywt()
    return WaveletCodec.fit(job, settings)
