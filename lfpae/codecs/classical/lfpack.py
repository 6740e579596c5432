"""lfpack, the International Brain Laboratory's codec: an SVD, then thresholded wavelet packets.

The library's `compress` and `decompress` do the work. A payload holds the arrays that its HDF5
file would, in the same types and with the same filters, without the file around them.
"""

import struct
import zlib
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from lfpae import checks
from lfpae.checks import Choices, between
from lfpae.codecs.classical.library_window import LibraryWindowCodec, WindowSettings
from lfpae.codecs.classical.pca import principal_axes
from lfpae.codecs.classical.rate_search import (
    ByKnob,
    Choice,
    Windows,
    choices_of,
    fit_to_ratio,
)
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.errors import optional_library
from lfpae.recordings.recording import MAX_CHANNELS

# The rank, and how many coefficients are kept.
_COUNTS = struct.Struct("<HI")
# Spatial weights, their norms, the gaps between kept coefficients, and those coefficients.
_TYPES = tuple(map(np.dtype, ("<f2", "<f4", "<u4", "<f4")))
_RAW_DEFLATE = -15
_LEVELS, _FILTER_TAPS = 5, 8
_lfpack = partial(optional_library, "lfpack")


def _slots(samples: int) -> int:
    """How many wavelet-packet coefficients lfpack makes of a row."""
    for _ in range(_LEVELS):
        samples = (samples + _FILTER_TAPS - 1) // 2
    return samples << _LEVELS


def _deflate(arrays: tuple[np.ndarray, ...]) -> bytes:
    """Each array's first bytes, then its second bytes, and so on, as HDF5's shuffle has them."""
    shuffled = b"".join(
        array.astype(dtype).ravel().view(np.uint8).reshape(-1, dtype.itemsize).T.tobytes()
        for array, dtype in zip(arrays, _TYPES, strict=True)
    )
    return zlib.compress(shuffled, wbits=_RAW_DEFLATE)


def _inflate(data: bytes, lengths: tuple[int, ...]) -> list[np.ndarray]:
    ends = np.cumsum([n * dtype.itemsize for n, dtype in zip(lengths, _TYPES, strict=True)])
    inflater = zlib.decompressobj(_RAW_DEFLATE)
    shuffled = inflater.decompress(data, int(ends[-1]) + 1)
    if len(shuffled) != ends[-1] or not inflater.eof or inflater.unused_data:
        raise ValueError("its arrays are not of the size that it claims")
    parts = np.split(np.frombuffer(shuffled, np.uint8), ends[:-1])
    return [
        np.frombuffer(part.reshape(dtype.itemsize, -1).T.tobytes(), dtype)
        for part, dtype in zip(parts, _TYPES, strict=True)
    ]


class LfpackCodec(LibraryWindowCodec):
    kind = "lfpack"

    def __init__(self, design: dict[str, object], arrays: dict[str, np.ndarray]) -> None:
        super().__init__(design, arrays)
        self._lfpack = _lfpack()
        self._alpha = checks.positive(design["alpha"], "alpha")
        self._epsilon = self._alpha * checks.positive(design["epsilon_ratio"], "epsilon_ratio")
        self._means, self._basis = (arrays[name].astype(np.float64) for name in ("means", "basis"))
        if (
            not self._means.shape == self._basis.shape[:-1] == (self.channels,)
            or not 1 <= self._basis.shape[1] <= self.channels
            or not np.isfinite(self._means.sum() + self._basis.sum())
        ):
            raise ValueError("its means or its basis have the wrong shape or values")

    def compress(self, counts: np.ndarray) -> bytes:
        centred = (counts - self._means).T
        packed = self._lfpack.compress(centred, self._epsilon, self._alpha, floor_k=0)
        weights = self._basis.T @ packed.U_scaled
        norms = np.linalg.norm(weights, axis=0)
        used = (norms > 0) & packed.Vh_hat.any(axis=1)
        coefficients = packed.Vh_hat[used].ravel()
        kept = np.flatnonzero(coefficients)
        spatial = (weights[:, used] / norms[used], norms[used])
        temporal = (np.diff(kept, prepend=0), coefficients[kept])
        return _COUNTS.pack(used.sum(), len(kept)) + _deflate(spatial + temporal)

    def decompress(self, body: bytes, samples: int) -> np.ndarray:
        (rank, kept), slots = _COUNTS.unpack_from(body), _slots(samples)
        if rank > min(self.channels, samples) or kept > rank * slots:
            raise ValueError("it claims more coefficients than a window has")
        axes = self._basis.shape[1]
        lengths = (axes * rank, rank, kept, kept)
        weights, norms, gaps, values = _inflate(body[_COUNTS.size :], lengths)
        coefficients = np.zeros(rank * slots, np.float32)
        coefficients[gaps.cumsum(dtype=np.int64)] = values
        packed = self._lfpack.LFPCompressed(
            U_scaled=self._basis @ weights.reshape(axes, rank) * norms,
            Vh_hat=coefficients.reshape(rank, slots),
            ns_original=samples,
            epsilon=self._epsilon,
            alpha=self._alpha,
            # Only reported by the library, never used.
            **dict.fromkeys(("cr_svd", "cr_wp", "cr_total"), np.nan),
        )
        return self._lfpack.decompress(packed).T + self._means


@dataclass(frozen=True)
class LfpackSettings(WindowSettings):
    epsilon_ratio: Choices[Annotated[float, between(0.01, 1000)]]
    basis_size: Choices[Annotated[int, between(1, MAX_CHANNELS)]]


def fit(job: FitJob, settings: LfpackSettings) -> Fitted:
    _lfpack()
    sizes, choices = settings.sizes(job), choices_of(settings)

    def prepare(choice: Choice, windows: Windows) -> ByKnob:
        samples = np.concatenate(windows)
        means = samples.mean(axis=0)
        basis = principal_axes(samples - means)[:, : choice["basis_size"]]
        arrays = {"means": means.astype(np.float32), "basis": basis}
        return lambda alpha: LfpackCodec(sizes | choice | {"alpha": alpha}, arrays)

    return fit_to_ratio(job, sizes["window"], choices, prepare, first_knob=1.0, values=800_000)
