"""Batches of windows, as Lightning takes them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from lfpae.training.windows import WindowPool

_HELD_BATCH = 32


@dataclass(frozen=True, eq=False)
class Batches:
    """Made as they are asked for. Not a list, which Lightning would read as several loaders."""

    count: int
    batch: Callable[[int], Tensor]

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Tensor]:
        return map(self.batch, range(self.count))


class WindowBatches(pl.LightningDataModule):
    """Random windows of `pool` to train on, and `held` to validate on, as counts.

    Under a trainer, a batch follows from `seed` and its step's number and nothing else, so a
    resumed run sees what an unbroken one would have. Devices share each batch between them.
    """

    def __init__(
        self,
        pool: WindowPool,
        held: np.ndarray,
        *,
        window: int,
        batch_size: int,
        epoch_steps: int,
        seed: Sequence[int],
    ) -> None:
        super().__init__()
        self.window, self.batch_size = window, batch_size
        self._pool, self._held, self._epoch_steps, self._seed = pool, held, epoch_steps, seed
        self.drawn = 0

    def _as_batch(self, counts: np.ndarray) -> Tensor:
        return torch.from_numpy(counts)

    def _random_batch(self, index: int) -> Tensor:
        step, rank, ranks = self.drawn, 0, 1
        self.drawn += 1
        if (trainer := self.trainer) is not None and trainer.training:
            together = trainer.accumulate_grad_batches
            step = trainer.global_step * together + index % together
            rank, ranks = trainer.global_rank, trainer.world_size
        rng = np.random.default_rng([*self._seed, step])
        whole = self._pool.random_windows(rng, self.batch_size, self.window)
        return self._as_batch(np.array_split(whole, ranks)[rank])

    def _in_order(self, windows: np.ndarray) -> Batches:
        parts = np.split(windows, range(_HELD_BATCH, len(windows), _HELD_BATCH))
        return Batches(len(parts), lambda index: self._as_batch(parts[index]))

    def train_dataloader(self) -> Batches:
        return Batches(self._epoch_steps, self._random_batch)

    def val_dataloader(self) -> Batches:
        return self._in_order(self._held)
