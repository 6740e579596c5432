"""What a faulty link costs the default codec: python -m experiments.link_faults

Both models are trained for ratio 200 on ecog64-train and scored on ecog64-test. Each figure is the
mean of five seeds.
"""

from statistics import fmean
from typing import Any

import lfpae
from experiments.common import RECORDINGS, save_results, trained
from experiments.learned_transform import ABLATIONS

MODELS = {
    "transform-ecog64-200": None,
    "transform-ecog64-blocks-of-one-window": ABLATIONS["blocks of one window"],
}
FAULTS = [
    *({"packet_loss": loss} for loss in (0.001, 0.01, 0.1)),
    *({"bit_error_rate": rate} for rate in (1e-6, 1e-5, 1e-4)),
]
SEEDS = range(5)
TRAIN, TEST = (RECORDINGS / f"ecog64-{part}.npy" for part in ("train", "test"))


def over_link(model: lfpae.Model, faults: dict[str, float]) -> dict[str, Any]:
    links = ({"link": faults | {"seed": seed}} for seed in SEEDS)
    runs = [lfpae.evaluate(model, TEST, settings=link).to_json() for link in links]
    return faults | {
        "sndr_db": fmean(run["sndr_db"] for run in runs),
        "local_sndr_db": fmean(run["local_sndr_db"] for run in runs),
        "missing_share": fmean(run["link"]["missing_share"] for run in runs),
    }


def measure(name: str) -> dict[str, Any]:
    model = trained(name, TRAIN, ratio=200, settings=MODELS[name])
    faultless = lfpae.evaluate(model, TEST).to_json()
    return {
        "block_windows": model.codec.chain_windows,
        **{key: faultless[key] for key in ("ratio", "sndr_db", "local_sndr_db")},
        "faults": [over_link(model, faults) for faults in FAULTS],
    }


if __name__ == "__main__":
    basis = "measured on real data, over a simulated link"
    save_results("link_faults", basis, [measure(name) for name in MODELS])
