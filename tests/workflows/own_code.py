"""What a user might write, for settings to name."""

from pathlib import Path

import pytorch_lightning as pl
from torch import nn

HERE = "tests.workflows.own_code"
NAMED = [f"model.encoder._target_={HERE}.Encoder", f"model.decoder._target_={HERE}.Decoder"]
CUSTOM = ["model=custom", "model.window=8", *NAMED]


class Encoder(nn.Module):
    def __init__(self, channels, width=16):
        super().__init__()
        self.mix, self.norm = nn.Conv1d(channels, width, 1), nn.BatchNorm1d(width)
        self.drop, self.code = nn.Dropout(0.05), nn.Conv1d(width, 3, 2, 2)

    def forward(self, x):
        return self.code(self.drop(self.norm(self.mix(x.transpose(1, 2))).relu()))


class Decoder(nn.Module):
    def __init__(self, channels, window):
        super().__init__()
        self.linear, self.shape = nn.Linear(3 * window // 2, window * channels), (window, channels)

    def forward(self, latents):
        return self.linear(latents.flatten(1)).unflatten(1, self.shape)


class Notes(pl.Callback):
    """Writes a line for each step: the optimizer, its momentum and its rate."""

    def __init__(self, path):
        self.path = Path(path)

    def on_train_batch_start(self, trainer, module, batch, index):
        (optimizer,) = trainer.optimizers
        group = optimizer.param_groups[0]
        with self.path.open("a") as file:
            print(type(optimizer).__name__, group.get("momentum"), f"{group['lr']:g}", file=file)


class InterruptOnce(pl.Callback):
    """In the int8 stage, if the file `armed` exists."""

    def __init__(self, armed):
        self.armed = Path(armed)

    def on_train_batch_start(self, trainer, module, batch, index):
        if (module.schedule.name, trainer.global_step) == ("int8", 4) and self.armed.exists():
            self.armed.unlink()
            raise KeyboardInterrupt
