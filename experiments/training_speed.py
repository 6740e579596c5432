"""DS-CAE1's training on our kernels beside stock PyTorch: python -m experiments.training_speed

Each is a whole run of `lfpae.train` on ecog64, with every stage a fifth of its default length.
Stock PyTorch has channels last, bfloat16 where the processor has it, and a fused Adam, and is timed
with and without torch.compile. A short run comes first, so that no compiling is timed.
"""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import torch
from torch import nn

import lfpae
from experiments.common import RECORDINGS, save_results
from lfpae.training.autoencoder.kernels.sequential import FastSequential

SCHEDULE = {"trainer.steps": 1200, "trainer.freeze_norms_at": 40, "quantize.steps": 60}
WARM_UP = {"trainer.steps": 4, "trainer.freeze_norms_at": 2, "quantize.steps": 2}


def compiled_forward() -> object:
    compiled = torch.compile(nn.Sequential.forward, dynamic=False)

    def forward(layers: nn.Sequential, values: torch.Tensor) -> torch.Tensor:
        in_float_stage = torch.is_grad_enabled() and torch.is_autocast_enabled("cpu")
        return (compiled if in_float_stage else nn.Sequential.forward)(layers, values)

    return forward


def run(schedule: dict[str, int]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        start, settings = time.perf_counter(), schedule | {"trainer.accelerator": "cpu"}
        recording, out = RECORDINGS / "ecog64-train.npy", Path(folder) / "model"
        test = lfpae.train(recording, out, model="ds_cae1", settings=settings).test
        return {"seconds": time.perf_counter() - start, "sndr_db": test.scores.sndr_db}


def main() -> None:
    forwards = {
        "kernels": FastSequential.forward,
        "stock": nn.Sequential.forward,
        "compiled": compiled_forward(),
    }
    runs = {}
    for name, forward in forwards.items():
        with patch.object(FastSequential, "forward", forward):
            run(WARM_UP)
            runs[name] = run(SCHEDULE)
    best_stock = min(runs["stock"]["seconds"], runs["compiled"]["seconds"])
    speed_up = best_stock / runs["kernels"]["seconds"]
    results = {"threads": torch.get_num_threads(), "runs": runs, "speed_up": speed_up}
    save_results("training_speed", "measured on real data", results)


if __name__ == "__main__":
    main()
