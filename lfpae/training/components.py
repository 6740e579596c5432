"""The `optimizer`, `scheduler`, `logger` and `callbacks` settings as one stage's objects."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import Logger
from pytorch_lightning.utilities.types import OptimizerLRScheduler
from torch.optim import lr_scheduler

from lfpae.errors import LfpaeError
from lfpae.training.user_code import build

Config = Mapping[str, Any]

_WARM_UP_SHARE = 0.15
_ADAM = {"_target_": "torch.optim.Adam"}


def one_cycle(step: int, steps: int) -> float:
    """The learning rate over its peak: a cosine up from 1/25, then a cosine down to 0."""
    warm_up = max(_WARM_UP_SHARE * steps, 1)
    if step < warm_up:
        return 0.52 - 0.48 * math.cos(math.pi * step / warm_up)
    return 0.5 + 0.5 * math.cos(math.pi * (step - warm_up) / max(steps - warm_up, 1))


def _names_nothing(config: Config) -> bool:
    return config in ({}, {"_target_": None})


@dataclass(frozen=True)
class Schedule:
    """One stage of training. By default Adam, with a one-cycle rate peaking at `learning_rate`."""

    name: str
    steps: int
    learning_rate: float
    batch_size: int
    optimizer: Config
    scheduler: Config

    def optimise(self, parameters: list[torch.nn.Parameter]) -> OptimizerLRScheduler:
        config: dict[str, Any] = {**_ADAM, **self.optimizer}
        if config == _ADAM:
            config["fused"] = True
        config["lr"] = self.learning_rate
        optimizer = build("optimizer", config, torch.optim.Optimizer, parameters)
        if _names_nothing(self.scheduler):
            rate = lr_scheduler.LambdaLR(optimizer, lambda step: one_cycle(step, self.steps))
        else:
            offered: dict[str, Any] = {"max_lr": self.learning_rate}
            offered |= dict.fromkeys(("total_steps", "total_iters", "T_max"), self.steps)
            if str(self.scheduler.get("_target_")).endswith("ReduceLROnPlateau"):
                offered["mode"] = "max"
            rate = build(
                "scheduler", self.scheduler, lr_scheduler.LRScheduler, optimizer, **offered
            )
        timing: Any = {"scheduler": rate, "interval": "step"}
        if isinstance(rate, lr_scheduler.ReduceLROnPlateau):
            timing |= {"interval": "epoch", "monitor": "val_sndr_db"}
        return {"optimizer": optimizer, "lr_scheduler": timing}


def _each(key: str, section: Config) -> dict[str, Config]:
    """A section describes one object, or one under each of its keys."""
    if section.get("_target_") is not None:
        return {key: section}
    named = {f"{key}.{name}": value for name, value in section.items() if value is not None}
    if not all(isinstance(value, Mapping) for value in named.values()):
        raise LfpaeError(f"{key} has arguments and no class. Add {key}=NAME or {key}._target_=.")
    return named


def make_callbacks(section: Config) -> list[pl.Callback]:
    return [build(key, config, pl.Callback) for key, config in _each("callbacks", section).items()]


def make_loggers(section: Config, folder: Path, version: str) -> list[Logger]:
    """Each writes in the stage's `folder`, or in one of that name under its own `save_dir`."""
    loggers = []
    for key, config in _each("logger", section).items():
        boards = ("tensorboard", "tensorboardX")
        if "TensorBoard" in str(config.get("_target_")) and not any(map(find_spec, boards)):
            raise LfpaeError("TensorBoard is not installed. Run: pip install 'lfpae[tensorboard]'")
        if "save_dir" in config:
            config = {**config, "save_dir": str(Path(str(config["save_dir"]), folder.name))}
        offered = {"save_dir": str(folder), "name": "", "version": version}
        loggers.append(build(key, config, Logger, **offered))
    return loggers
