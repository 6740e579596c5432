import numpy as np
import pytest
import pytorch_lightning as pl
import torch

import lfpae


@pytest.fixture
def ramp():
    """Each count is its sample's number."""
    return lfpae.open_recording(np.arange(2000, dtype=np.int16)[:, None].repeat(3, 1), fs=1000)


def numbers(data, batches):
    return np.rint(torch.cat(list(batches)).numpy() * data.spread + data.offset)[..., 0]


def test_each_part_gives_whole_scaled_windows_of_its_own(ramp):
    data = lfpae.WindowDataModule(ramp, window=10, batch_size=16)
    loader = data.train_dataloader()
    batch = next(iter(loader))
    assert (batch.shape, batch.dtype, len(loader)) == ((16, 10, 3), torch.float32, 10)
    assert torch.cat(list(loader)).std() == pytest.approx(1, abs=0.1)
    first, second = numbers(data, loader), numbers(data, loader)
    assert (np.diff(first) == 1).all() and first.max() < 1600 and (first != second).any()
    assert numbers(data, data.val_dataloader()).ravel().tolist() == list(range(1600, 1800))
    assert numbers(data, data.test_dataloader()).ravel().tolist() == list(range(1800, 2000))


@pytest.mark.filterwarnings("ignore")
def test_a_trainer_gets_new_windows_at_every_step(ramp, tmp_path):
    seen = []

    class Own(pl.LightningModule):
        def __init__(self):
            super().__init__()
            self.layer = torch.nn.Linear(3, 3)

        def training_step(self, batch, _):
            seen.append(batch.numpy().tobytes())
            return self.layer(batch).square().mean()

        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), 0.1)

    options = {"barebones": True, "accelerator": "cpu", "default_root_dir": tmp_path}
    trainer = pl.Trainer(max_epochs=2, accumulate_grad_batches=2, **options)
    trainer.fit(Own(), datamodule=lfpae.WindowDataModule(ramp, window=10, batch_size=32))
    assert len(set(seen)) == len(seen) == 10


def test_a_window_longer_than_a_part_is_refused(ramp):
    with pytest.raises(lfpae.LfpaeError, match=r"validation part .* 300 samples"):
        lfpae.WindowDataModule(ramp, window=300)
