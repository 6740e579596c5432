"""The settings of the papers' autoencoders. conf/model/ explains them.

`calibrate` reads a stored model's `model.` section, so a new field there needs a default.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from lfpae.checks import Count, between
from lfpae.codecs.base import fixed_rate_error
from lfpae.codecs.fitting import FitJob
from lfpae.codecs.trainer_settings import (
    LearningRate,
    ReconstructionSettings,
    ReconstructionTrainer,
    StageSettings,
    Steps,
)
from lfpae.errors import LfpaeError
from lfpae.integer.sparsity import TILE

CONV_LATENT_BITS = 8


@dataclass(frozen=True, kw_only=True)
class PruneSettings(StageSettings):
    method: Literal["none", "stochastic", "magnitude"]
    percent: Literal[0, 25, 50, 75]

    def __post_init__(self) -> None:
        if self.method == "none" and self.percent:
            raise LfpaeError(f"prune.percent={self.percent} needs a method. Add prune=stochastic.")


@dataclass(frozen=True, kw_only=True)
class Int8Settings(StageSettings):
    method: Literal["int8", "none"]


@dataclass(frozen=True, kw_only=True)
class FixedPointSettings(StageSettings):
    method: Literal["fixed_point", "int8", "none"]
    # Only fixed_point has it.
    weight_fraction_bits: Annotated[int, between(1, 7)] | None = None


@dataclass(frozen=True)
class CalibrationSettings:
    learning_rate: LearningRate


@dataclass(frozen=True, kw_only=True)
class AutoencoderSettings(ReconstructionSettings):
    ratio: float | None
    prune: PruneSettings
    calibration: CalibrationSettings


@dataclass(frozen=True, kw_only=True)
class NormTrainer(ReconstructionTrainer):
    freeze_norms_at: Steps | None


@dataclass(frozen=True, kw_only=True)
class ConvModel:
    window: Count
    # The first convolution's width (its stride is 2), then each block's width and stride.
    stem: Count
    blocks: tuple[tuple[Count, Literal[1, 2]], ...]
    width: Annotated[float, between(0.01, 4)] | None = None

    @property
    def widths(self) -> list[int]:
        widths = [self.stem, *(width for width, _ in self.blocks)]
        if self.width is None:
            return widths
        # The paper's equation 4.
        return [math.ceil(width * self.width / TILE) * TILE for width in widths]

    @property
    def strides(self) -> list[int]:
        return [2, *(stride for _, stride in self.blocks)]


@dataclass(frozen=True, kw_only=True)
class ConvSettings(AutoencoderSettings):
    model: ConvModel
    trainer: NormTrainer
    quantize: Int8Settings

    def check(self, job: FitJob) -> None:
        if self.ratio is not None:
            latent_bits = CONV_LATENT_BITS if self.quantize.method == "int8" else 32
            values = self.model.window * job.train.channels
            raise fixed_rate_error(16 * values / (latent_bits * self.model.widths[-1]))


@dataclass(frozen=True, kw_only=True)
class DenseModel:
    features: Annotated[int, between(1, 1024)]
    recurrent_units: Annotated[int, between(1, 4096)]
    alpha: Annotated[int, between(1, 128)]
    window: Annotated[int, between(1, 10_000)]
    activation: Literal["tanh", "hardtanh"]
    output_fraction_bits: Annotated[int, between(1, 12)]
    pca_start: bool
    linear_path: bool

    @property
    def window_samples(self) -> int:
        """Whole rotations, so that each window starts on the same channels."""
        return -(-self.window // self.alpha) * self.alpha


@dataclass(frozen=True, kw_only=True)
class DenseSettings(AutoencoderSettings):
    model: DenseModel
    quantize: FixedPointSettings

    @property
    def latent_bits(self) -> int:
        return 32 if self.quantize.method == "none" else 2 + self.model.output_fraction_bits

    def check(self, job: FitJob) -> None:
        if self.ratio is not None:
            bits = self.model.features * self.latent_bits
            raise fixed_rate_error(16 * job.train.channels / bits)
        if self.prune.percent:
            raise LfpaeError("Only the convolutional models can be pruned. Leave out prune=.")
