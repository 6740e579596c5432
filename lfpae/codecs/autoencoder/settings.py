"""The settings of the autoencoders. conf/model/ explains them.

`calibrate` reads a stored model's `model.` section, so a new field there needs a default.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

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
from lfpae.schema import setting_names
from lfpae.settings import Settings

CONV_LATENT_BITS = 8
# The range coder ends a packet on one byte or two.
_LEAST_CODED_BYTES = 2
# So that a limit can be asked for as a message prints it.
_ROUNDING = 1e-3


@dataclass(frozen=True, kw_only=True)
class PruneSettings(StageSettings):
    method: Literal["none", "stochastic", "magnitude"]
    percent: Literal[0, 25, 50, 75]

    def __post_init__(self) -> None:
        if self.method == "none" and self.percent:
            raise LfpaeError(f"prune.percent={self.percent} needs a method. Add prune=stochastic.")


@dataclass(frozen=True, kw_only=True)
class QuantizeSettings(StageSettings):
    method: str


@dataclass(frozen=True, kw_only=True)
class Int8Settings(QuantizeSettings):
    method: Literal["int8", "none"]


@dataclass(frozen=True, kw_only=True)
class FixedPointSettings(QuantizeSettings):
    method: Literal["fixed_point", "int8", "none"]
    # Only fixed_point has it.
    weight_fraction_bits: Annotated[int, between(1, 7)] | None = None


@dataclass(frozen=True)
class CalibrationSettings:
    learning_rate: LearningRate


@dataclass(frozen=True, kw_only=True)
class AutoencoderModel:
    entropy_coding: bool = False


@dataclass(frozen=True, kw_only=True)
class AutoencoderSettings(ReconstructionSettings):
    model: AutoencoderModel
    ratio: float | None
    prune: PruneSettings
    quantize: QuantizeSettings
    rate_distortion: StageSettings
    calibration: CalibrationSettings

    @classmethod
    def idle(cls, settings: Settings) -> Iterator[tuple[str, str]]:
        yield from super().idle(settings)
        if not settings["model"].get("entropy_coding"):
            yield "rate_distortion", "without model.entropy_coding=true"
        elif settings["trainer"]["loss"] != "mse":
            # The price of a bit follows from a uniform quantiser's squared error.
            yield "trainer.loss", "in its last stage, which weighs bits against squared error"
        for name in setting_names(StageSettings):
            if settings["quantize"]["method"] == "none":
                yield f"quantize.{name}", "with quantize=none"
            if not settings["prune"]["percent"]:
                yield f"prune.{name}", "with prune.percent=0"

    def check_ratio(self, window_values: int, window_bits: int) -> None:
        """For a window of this many samples × channels, whose latents have this many bits."""
        ratio, fixed = self.ratio, 16 * window_values / window_bits
        if not self.model.entropy_coding:
            if ratio is not None:
                cure = "Or add model.entropy_coding=true, for a higher one."
                raise LfpaeError(f"{fixed_rate_error(fixed)} {cure}")
            return
        most = 2 * window_values / _LEAST_CODED_BYTES
        if self.quantize.method == "none":
            raise LfpaeError("A float model has no bitstream to entropy code. Use quantize=int8.")
        if ratio is None:
            raise LfpaeError(
                f"model.entropy_coding=true trains for a ratio. Add ratio=R, from {fixed:.4g} up."
            )
        if ratio < (1 - _ROUNDING) * fixed:
            raise LfpaeError(
                f"ratio={ratio:g} is out of reach: uncoded, the latents already give {fixed:.4g}, "
                "so more bytes would carry nothing. Ask for more, or give the model more latents."
            )
        if ratio > (1 + _ROUNDING) * most:
            raise LfpaeError(
                f"ratio={ratio:g} is out of reach: a packet needs {_LEAST_CODED_BYTES} bytes, "
                f"which gives {most:.4g}. Ask for less, or raise model.window."
            )


@dataclass(frozen=True, kw_only=True)
class NormTrainer(ReconstructionTrainer):
    freeze_norms_at: Steps | None


@dataclass(frozen=True, kw_only=True)
class ConvModel(AutoencoderModel):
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
        bits = self.model.widths[-1] * (CONV_LATENT_BITS if self.quantize.method == "int8" else 32)
        self.check_ratio(self.model.window * job.train.channels, bits)


@dataclass(frozen=True, kw_only=True)
class CustomModel(AutoencoderModel):
    window: Annotated[int, between(1, 2**16)]
    # Each holds a `_target_` and its arguments.
    encoder: dict[str, Any]
    decoder: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class CustomSettings(AutoencoderSettings):
    model: CustomModel
    trainer: NormTrainer
    quantize: Int8Settings

    def check(self, job: FitJob) -> None:
        for role in ("encoder", "decoder"):
            if role not in job.modules and getattr(self.model, role).get("_target_") is None:
                stored = " A stored model never names code." if job.start else ""
                raise LfpaeError(
                    f"model=custom needs your {role}.{stored} Add "
                    f"model.{role}._target_=MODULE.CLASS and its arguments, or {role}= in Python."
                )
        if job.modules and self.devices > 1:
            raise LfpaeError(
                "Each device runs in a process of its own, which must build the modules. Name them "
                "with model.encoder._target_ and model.decoder._target_, or use trainer.devices=1."
            )


@dataclass(frozen=True, kw_only=True)
class DenseModel(AutoencoderModel):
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
        window, bits = self.model.window_samples, self.model.features * self.latent_bits
        self.check_ratio(window * job.train.channels, window * bits)
        if self.prune.percent:
            raise LfpaeError("The dense models cannot be pruned. Leave out prune=.")
