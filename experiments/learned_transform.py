"""The learned transform's table and ablation: python -m experiments.learned_transform

Each model is trained with default settings on a -train file and scored on its -test file. The rate
counts every byte of an embed=false file but its header. The rival is klt_dct, whose
payloads alone are counted, interpolated to the rate that we used.
"""

import json
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import lfpae
from experiments.common import RECORDINGS, save_results, trained, training_seconds
from lfpae.container.lfpz import LfpzReader

ARRAYS = ("array65", "ecog64")
RIVAL_RATIOS = (7, 9, 14, 18, 43, 50, 90, 110, 170, 200, 230, 360, 440)
ABLATIONS = {
    "one spatial basis for all rows": {"model.max_bands": 1},
    "no predictor": {"model.predictor_share": 0.0},
    "no contexts": {"model.contexts": False},
    "no channel balancing": {"model.balance_channels": False},
    "rounding to nearest": {"model.rate_price": 0.0},
    "no training of the contexts": {"trainer.steps": 0},
    "blocks of one window": {"model.block_windows": 1, "trainer.batch_size": 64},
}


@cache
def klt_dct_curve(array: str, part: str) -> np.ndarray:
    """Log bits a sample, SNDR and local SNDR, by rising rate."""
    points = []
    for ratio in RIVAL_RATIOS:
        train, test = (RECORDINGS / f"{array}-{each}.npy" for each in ("train", part))
        model = trained(f"klt_dct-default-{array}-{ratio}", train, model="klt_dct", ratio=ratio)
        facts = lfpae.evaluate(model, test).to_json()
        points.append((np.log(facts["bits_per_sample"]), facts["sndr_db"], facts["local_sndr_db"]))
    return np.array(sorted(points)).T


def measure(
    name: str, array: str, part: str = "test", held: float | None = None, **training: Any
) -> dict[str, Any]:
    """With the step fixed, or else with the rate `held` at that ratio."""
    model = trained(name, RECORDINGS / f"{array}-train.npy", **training)
    test = RECORDINGS / f"{array}-{part}.npy"
    with tempfile.TemporaryDirectory() as folder:
        file = lfpae.compress(model, test, Path(folder) / "x.lfpz", ratio=held, embed=False).path
        decoded = np.load(lfpae.decompress(file, Path(folder) / "x.npy", model=model).path)
        with LfpzReader(file) as reader:
            bits_per_sample = 8 * (reader.file_bytes - reader.header_bytes) / decoded.size
    scores, facts = lfpae.evaluate(model, test, ratio=held).scores, model.codec.describe()
    rates, *curves = klt_dct_curve(array, part)
    rival_db, rival_local_db = (np.interp(np.log(bits_per_sample), rates, c) for c in curves)
    errors = (decoded.astype(float) - np.load(test)).reshape(-1, 100 * decoded.shape[-1])
    return {
        "recording": test.stem,
        "ratio": 16 / bits_per_sample,
        "sndr_db": scores.sndr_db,
        "local_sndr_db": scores.local_sndr_db,
        "klt_dct_sndr_db": rival_db,
        "klt_dct_local_sndr_db": rival_local_db,
        "margin_db": scores.sndr_db - rival_db,
        "median_window_mse": float(np.median(np.square(errors).mean(1))),
        "parameter_bytes": facts["parameter_bytes"],
        "macs": facts["macs"],
        "training_seconds": training_seconds(name),
    }


def error_bound(array: str, bound: int) -> dict[str, Any]:
    """Of the ratio-200 model. Without a gain, the bound is in counts."""
    model = trained(f"transform-{array}-200", RECORDINGS / f"{array}-train.npy", ratio=200)
    test = lfpae.open_recording(np.load(RECORDINGS / f"{array}-test.npy"), fs=model.signal.fs_hz)
    facts = lfpae.evaluate(model, test, max_error_uv=bound).to_json()
    keys = ("ratio", "bits_per_sample", "sndr_db", "max_error_counts")
    return {"recording": f"{array}-test", "bound_counts": bound} | {key: facts[key] for key in keys}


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
        "rate_control": [
            {"asked": held} | measure(f"transform-{array}-200", array, held=held, ratio=200)
            for array in ARRAYS
            for held in (400, 200, 100, 50, 16, 8)
        ],
        "error_bound": [error_bound(array, bound) for array in ARRAYS for bound in (64, 16, 0)],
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
