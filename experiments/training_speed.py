"""DS-CAE1's training speed beside a plain eager loop: python -m experiments.training_speed

Both take the same batches through the same layers. Ours is timed as users run it, with Lightning,
validation and a checkpoint; the plain loop has none of those to pay for. Our batch norms freeze
after the same share of the steps as in a default run; the plain loop's never do.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import torch
from torch import nn

import lfpae
from experiments.common import save_results
from lfpae.codecs.fitting import FitJob
from lfpae.recordings.split import split_in_time
from lfpae.settings import compose_settings
from lfpae.training.autoencoder.conv_ae import conv_autoencoder
from lfpae.training.autoencoder.conv_fit import read_topology
from lfpae.training.layers import ChannelScaling
from lfpae.training.lowering.pruning import prune
from lfpae.training.modules import ReconstructionModule
from lfpae.training.stages import Stages

# One round between checkpoints, as in a default run; a short one first loads the kernels.
STEPS, WARM_UP_STEPS = 500, 5


def plain_network() -> nn.Module:
    """DS-CAE1 for 96 × 100 in stock layers, as the paper's table gives it."""

    def conv(inputs: int, outputs: int, size: int, stride: int, groups: int = 1) -> nn.Module:
        layer = nn.Conv2d(inputs, outputs, size, stride, size // 2, groups=groups, bias=False)
        return nn.Sequential(layer, nn.BatchNorm2d(outputs), nn.ReLU())

    layers = [conv(1, 16, 3, 2)]
    for inputs, outputs, stride in [(16, 16, 2), (16, 64, 2), (64, 64, 1), (64, 64, 1)]:
        layers += [conv(inputs, inputs, 3, stride, inputs), conv(inputs, outputs, 1, 1)]
    layers += [nn.AvgPool2d((12, 13)), nn.ConvTranspose2d(64, 64, (12, 13), groups=64)]
    for inputs, outputs, stride, extra in [
        (64, 64, 1, (0, 0)),
        (64, 64, 1, (0, 0)),
        (64, 16, 2, (1, 0)),
        (16, 16, 2, (1, 1)),
        (16, 1, 2, (1, 1)),
    ]:
        layers += [nn.ConvTranspose2d(inputs, outputs, 3, stride, 1, extra), nn.ReLU()]
    return nn.Sequential(*layers[:-1])


def plain_seconds(stages: Stages) -> float:
    network, scaling = plain_network(), ChannelScaling(stages.train.mean, stages.train.spread)
    optimizer, rng = torch.optim.Adam(network.parameters()), np.random.default_rng(0)
    start = time.perf_counter()
    for _ in range(stages.settings["trainer"]["steps"]):
        counts = stages.train.random_windows(rng, stages.settings["trainer"]["batch_size"], 100)
        images = scaling(torch.from_numpy(counts).float()).transpose(1, 2)[:, None].contiguous()
        optimizer.zero_grad()
        nn.functional.mse_loss(network(images), images).backward()
        optimizer.step()
    return time.perf_counter() - start


def our_seconds(stages: Stages) -> float:
    scaling = ChannelScaling(stages.train.mean, stages.train.spread)
    network = conv_autoencoder(read_topology(stages.settings), scaling, 100)
    prune(network.encoder, "stochastic", 75)
    defaults = compose_settings("train", ["model=ds_cae1"])["trainer"]
    schedule = stages.schedule("float", "trainer")
    freeze_at = schedule.steps * defaults["freeze_norms_at"] / defaults["steps"]
    start = time.perf_counter()
    stages.run(
        ReconstructionModule(network, schedule, scaling.spread, "mse", freeze_at), mixed=True
    )
    return time.perf_counter() - start


def main() -> None:
    split = split_in_time(lfpae.synthetic_recording(20))
    seconds: dict[str, float] = {}
    for steps in (WARM_UP_STEPS, STEPS):
        for precision in ("auto", "32"):
            overrides = ["model=ds_cae1", f"trainer.steps={steps}", "trainer.accelerator=cpu"]
            settings = compose_settings("train", [*overrides, f"trainer.precision={precision}"])
            with tempfile.TemporaryDirectory() as folder:
                stages = Stages(FitJob(split.train, split.validation, settings, Path(folder)), 100)
                seconds[precision] = our_seconds(stages)
        seconds["plain"] = plain_seconds(stages)
    results = {
        "threads": torch.get_num_threads(),
        "ms_per_step": {name: 1e3 * value / STEPS for name, value in seconds.items()},
        "speed_up": seconds["plain"] / seconds["auto"],
        "speed_up_in_float32": seconds["plain"] / seconds["32"],
    }
    save_results("training_speed", "measured on synthetic data", results)


if __name__ == "__main__":
    main()
