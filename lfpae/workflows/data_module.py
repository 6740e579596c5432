"""Windows of any recording, for people with a training loop of their own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lfpae.checks import Count, Seed
from lfpae.codecs.trainer_settings import DataSettings
from lfpae.schema import checked, parse
from lfpae.settings import Overrides, compose_settings
from lfpae.training.data import Batches, WindowBatches
from lfpae.training.windows import WindowPool
from lfpae.workflows.common.inputs import RecordingLike
from lfpae.workflows.train.splits import joined_split, open_alike, training_splits


class WindowDataModule(WindowBatches):
    """A LightningDataModule over the parts that `train` would use. `settings` are its `data.*`.

    A batch is (windows, `window`, `channels`) of float32: (counts − `offset`) / `spread`, as
    `lfpae.lower` takes them. An epoch has as many random windows as the training part has room for.
    """

    def __init__(
        self,
        recordings: RecordingLike | Sequence[RecordingLike],
        *,
        window: int = 100,
        batch_size: int = 64,
        seed: int = 0,
        settings: Overrides | None = None,
    ) -> None:
        window = checked(Count, window, "window")
        batch_size = checked(Count, batch_size, "batch_size")
        chosen = compose_settings("train", settings)
        max_mb = parse(DataSettings, chosen["data"], "data").max_train_mb
        sources: list[Any] = (
            list(recordings) if isinstance(recordings, list | tuple) else [recordings]
        )
        split = joined_split(training_splits(open_alike(sources, chosen), chosen))
        pool = WindowPool.read(split.train, window, max_mb, "training")
        validation, self._test = (
            WindowPool.read(part, window, max_mb / 8, name).tiled_windows(window, part.samples)
            for part, name in ((split.validation, "validation"), (split.test, "test"))
        )
        super().__init__(
            pool,
            validation,
            window=window,
            batch_size=batch_size,
            epoch_steps=-(-(split.train.samples // window) // batch_size),
            seed=[checked(Seed, seed, "seed")],
        )
        self.channels, self.fs_hz = split.train.channels, split.train.fs_hz
        self.offset, self.spread = np.rint(pool.mean), pool.spread

    def _as_batch(self, counts: np.ndarray) -> Any:
        return super()._as_batch(((counts - self.offset) / self.spread).astype(np.float32))

    def test_dataloader(self) -> Batches:
        return self._in_order(self._test)
