"""Early stopping that goes back to the best weights, and survives a resume."""

from typing import Any

import pytorch_lightning as pl
from torch import Tensor


class KeepBest(pl.Callback):
    """Stops once `patience` validations in a row have not beaten the best SNDR so far."""

    def __init__(
        self, patience: int, module: pl.LightningModule, starting_db: float | None
    ) -> None:
        self.patience, self.waited = patience, 0
        self.best_db = float("-inf") if starting_db is None else starting_db
        self.weights = self._copy(module)

    @staticmethod
    def _copy(module: pl.LightningModule) -> dict[str, Tensor]:
        return {name: value.cpu().clone() for name, value in module.state_dict().items()}

    def state_dict(self) -> dict[str, Any]:
        return {"waited": self.waited, "best_db": self.best_db, "weights": self.weights}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.waited, self.best_db = state_dict["waited"], state_dict["best_db"]
        self.weights = state_dict["weights"]

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        # A stage resumed after it stopped stays stopped.
        trainer.should_stop = self.waited >= self.patience

    def on_validation_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        if self.waited >= self.patience:
            return
        score = float(trainer.callback_metrics["val_sndr_db"])
        self.waited += 1
        # Rank 0 decides: one that stopped alone would leave the others waiting.
        if trainer.strategy.broadcast(score > self.best_db):
            self.best_db, self.waited, self.weights = score, 0, self._copy(module)
        trainer.should_stop = self.waited >= self.patience
