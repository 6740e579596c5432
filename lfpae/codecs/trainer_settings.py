"""The settings that every family trained in Lightning has. conf/trainer/ explains them.

They import no torch, so that a mistake is found at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from lfpae.checks import Count, Seed, between
from lfpae.codecs.fitting import FamilySettings
from lfpae.errors import LfpaeError
from lfpae.settings import Settings

Steps = Annotated[int, between(0)]
LearningRate = Annotated[float, between(1e-9, 1)]
# A batch norm has no statistics with fewer.
_LEAST_BATCH = 2


@dataclass(frozen=True, kw_only=True)
class StageSettings:
    """A choice such as `prune=none` trains nothing, and has none of these."""

    steps: Steps = 0
    epochs: Steps | None = None
    learning_rate: LearningRate = 1e-3


@dataclass(frozen=True, kw_only=True)
class TrainerSettings(StageSettings):
    batch_size: Annotated[int, between(_LEAST_BATCH, 2**24)]
    gradient_clip: Annotated[float, between(0)]
    max_steps: Steps | None
    checkpoint_steps: Count
    patience: Count | None
    accelerator: Literal["auto", "cpu", "gpu"]
    devices: Count
    precision: Literal["auto", 32, "bf16"]

    def __post_init__(self) -> None:
        size, count = self.batch_size, self.devices
        if size % count or size < _LEAST_BATCH * count:
            fitting = count * max(-(-size // count), _LEAST_BATCH)
            raise LfpaeError(
                f"trainer.batch_size={size} cannot be split evenly among {count} devices, "
                f"{_LEAST_BATCH} or more to each. Use trainer.batch_size={fitting}."
            )


@dataclass(frozen=True, kw_only=True)
class ReconstructionTrainer(TrainerSettings):
    loss: Literal["mae", "mse"]


@dataclass(frozen=True)
class DataSettings:
    max_train_mb: Annotated[float, between(1)]


@dataclass(frozen=True, kw_only=True)
class TrainedSettings(FamilySettings):
    section = ""

    seed: Seed
    data: DataSettings
    trainer: TrainerSettings
    # Each holds a `_target_` and its arguments, or nothing for the default.
    optimizer: dict[str, Any] = field(default_factory=dict)
    scheduler: dict[str, Any] = field(default_factory=dict)
    logger: dict[str, Any] = field(default_factory=dict)
    callbacks: dict[str, Any] = field(default_factory=dict)

    @property
    def devices(self) -> int:
        return self.trainer.devices

    @classmethod
    def idle(cls, settings: Settings) -> Iterator[tuple[str, str]]:
        for stage, values in settings.items():
            if isinstance(values, dict) and values.get("epochs") is not None:
                yield f"{stage}.steps", f"while {stage}.epochs is set"
        if "lr" in settings.get("optimizer", {}):
            yield "trainer.learning_rate", "while optimizer.lr is set"


@dataclass(frozen=True, kw_only=True)
class ReconstructionSettings(TrainedSettings):
    """For a plain reconstruction loss, which is all that `calibrate` needs."""

    trainer: ReconstructionTrainer
