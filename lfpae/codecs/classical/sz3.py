"""SZ3, the error-bounded compressor for scientific arrays, through pysz."""

import math
import struct
from collections import deque
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from typing import Annotated

import numpy as np

from lfpae import checks
from lfpae.checks import Choices, one_of
from lfpae.codecs.classical.library_window import LibraryWindowCodec, WindowSettings
from lfpae.codecs.classical.rate_search import (
    FIT_VALUES,
    ByKnob,
    Choice,
    Windows,
    choices_of,
    fit_to_ratio,
    spread_windows,
)
from lfpae.codecs.classical.sz3_process import Sz3Process, decode_here
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.errors import optional_library

LAYOUTS = ("by_sample", "by_channel", "flat")
PREDICTORS = ("interp_lorenzo", "interp", "lorenzo_reg")
# A magic number, a version, the size of the compressed part, and its size once zstd is undone.
_HEADER = struct.Struct("<IIQQ")
_MAGIC = 0xF342F310
_REMEMBERED_STREAMS = 4096
# A longer window than the usual is cut to this many values.
_WINDOW_VALUES, _USUAL_WINDOW = 1 << 22, 4096
_pysz = partial(optional_library, "pysz", "SZ3")


def check_sizes(stream: bytes, values: int) -> None:
    """Raise ValueError unless each size that SZ3 would allocate or index by suits `values`."""
    magic, _, packed_bytes, unpacked_bytes = _HEADER.unpack_from(stream)
    # After the compressed part: the settings' length, the dimensions as bit fields, their product.
    settings = stream[16 + packed_bytes :]
    if magic != _MAGIC or packed_bytes < 8 or len(settings) < 3 or settings[0] != len(settings):
        raise ValueError("it is not a whole SZ3 stream")
    dimensions, bits = settings[1:3]
    end = 3 + -(-dimensions * bits // 8)
    fields = int.from_bytes(settings[3:end], "little")
    product = math.prod(fields >> bits * index & (1 << bits) - 1 for index in range(dimensions))
    (claimed,) = struct.unpack_from("<Q", settings, end)
    if dimensions not in (1, 2) or not product == claimed == values:
        raise ValueError(f"it does not hold {values:,} values")
    if unpacked_bytes > 32 * values + 2**16:
        raise ValueError(f"it claims {unpacked_bytes:,} bytes for {values:,} values")


class Sz3Codec(LibraryWindowCodec):
    kind = "sz3"

    def __init__(self, design: dict[str, object], arrays: dict[str, np.ndarray]) -> None:
        super().__init__(design, arrays)
        self._pysz = _pysz()
        self._layout = one_of(*LAYOUTS)(design["layout"], "layout")
        self._predictor = one_of(*PREDICTORS)(design["predictor"], "predictor")
        self._error_bound = checks.positive(design["error_bound"], "error_bound")
        self._means = arrays.get("means", np.zeros(self.channels, np.int16))
        if self._means.shape != (self.channels,) or self._means.dtype != np.int16:
            raise checks.refusal("means", "one count for each channel", self._means)
        # Fitting and scoring decode what was just written here, and that needs no child process.
        self._own_streams: deque[bytes] = deque(maxlen=_REMEMBERED_STREAMS)
        self._process = Sz3Process()

    def compress(self, counts: np.ndarray) -> bytes:
        config = self._pysz.szConfig()
        config.errorBoundMode = self._pysz.szErrorBoundMode.ABS
        config.absErrorBound, config.openmp = self._error_bound, False
        config.cmprAlgo = getattr(self._pysz.szAlgorithm, self._predictor.upper())
        values = np.subtract(counts, self._means, dtype=np.float32)
        values = np.ascontiguousarray(values if self._layout == "by_sample" else values.T)
        values = values.ravel() if self._layout == "flat" else values
        stream = self._pysz.sz.compress(values, config)[0].tobytes()
        self._own_streams.appendleft(sha256(stream).digest())
        return stream

    def decompress(self, body: bytes, samples: int) -> np.ndarray:
        count = samples * self.channels
        check_sizes(body, count)
        if sha256(body).digest() in self._own_streams:
            values = decode_here(self._pysz, body, count)
        else:
            values = self._process.decode(body, count)
        if self._layout == "by_sample":
            return values.reshape(samples, self.channels) + self._means
        return values.reshape(self.channels, samples).T + self._means


@dataclass(frozen=True)
class Sz3Settings(WindowSettings):
    layout: Choices[Annotated[str, one_of(*LAYOUTS)]]
    predictor: Choices[Annotated[str, one_of(*PREDICTORS)]]
    remove_means: Choices[bool] = (False,)


def fit(job: FitJob, settings: Sz3Settings) -> Fitted:
    _pysz()
    sizes, choices = settings.sizes(job), choices_of(settings)
    sizes["window"] = min(sizes["window"], max(_WINDOW_VALUES // sizes["channels"], _USUAL_WINDOW))
    sample = np.concatenate(spread_windows(job.train, _USUAL_WINDOW // 8, FIT_VALUES))
    means = np.rint(sample.mean(axis=0)).astype(np.int16)

    def prepare(choice: Choice, windows: Windows) -> ByKnob:
        arrays = {"means": means} if choice["remove_means"] else {}
        return lambda bound: Sz3Codec(sizes | choice | {"error_bound": bound}, arrays)

    # Twice, since the best layout depends on the predictor.
    return fit_to_ratio(job, sizes["window"], choices, prepare, values=6_000_000, rounds=2)
