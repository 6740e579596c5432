"""What happens around the steps of a stage: progress, the log, and checkpoints."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch

from lfpae.files import atomic_files
from lfpae.progress import progress_bar

Row = dict[str, Any]


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    # With `keep`, what a killed run left is not named each round. It goes with the folder.
    with atomic_files([path], overwrite=True, keep=lambda *_: False) as (partial,):
        yield partial


class SeededSteps(pl.Callback):
    """Seeds torch at each step, so that dropout is the same in a resumed run."""

    def __init__(self, seed: Sequence[int]) -> None:
        self._seed = seed

    def on_train_batch_start(
        self, trainer: pl.Trainer, module: pl.LightningModule, batch: Any, index: int
    ) -> None:
        seed = hash((*self._seed, trainer.global_step, trainer.global_rank))
        torch.default_generator.manual_seed(seed)
        if module.device.type == "cuda":
            torch.cuda.manual_seed(seed)


class LoggedLoss(pl.Callback):
    """Gives loggers and the user's callbacks `train_loss`."""

    def on_train_batch_end(
        self, trainer: pl.Trainer, module: pl.LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        module.log("train_loss", outputs["loss"])


class StageLog(pl.Callback):
    """Shows progress; after each round, logs a row and writes a checkpoint that holds the rows."""

    def __init__(self, stage: str, checkpoint: Path) -> None:
        self.stage, self.checkpoint = stage, checkpoint
        self.rows: list[Row] = []
        self._losses: list[float] = []

    def state_dict(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.rows = list(state_dict["rows"])

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        self._bar = progress_bar(self.stage, trainer.max_steps, "step", trainer.global_step)
        self._bar.disable |= not trainer.is_global_zero

    def on_train_batch_end(
        self, trainer: pl.Trainer, module: pl.LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        self._losses.append(float(outputs["loss"]))
        self._bar.update()

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        if not self._losses:
            return
        row: Row = {"stage": self.stage, "step": trainer.global_step}
        own = torch.tensor(self._losses, dtype=torch.float64, device=module.device).mean()
        row["loss"] = float(trainer.strategy.reduce(own, reduce_op="mean"))
        row |= {name: float(value) for name, value in trainer.callback_metrics.items()}
        self.rows.append(row)
        self._losses.clear()
        if "val_sndr_db" in row:
            self._bar.set_postfix_str(f"validation SNDR {row['val_sndr_db']:.2f} dB", refresh=False)
        if not trainer.is_global_zero:
            # Every rank takes part; only the first writes.
            trainer.save_checkpoint(self.checkpoint)
            return
        with _replacing(self.checkpoint) as partial:
            trainer.save_checkpoint(partial)
            if not partial.stat().st_size:  # Lightning swallows this error.
                raise PermissionError("permission was denied")
        self._write_log()

    def _write_log(self) -> None:
        log_path = self.checkpoint.with_suffix(".csv")
        with _replacing(log_path) as partial, partial.open("w", newline="") as file:
            writer = csv.DictWriter(file, list({key: None for row in self.rows for key in row}))
            writer.writeheader()
            writer.writerows(self.rows)

    def teardown(self, trainer: pl.Trainer, module: pl.LightningModule, stage: str) -> None:
        if hasattr(self, "_bar"):
            self._bar.close()

    def on_exception(
        self, trainer: pl.Trainer, module: pl.LightningModule, exception: BaseException
    ) -> None:
        self.teardown(trainer, module, "fit")
