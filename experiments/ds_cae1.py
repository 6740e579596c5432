"""DS-CAE1 on each real recording, and entropy coded on one: python -m experiments.ds_cae1"""

from typing import Any

import lfpae
from experiments.common import (
    RECORDINGS,
    recorded_if_only_ours,
    save_results,
    trained,
    training_seconds,
)

KEYS = ("sndr_db", "local_sndr_db", "r2", "papers_sndr_db", "payload_bits_per_window", "ratio")
CODED_RATIOS = (400, 1000, 2000)


def score(array: str, ratio: int | None = None) -> dict[str, Any]:
    name, test = f"ds_cae1-{array}", RECORDINGS / f"{array}-test.npy"
    source = RECORDINGS / (f"{array}-train.npy" if test.exists() else f"{array}.npy")
    model = trained(name, source, model="ds_cae1")
    if ratio is not None:
        # The float stage would be the same again.
        settings = {"model.entropy_coding": True, "trainer.steps": 0}
        name = f"{name}-coded-{ratio}"
        model = trained(name, source, init=model, ratio=ratio, settings=settings)
    scores = lfpae.evaluate(model, test).to_json() if test.exists() else model.manifest["test"]
    return {
        "recording": array,
        "asked_ratio": ratio,
        "scored_on": test.name if test.exists() else "the last tenth",
        **{key: scores[key] for key in KEYS},
        "parameter_bytes": scores["codec_facts"]["parameter_bytes"],
        "validation": model.manifest["report"],
        "training_seconds": training_seconds(name),
    }


if __name__ == "__main__":
    if earlier := recorded_if_only_ours("ds_cae1"):
        results = [row for row in earlier if not row.get("asked_ratio")]
    else:
        results = [score(array) for array in ("array65", "ecog64", "rat7")]
    results += [score("ecog64", ratio) for ratio in CODED_RATIOS]
    save_results("ds_cae1", "measured on real data", results)
