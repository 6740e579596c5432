"""The learned transform's table and ablation: python -m experiments.learned_transform

Each model is trained with default settings on a -train file and scored on its -test file. The rate
counts every byte of an embed=false file but its header. The yardstick is an independent, idealised
transform coder (KLT × DCT, static Laplace code lengths), run at the rate that we used.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import lfpae
from experiments.common import RECORDINGS, save_results, trained, training_seconds
from lfpae.container.lfpz import LfpzReader

ARRAYS = ("array65", "ecog64")
ABLATIONS = {
    "one spatial basis for all rows": {"model.max_bands": 1},
    "no predictor": {"model.predictor_share": 0.0},
    "no contexts": {"model.contexts": False},
    "no channel balancing": {"model.balance_channels": False},
    "rounding to nearest": {"model.rate_price": 0.0},
    "no rate-distortion training": {"trainer.steps": 0},
    "plain decoder": {"model.refine_decoder": False},
    "no lookahead": {"model.lookahead": False},
    "blocks of one window": {"model.block_windows": 1, "trainer.batch_size": 64},
}


def yardstick(array: str, test: Path, bits_per_sample: float) -> dict[str, float]:
    script, train = RECORDINGS.parent / "yardstick.py", RECORDINGS / f"{array}-train.npy"
    command = [sys.executable, script, "reference", train, test, str(bits_per_sample)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def measure(name: str, array: str, part: str = "test", **training: Any) -> dict[str, Any]:
    model = trained(name, RECORDINGS / f"{array}-train.npy", **training)
    test = RECORDINGS / f"{array}-{part}.npy"
    with tempfile.TemporaryDirectory() as folder:
        file = lfpae.compress(model, test, Path(folder) / "x.lfpz", embed=False).path
        decoded = np.load(lfpae.decompress(file, Path(folder) / "x.npy", model=model).path)
        with LfpzReader(file) as reader:
            bits_per_sample = 8 * (reader.file_bytes - reader.header_bytes) / decoded.size
    scores, facts = lfpae.evaluate(model, test).scores, model.codec.describe()
    rival = yardstick(array, test, bits_per_sample)
    errors = (decoded.astype(float) - np.load(test)).reshape(-1, 100 * decoded.shape[-1])
    return {
        "recording": test.stem,
        "ratio": 16 / bits_per_sample,
        "sndr_db": scores.sndr_db,
        "local_sndr_db": scores.local_sndr_db,
        "yardstick_sndr_db": rival["sndr_db"],
        "yardstick_local_sndr_db": rival["local_sndr_db"],
        "margin_db": scores.sndr_db - rival["sndr_db"],
        "median_window_mse": float(np.median(np.square(errors).mean(1))),
        "parameter_bytes": facts["parameter_bytes"],
        "macs": facts["macs"],
        "training_seconds": training_seconds(name),
    }


def rate_control(array: str, ratio: float) -> dict[str, Any]:
    """The ratio-200 model asked for another ratio, over the first minute (or all) of the test."""
    model = trained(f"transform-{array}-200", RECORDINGS / f"{array}-train.npy", ratio=200)
    counts, fs_hz = np.load(RECORDINGS / f"{array}-test.npy"), model.signal.fs_hz
    minute = counts[: round(60 * fs_hz) // (counts.shape[1] if counts.ndim == 3 else 1)]
    result = lfpae.evaluate(model, lfpae.open_recording(minute, fs=fs_hz), ratio=ratio)
    met = {"ratio": result.rate.ratio, "sndr_db": result.scores.sndr_db}
    return {"recording": f"{array}-test", "asked": ratio, **met}


def main() -> None:
    results: dict[str, Any] = {
        "table": [
            {"asked": ratio} | measure(f"transform-{array}-{ratio}", array, ratio=ratio)
            for ratio in (200, 50)
            for array in ARRAYS
        ],
        "tiny": [
            measure(f"tiny-{a}", a, model="learned_transform_tiny", ratio=204) for a in ARRAYS
        ],
        "artefact": measure("transform-ecog64-200", "ecog64", "later", ratio=200),
        "rate_control": [rate_control(a, ratio) for a in ARRAYS for ratio in (100, 200, 400)],
    }
    print(json.dumps(results), file=sys.stderr)
    results["ablation"] = {
        label: [
            measure(f"transform-{a}-{label.replace(' ', '-')}", a, ratio=200, settings=settings)
            for a in ARRAYS
        ]
        for label, settings in ABLATIONS.items()
    }
    save_results("learned_transform", "measured on real data", results)


if __name__ == "__main__":
    main()
