"""Lightning modules: what every training stage shares, and the plain reconstruction objective."""

from abc import ABC, abstractmethod
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn

from lfpae.errors import LfpaeError
from lfpae.metrics.torch_metrics import ReconstructionScores
from lfpae.training.components import Schedule
from lfpae.training.lowering.pruning import mask_gradients


class StageModule(pl.LightningModule, ABC):
    """`network` takes (batch, samples, channels) of counts to their reconstruction."""

    def __init__(self, network: nn.Module, schedule: Schedule, channels: int) -> None:
        super().__init__()
        self.network = network
        self.schedule = schedule
        # Every device scores the whole validation sample, so there is nothing to add up.
        self.scores = ReconstructionScores(channels, sync_on_compute=False)

    @abstractmethod
    def loss(self, counts: Tensor) -> Tensor: ...

    def training_step(self, counts: Tensor, _: int) -> Tensor:
        loss = self.loss(counts.float())
        if not torch.isfinite(loss):
            raise LfpaeError(
                f"Training diverged at step {self.global_step} of the {self.schedule.name} stage. "
                "Lower its learning_rate, and add resume=false."
            )
        return loss

    def validation_step(self, counts: Tensor, _: int) -> None:
        self.scores.update(self.network(counts.float()), counts.float())

    def on_validation_epoch_end(self) -> None:
        self.log_dict({f"val_{key}": value.float() for key, value in self.scores.compute().items()})
        self.scores.reset()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        mask_gradients(self.network)

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        # Lightning refuses to clip for a fused optimiser under autocast, lest the gradients be
        # scaled. In bfloat16 they never are.
        if gradient_clip_val:
            trainable = [p for group in optimizer.param_groups for p in group["params"]]
            nn.utils.clip_grad_norm_(trainable, gradient_clip_val, foreach=True)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        return self.schedule.optimise([p for p in self.network.parameters() if p.requires_grad])

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # The settings name a user's classes, and cannot tell that their code has changed.
        stored, own = checkpoint["state_dict"], self.state_dict()
        if stored.keys() != own.keys() or any(stored[key].shape != own[key].shape for key in own):
            raise LfpaeError(
                "The network's layers have changed since the run was interrupted. "
                "Add resume=false to start afresh."
            )


class ReconstructionModule(StageModule):
    """Mean absolute or squared error, with each channel in units of its `spread`.

    From step `freeze_norms_at` on, batch norms use their running statistics. One signal dominates
    all channels of a window, so a small batch's own statistics are noisy enough to cap the score.
    """

    spread: Tensor

    def __init__(
        self,
        network: nn.Module,
        schedule: Schedule,
        spread: Tensor,
        error: str,
        freeze_norms_at: float = 0,
    ) -> None:
        super().__init__(network, schedule, len(spread))
        self.register_buffer("spread", spread.clone())
        self.error = error
        self.freeze_norms_at = freeze_norms_at
        norms = nn.BatchNorm1d | nn.BatchNorm2d
        self._norms = [module for module in network.modules() if isinstance(module, norms)]

    def loss(self, counts: Tensor) -> Tensor:
        live = self.global_step < self.freeze_norms_at
        for norm in self._norms:
            if norm.training != live:
                norm.train(live)
        difference = (self.network(counts) - counts) / self.spread
        return (difference.abs() if self.error == "mae" else difference.square()).mean()
