"""The devices of one fit: Lightning's DDP for them, and each one's share of a batch."""

import signal
from dataclasses import dataclass
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.strategies import DDPStrategy
from torch import distributed, nn

from lfpae.errors import LfpaeError


@dataclass(frozen=True)
class Devices:
    count: int
    accelerator: str

    @property
    def on_gpu(self) -> bool:
        # Not Lightning's "auto": Apple's GPUs lack the float64 that the scores are summed in.
        return self.accelerator != "cpu" and torch.cuda.is_available()

    def check_present(self) -> None:
        if self.accelerator == "gpu" and not self.on_gpu:
            raise LfpaeError("PyTorch finds no CUDA GPU here. Use trainer.accelerator=cpu.")
        if self.on_gpu and self.count > (present := torch.cuda.device_count()):
            raise LfpaeError(
                f"trainer.devices={self.count} asks for more GPUs than the {present} here. "
                "Lower it, or add trainer.accelerator=cpu."
            )

    def join(self, rank: int, store_path: str) -> None:
        """Meet the other ranks through a file, where Lightning would listen on every interface."""
        if self.on_gpu:
            torch.cuda.set_device(rank)
        store = distributed.FileStore(store_path, self.count)
        backend = "nccl" if self.on_gpu else "gloo"
        distributed.init_process_group(backend, store=store, rank=rank, world_size=self.count)

    def strategy(self) -> DDPStrategy | str:
        if self.count == 1:
            return "auto"
        assert distributed.is_initialized(), "A fit on several devices starts in fit_on_devices."
        # A stage may leave some of its parameters out of the loss.
        return DDPStrategy(find_unused_parameters=True)

    def callbacks(self) -> list[pl.Callback]:
        return [_InStep()] if self.count > 1 else []


class _InStep(pl.Callback):
    """Gives every rank the mean of their batch norms' running statistics."""

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        # Lightning's handler talks to the other ranks, and can hang. The parent ends them.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        kinds = nn.BatchNorm1d | nn.BatchNorm2d
        self._norms = [layer for layer in module.modules() if isinstance(layer, kinds)]

    def on_train_batch_end(
        self, trainer: pl.Trainer, module: pl.LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        live = [norm for norm in self._norms if norm.training]
        own = [norm.get_buffer(name) for norm in live for name in ("running_mean", "running_var")]
        if own:
            means = trainer.strategy.reduce(torch.cat(own), reduce_op="mean")
            for statistic, mean in zip(own, means.split(list(map(len, own))), strict=True):
                statistic.copy_(mean)
