"""klt_dct's distance from the yardstick: python -m experiments.klt_dct

The yardstick is an independent, idealised transform coder that lies beside the recordings.
Each codec is fitted on a -train file and scored on its -test file. The yardstick is run at the rate
of the payloads that were written. `plain` leaves out what the yardstick does not have.
"""

import json
import subprocess
import sys
from itertools import product
from pathlib import Path
from typing import Any

import lfpae
from experiments.common import RECORDINGS, save_results, trained
from experiments.learned_transform import ARRAYS

VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "plain": {"model.balance": [0], "model.rounding": [0.4], "model.contexts": False},
}


def yardstick(array: str, test: Path, bits_per_sample: float) -> dict[str, float]:
    script, train = RECORDINGS.parent / "yardstick.py", RECORDINGS / f"{array}-train.npy"
    command = [sys.executable, script, "reference", train, test, str(bits_per_sample)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def measure(array: str, ratio: int, variant: str) -> dict[str, Any]:
    train, test = (RECORDINGS / f"{array}-{part}.npy" for part in ("train", "test"))
    name = f"klt_dct-{variant}-{array}-{ratio}"
    model = trained(name, train, model="klt_dct", ratio=ratio, settings=VARIANTS[variant])
    result = lfpae.evaluate(model, test).to_json()
    bits_per_sample = 8 * result["payload_bytes"] / (result["samples"] * result["channels"])
    rival = yardstick(array, test, bits_per_sample)
    return {
        "recording": test.stem,
        "variant": variant,
        "asked_ratio": ratio,
        "ratio": 16 / bits_per_sample,
        "sndr_db": result["sndr_db"],
        "local_sndr_db": result["local_sndr_db"],
        "yardstick_sndr_db": rival["sndr_db"],
        "margin_db": result["sndr_db"] - rival["sndr_db"],
    }


if __name__ == "__main__":
    rows = [measure(*case) for case in product(ARRAYS, (50, 200), VARIANTS)]
    save_results("klt_dct", "measured on real data", rows)
