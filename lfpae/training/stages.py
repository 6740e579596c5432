"""Runs training stages in Lightning, one after another, and resumes them."""

import logging
import pickle
import shutil
import signal
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning.callbacks import Checkpoint, ModelSummary, ProgressBar
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.environments import LightningEnvironment

from lfpae.codecs.fitting import LOGS, FitJob
from lfpae.codecs.trainer_settings import StageSettings, TrainedSettings
from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.settings import COMPONENTS
from lfpae.training.callbacks import LoggedLoss, Row, SeededSteps, StageLog
from lfpae.training.components import Schedule, make_callbacks, make_loggers
from lfpae.training.data import WindowBatches
from lfpae.training.devices import Devices
from lfpae.training.early_stopping import KeepBest
from lfpae.training.modules import StageModule
from lfpae.training.scoring import network_sndr_db
from lfpae.training.user_code import blaming
from lfpae.training.windows import WindowPool

# For a device: 2 GB as floats, and a network's activations are many times that.
_MOST_BATCH_VALUES = 1 << 29
_VALIDATION_VALUES = 3_000_000
_LOGGED_STEPS = 10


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
        self._chosen = settings
        self._folder, self._settings = job.work_folder, settings.trainer
        self._devices = Devices(settings.devices, settings.trainer.accelerator)
        self._devices.check_present()
        self._check_batch(window_samples * job.train.channels)
        max_mb = settings.data.max_train_mb
        self.train = WindowPool.read(job.train, window_samples, max_mb, "training")
        self.validation = WindowPool.read(job.validation, window_samples, max_mb / 8, "validation")
        self._epoch_windows = job.train.samples // window_samples
        torch.manual_seed(self.seed)

    def _check_batch(self, values_a_crop: int) -> None:
        size, most = self._settings.batch_size, _MOST_BATCH_VALUES // values_a_crop
        if size > most * self._devices.count:
            raise LfpaeError(
                f"trainer.batch_size={size} makes batches of {4e-9 * size * values_a_crop:.3g} GB. "
                f"Use {most * self._devices.count} at most."
            )

    def schedule(self, name: str, stage: StageSettings) -> Schedule:
        batch_size, cap = self._settings.batch_size, self._settings.max_steps
        epoch_steps = -(-self._epoch_windows // batch_size)
        steps = stage.steps if stage.epochs is None else stage.epochs * epoch_steps
        steps = steps if cap is None else min(steps, cap)
        rate, optimizer = stage.learning_rate, self._chosen.optimizer
        if stage is self._settings:  # The later stages need their own, smaller rates.
            rate = optimizer.get("lr", rate)
        return Schedule(name, steps, rate, batch_size, optimizer, self._chosen.scheduler)

    def validation_windows(self, samples: int | None = None) -> np.ndarray:
        """Crops of `samples`, or of as many whole windows as the validation part has room for."""
        room = self.validation.typical_length // self.window_samples * self.window_samples
        samples = min(samples or self.window_samples, room)
        most = max(_VALIDATION_VALUES // (samples * self.validation.counts.shape[1]), 1)
        return self.validation.tiled_windows(samples, most)

    def _trainer(
        self,
        steps: int,
        mixed: bool,
        callbacks: list[pl.Callback],
        loggers: list[Logger],
        logs: Path,
    ) -> pl.Trainer:
        precision = self._settings.precision
        fast = precision == "auto" and _has_fast_bfloat16(self._devices.accelerator)

        def has(kind: type) -> bool:
            return any(isinstance(callback, kind) for callback in callbacks)

        try:
            return pl.Trainer(
                accelerator="cuda" if self._devices.on_gpu else "cpu",
                devices=self._devices.count,
                strategy=self._devices.strategy(),
                use_distributed_sampler=False,
                precision="bf16-mixed" if mixed and (fast or precision == "bf16") else 32,
                max_steps=steps,
                max_epochs=-1,
                gradient_clip_val=self._settings.gradient_clip or None,
                callbacks=[*self._devices.callbacks(), *callbacks],
                plugins=[LightningEnvironment()],
                logger=loggers or False,
                log_every_n_steps=min(_LOGGED_STEPS, steps),
                enable_checkpointing=has(Checkpoint),
                enable_progress_bar=has(ProgressBar),
                enable_model_summary=has(ModelSummary),
                num_sanity_val_steps=0,
                inference_mode=False,
                default_root_dir=logs,
            )
        except MisconfigurationException as error:
            raise LfpaeError(f"The trainer settings do not suit this machine: {error}") from error

    def run(self, module: StageModule, *, mixed: bool = False, samples: int | None = None) -> None:
        """Train `module` in place on crops of `samples`; `mixed` allows bfloat16."""
        if module.schedule.steps:
            self._check_batch((samples or self.window_samples) * self.train.counts.shape[1])
            self.history += self._train(module, mixed, samples or self.window_samples)
        module.cpu().eval()

    def _train(self, module: StageModule, mixed: bool, crop: int) -> list[Row]:
        schedule, chosen, patience = module.schedule, self._chosen, self._settings.patience
        checkpoint = self._folder / f"{schedule.name}.ckpt"
        logs = self._folder / LOGS / schedule.name
        seed, held = [self.seed, zlib.crc32(schedule.name.encode())], self.validation_windows(crop)
        data = WindowBatches(
            self.train,
            held,
            window=crop,
            batch_size=schedule.batch_size,
            epoch_steps=min(self._settings.checkpoint_steps, schedule.steps),
            seed=seed,
        )
        version = ""
        if checkpoint.exists():
            log.info("Resuming the %s stage from its checkpoint.", schedule.name)
            # In the same folder, a logger would delete what the interrupted run wrote.
            version = f"resumed-{len(list(logs.glob('resumed-*'))) + 1}"
        loggers = make_loggers(chosen.logger, logs, version)
        callbacks = make_callbacks(chosen.callbacks)
        extended = [name for name in COMPONENTS if getattr(chosen, name)]
        if loggers or callbacks:
            callbacks.insert(0, LoggedLoss())
        if patience is not None:
            starting_db = network_sndr_db(module.network, held)
            callbacks.append(best := KeepBest(patience, module, starting_db))
        callbacks += [SeededSteps(seed), stage_log := StageLog(schedule.name, checkpoint)]
        failure = f"The {schedule.name} stage failed with your {' or '.join(extended)}"
        with _quiet_lightning(), blaming(failure) if extended else nullcontext():
            trainer = self._trainer(schedule.steps, mixed, callbacks, loggers, logs)
            _fit(trainer, module, data, checkpoint)
        if version and not data.drawn and trainer.is_global_zero:
            shutil.rmtree(logs / version, ignore_errors=True)  # the stage had finished
        if patience is not None:
            module.load_state_dict(best.weights)
        return stage_log.rows


def _fit(trainer: pl.Trainer, module: StageModule, data: WindowBatches, checkpoint: Path) -> None:
    resume: dict[str, Any] = {}
    if checkpoint.exists():
        resume = {"ckpt_path": checkpoint, "weights_only": True}
    try:
        trainer.fit(module.train(), datamodule=data, **resume)
    except pickle.UnpicklingError as error:
        raise LfpaeError(
            f"{checkpoint} is damaged, or holds objects that are not plain data, which are never "
            "loaded. Add resume=false to start afresh."
        ) from error
    except SystemExit as stop:
        # Lightning turns Ctrl-C into an exit, which would end a caller's program.
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        # And SIGTERM into an exit with no code, which would read as success.
        raise SystemExit(stop.code or 128 + signal.SIGTERM) from None
