"""Runs training stages in Lightning, one after another, and resumes them."""

import logging
import signal
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning.plugins.environments import LightningEnvironment

from lfpae.codecs.fitting import FitJob
from lfpae.codecs.trainer_settings import StageSettings, TrainedSettings
from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.training.callbacks import Row, StageLog
from lfpae.training.devices import Devices
from lfpae.training.early_stopping import KeepBest
from lfpae.training.modules import Schedule, StageModule
from lfpae.training.scoring import network_sndr_db
from lfpae.training.windows import WindowPool

_VALIDATION_VALUES = 3_000_000


class _Round:
    """The batches up to the next checkpoint. Each follows from its step's number and nothing else,
    so a resumed run sees what an unbroken one would have."""

    def __init__(self, trainer: pl.Trainer, steps: int, batch: Callable[[int], torch.Tensor]):
        self._trainer, self._steps, self._batch = trainer, steps, batch

    def __len__(self) -> int:
        return self._steps

    def __iter__(self) -> Iterator[torch.Tensor]:
        return (self._batch(self._trainer.global_step) for _ in range(self._steps))


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric|brevitas")
        try:
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


def _has_fast_bfloat16(accelerator: str) -> bool:
    if accelerator != "cpu" and torch.cuda.is_available():
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return torch.cpu._is_avx512_bf16_supported()


class Stages:
    """The data, device and log that the stages of one fit share. Making one seeds torch."""

    def __init__(self, job: FitJob, settings: TrainedSettings, window_samples: int) -> None:
        self.window_samples, self.seed = window_samples, settings.seed
        self.history: list[Row] = []
        self._folder, self._settings = job.work_folder, settings.trainer
        self._devices = Devices(settings.devices, settings.trainer.accelerator)
        self._devices.check_present()
        max_mb = settings.data.max_train_mb
        self.train = WindowPool.read(job.train, window_samples, max_mb, "training")
        self.validation = WindowPool.read(job.validation, window_samples, max_mb / 8, "validation")
        self._epoch_windows = job.train.samples // window_samples
        torch.manual_seed(self.seed)

    def schedule(self, name: str, stage: StageSettings) -> Schedule:
        batch_size, cap = self._settings.batch_size, self._settings.max_steps
        epoch_steps = -(-self._epoch_windows // batch_size)
        steps = stage.steps if stage.epochs is None else stage.epochs * epoch_steps
        steps = steps if cap is None else min(steps, cap)
        return Schedule(name, steps, stage.learning_rate, batch_size)

    def validation_windows(self, samples: int | None = None) -> np.ndarray:
        """Crops of `samples`, or of as many whole windows as the validation part has room for."""
        room = self.validation.typical_length // self.window_samples * self.window_samples
        samples = min(samples or self.window_samples, room)
        most = max(_VALIDATION_VALUES // (samples * self.validation.counts.shape[1]), 1)
        return self.validation.tiled_windows(samples, most)

    def _trainer(self, steps: int, mixed: bool, callbacks: list[pl.Callback]) -> pl.Trainer:
        fast = self._settings.precision == "auto" and _has_fast_bfloat16(self._devices.accelerator)
        try:
            return pl.Trainer(
                accelerator="cuda" if self._devices.on_gpu else "cpu",
                devices=self._devices.count,
                strategy=self._devices.strategy(),
                use_distributed_sampler=False,
                precision="bf16-mixed"
                if mixed and (fast or self._settings.precision == "bf16")
                else 32,
                max_steps=steps,
                max_epochs=-1,
                gradient_clip_val=self._settings.gradient_clip or None,
                callbacks=[*self._devices.callbacks(), *callbacks],
                plugins=[LightningEnvironment()],
                logger=False,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
                num_sanity_val_steps=0,
                inference_mode=False,
                default_root_dir=self._folder,
            )
        except MisconfigurationException as error:
            raise LfpaeError(f"The trainer settings do not suit this machine: {error}") from error

    def run(self, module: StageModule, *, mixed: bool = False, samples: int | None = None) -> None:
        """Train `module` in place on crops of `samples`; `mixed` allows bfloat16."""
        schedule = module.schedule
        checkpoint = self._folder / f"{schedule.name}.ckpt"
        callback = StageLog(schedule.name, checkpoint)
        crop = samples or self.window_samples

        def batch(step: int) -> torch.Tensor:
            rng = np.random.default_rng([self.seed, zlib.crc32(schedule.name.encode()), step])
            whole = self.train.random_windows(rng, schedule.batch_size, crop)
            return torch.from_numpy(self._devices.share(whole))

        if schedule.steps:
            self._folder.mkdir(parents=True, exist_ok=True)
            resume: dict[str, Any] = {}
            if checkpoint.exists():
                log.info("Resuming the %s stage from its checkpoint.", schedule.name)
                resume = {"ckpt_path": checkpoint, "weights_only": True}
            held = torch.from_numpy(self.validation_windows(crop))
            callbacks: list[pl.Callback] = [callback]
            if self._settings.patience is not None:
                starting_db = network_sndr_db(module.network, held.numpy())
                callbacks.insert(0, best := KeepBest(self._settings.patience, module, starting_db))
            with _quiet_lightning():
                trainer = self._trainer(schedule.steps, mixed, callbacks)
                batches = _Round(
                    trainer, min(self._settings.checkpoint_steps, schedule.steps), batch
                )
                try:
                    trainer.fit(module.train(), batches, _Batches(held), **resume)
                except SystemExit as stop:
                    # Lightning turns Ctrl-C into an exit, which would end a caller's program.
                    if isinstance(stop.__context__, KeyboardInterrupt):
                        raise KeyboardInterrupt from None
                    # And SIGTERM into an exit with no code, which would read as success.
                    raise SystemExit(stop.code or 128 + signal.SIGTERM) from None
            if self._settings.patience is not None:
                module.load_state_dict(best.weights)
        module.cpu().eval()
        self.history += callback.rows


class _Batches:
    """Validation windows in batches. Not a list, which Lightning would read as several loaders."""

    def __init__(self, windows: torch.Tensor) -> None:
        self._batches = windows.split(32)

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[torch.Tensor]:
        return iter(self._batches)
