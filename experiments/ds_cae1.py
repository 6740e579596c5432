"""DS-CAE1 with default settings on each real recording: python -m experiments.ds_cae1"""

from typing import Any

import lfpae
from experiments.common import RECORDINGS, save_results, trained, training_seconds

KEYS = ("sndr_db", "local_sndr_db", "r2", "papers_sndr_db", "payload_bits_per_window", "ratio")


def score(array: str) -> dict[str, Any]:
    name, test = f"ds_cae1-{array}", RECORDINGS / f"{array}-test.npy"
    source = RECORDINGS / (f"{array}-train.npy" if test.exists() else f"{array}.npy")
    model = trained(name, source, model="ds_cae1")
    scores = lfpae.evaluate(model, test).to_json() if test.exists() else model.manifest["test"]
    return {
        "recording": array,
        "scored_on": test.name if test.exists() else "the last tenth",
        **{key: scores[key] for key in KEYS},
        "validation": model.manifest["report"],
        "training_seconds": training_seconds(name),
    }


if __name__ == "__main__":
    results = [score(array) for array in ("array65", "ecog64", "rat7")]
    save_results("ds_cae1", "measured on real data", results)
