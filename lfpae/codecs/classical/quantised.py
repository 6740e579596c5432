"""What the linear codecs share: centre, transform, quantise with one step, and range-code."""

from abc import abstractmethod
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Self

import numpy as np

from lfpae import checks
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.checks import Choices, between
from lfpae.codecs.base import Codec, CodecFacts, CodecParts, EncodedBlock
from lfpae.codecs.classical.rate_search import (
    FIT_VALUES,
    ByKnob,
    Choice,
    Windows,
    choices_of,
    fit_to_ratio,
)
from lfpae.codecs.counts import to_counts
from lfpae.codecs.fitting import FamilySettings, FitJob, Fitted
from lfpae.entropy.grid_coder import GridCoder
from lfpae.entropy.levels import LARGEST_LEVEL
from lfpae.integer.interpreter import to_windows
from lfpae.recordings.recording import size_factor

MAX_WINDOW_SAMPLES = 4096
_BLOCK_SAMPLES = 2048
# Subtract the mean, scale, round, and update and read the contexts; coding the bits comes on top.
_OPS_A_LEVEL = 12
_MOST_SIZE_FACTOR = 12

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Quantiser:
    step: float
    # Added before rounding down: below 0.5, it widens the bin of zero.
    rounding: float
    # In steps: where the values of a level other than zero lie, on average, beyond that level.
    centroid: float = 0.0

    def __post_init__(self) -> None:
        if not (1e-6 < self.step < 1e12 and 0 <= self.rounding <= 0.5 and abs(self.centroid) <= 1):
            raise ValueError("its quantiser is out of range")

    def levels(self, values: np.ndarray) -> np.ndarray:
        steps = values / self.step
        steps += np.copysign(self.rounding, steps)
        # Half the coder's range, so that differences fit too.
        return steps.clip(-LARGEST_LEVEL // 2, LARGEST_LEVEL // 2, out=steps).astype(np.int64)

    def values(self, levels: np.ndarray) -> np.ndarray:
        return (levels + self.centroid * np.sign(levels)) * self.step


@dataclass(frozen=True)
class LinearSettings(FamilySettings):
    window: Annotated[int, between(1, MAX_WINDOW_SAMPLES)]
    contexts: bool
    balance: Choices[Annotated[float, between(0, 1)]]
    rounding: Choices[Annotated[float, between(0, 0.5)]]


class QuantisedCodec(Codec):
    """A subclass transforms (windows, samples, channels) to (windows, rows, channels).

    `design` holds its JSON values and `arrays` its float32 parameters.
    """

    quantiser: Quantiser
    coder: GridCoder
    # How many of the first rows are sent as differences from the row above.
    differenced_rows = 0

    def __init__(self, design: dict[str, object], arrays: Arrays) -> None:
        self.design, self.arrays = design, arrays
        self.window_samples = checks.whole(design["window"], "window", 1, MAX_WINDOW_SAMPLES)
        self.block_samples = max(_BLOCK_SAMPLES // self.window_samples, 1) * self.window_samples
        self.channels = len(arrays["means"])
        self.means, self.gains = (self.array(name, self.channels) for name in ("means", "gains"))
        if not (self.gains > 0).all():
            raise ValueError("a gain is not positive")

    @classmethod
    @abstractmethod
    def fit_transform(cls, design: dict[str, object], windows: np.ndarray) -> Arrays:
        """The transform's own arrays, from centred and scaled windows."""

    @abstractmethod
    def forward(self, windows: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def inverse(self, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def row_groups(self) -> np.ndarray:
        """For each row of `forward`, from 0: rows of one group share their statistics."""

    @abstractmethod
    def transform_ops_per_sample(self) -> float: ...

    def array(self, name: str, *shape: int) -> np.ndarray:
        array = self.arrays[name]
        if array.shape != shape or not array.size or not (np.abs(array) < 1e12).all():
            raise ValueError(f"{name} has the wrong shape or values")
        return array.astype(np.float64)

    def encode_block(self, counts: np.ndarray) -> EncodedBlock:
        values = self.forward((to_windows(counts, self.window_samples) - self.means) * self.gains)
        return EncodedBlock(self.coder.encode(self._differenced(self.quantiser.levels(values))))

    def decode_block(self, payload: bytes, samples: int) -> np.ndarray:
        levels = self.coder.decode(payload, -(-samples // self.window_samples))
        levels[:, : self.differenced_rows] = levels[:, : self.differenced_rows].cumsum(axis=1)
        windows = self.inverse(self.quantiser.values(levels)) / self.gains + self.means
        return to_counts(windows.reshape(-1, self.channels)[:samples], (samples, self.channels))

    def _differenced(self, levels: np.ndarray) -> np.ndarray:
        if rows := self.differenced_rows:
            levels[:, 1:rows] = np.diff(levels[:, :rows], axis=1)
        return levels

    def encoder_array_bytes(self) -> int:
        return sum(array.nbytes for array in self.arrays.values())

    def describe(self) -> CodecFacts:
        rows, columns = self.coder.shape
        tables = self.coder.log_means.nbytes + self.coder.probabilities.nbytes
        # A window of int16, its float32 coefficients, and two int32 sums for each column.
        buffers = 2 * self.window_samples * self.channels + 4 * rows * columns + 8 * columns
        ops = self.transform_ops_per_sample() + _OPS_A_LEVEL * rows / self.window_samples
        return super().describe() | {
            "design": self.design,
            "step": self.quantiser.step,
            "encoder_memory_bytes": self.encoder_array_bytes() + tables + buffers,
            "encoder_ops_per_sample": ops,
            "implantable": False,  # Its arithmetic is floating-point.
        }

    def save(self) -> CodecParts:
        tables = {"log_means": self.coder.log_means, "chances": self.coder.probabilities}
        description = {"design": self.design, "quantiser": asdict(self.quantiser)}
        return CodecParts(self.kind, pack_bundle(description, self.arrays | tables))

    @classmethod
    def load(cls, parts: CodecParts) -> Self:
        description, arrays = unpack_bundle(parts.encoder)
        tables = arrays.pop("log_means"), arrays.pop("chances")
        codec = cls(description["design"], arrays)
        codec.quantiser = Quantiser(**description["quantiser"])
        codec.coder = GridCoder(codec.row_groups(), *tables, bool(codec.design["contexts"]))
        if codec.coder.shape[1] != codec.channels:
            raise ValueError("its transform and its entropy coder disagree in size")
        return codec

    @classmethod
    def fit(cls, job: FitJob, settings: LinearSettings, **fixed: Any) -> Fitted:
        """`fixed` are the subclass's own entries of the design."""
        window, choices = settings.window, choices_of(settings)
        fixed |= {"window": window, "contexts": settings.contexts}
        # The transform's own choices are made first.
        choices |= {name: choices.pop(name) for name in ("balance", "rounding")}

        def prepare(choice: Choice, windows: Windows) -> ByKnob:
            return cls._by_step(fixed | choice, windows)

        # A large array's basis needs as many windows as a narrow one's, and still flatters them.
        factor = min(size_factor(job.train.channels), _MOST_SIZE_FACTOR)
        values = round(factor * FIT_VALUES)
        return fit_to_ratio(
            job, window, choices, prepare, values=values, rate_on_validation=factor > 1
        )

    @classmethod
    def _by_step(cls, design: dict[str, Any], counts: Windows) -> ByKnob:
        windows = np.concatenate([to_windows(part, design["window"]) for part in counts])
        means = windows.mean(axis=(0, 1)).astype(np.float32)
        centred = windows - means.astype(np.float64)
        spreads = np.sqrt(np.square(centred).mean(axis=(0, 1)))
        # A nearly dead channel must not be magnified without bound.
        typical = max(float(np.median(spreads)), 1.0)
        gains = ((typical / spreads.clip(typical / 8)) ** design["balance"]).astype(np.float32)
        centred *= gains
        arrays = {"means": means, "gains": gains} | cls.fit_transform(design, centred)
        values = cls(design, arrays).forward(centred)

        def with_step(step: float) -> Codec:
            codec = cls(design, arrays)
            levels = Quantiser(step, design["rounding"]).levels(values)
            sent = np.flatnonzero(levels)
            beyond = np.abs(values.take(sent)) / step - np.abs(levels.take(sent))
            centroid = float(np.clip(beyond.sum() / max(len(sent), 1), -1, 1))
            codec.quantiser = Quantiser(step, design["rounding"], centroid)
            levels = codec._differenced(levels)
            codec.coder = GridCoder.fit(levels, codec.row_groups(), design["contexts"])
            return codec

        return with_step
