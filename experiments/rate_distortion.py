"""Every codec on both real arrays, and the README's plot: python -m experiments.rate_distortion

Models and baselines are fitted on a -train file and scored on its -test file. Each array's whole
report is kept in runs/compare-ARRAY; delete it to measure again.
"""

import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import lfpae
from experiments.common import RECORDINGS, ROOT, RUNS, save_results, trained
from lfpae.reports.comparison_charts import add_legend, chart_style, codec_styles, plot_rates

ARRAYS = {"array65": "Microelectrode LFP", "ecog64": "Macaque ECoG"}
# From where lossless codecs take over to where packets can be no smaller.
RATIOS = (3, 6, 12, 25, 50, 100, 200, 400, 800)
KEYS = (
    *("codec", "variant", "lossless", "implantable", "bits_per_sample", "ratio"),
    *("sndr_db", "local_sndr_db", "r2", "classifier_accuracy"),
)


def models(array: str) -> list[lfpae.Model]:
    train = RECORDINGS / f"{array}-train.npy"
    return [
        trained(f"transform-{array}-200", train, ratio=200),
        trained(f"transform-{array}-50", train, ratio=50),
        trained(f"tiny-{array}", train, model="learned_transform_tiny", ratio=204),
        trained(f"ds_cae1-{array}", train, model="ds_cae1"),
    ]


def measure(array: str) -> dict[str, Any]:
    out = RUNS / f"compare-{array}"
    if not out.exists():
        test, train = (RECORDINGS / f"{array}-{part}.npy" for part in ("test", "train"))
        lfpae.compare(test, models(array), out, train=train, ratios=RATIOS)
    return json.loads((out / "results.json").read_text(encoding="utf-8"))


def draw(comparisons: dict[str, dict[str, Any]], path: Path) -> None:
    # Without the array's name, a model is one line of the legend for both.
    results = {
        array: [r | {"codec": r["codec"].replace(f"-{array}", "")} for r in facts["results"]]
        for array, facts in comparisons.items()
    }
    styles = codec_styles([result for each in results.values() for result in each])
    with chart_style():
        figure = Figure(figsize=(12, 10), layout="constrained")
        figure.suptitle("Measured on real recordings, from bytes that were written and decoded")
        panels = figure.subplots(2, len(results), sharex=True, squeeze=False)
        for column, (array, facts) in zip(panels.T, comparisons.items(), strict=True):
            for axes, key in zip(column, ("sndr_db", "local_sndr_db"), strict=True):
                plot_rates(axes, results[array], styles, key)
            column[0].set_title(
                f"{ARRAYS[array]}: {facts['channels']} channels, {facts['fs']:g} Hz"
            )
            column[0].set_xlabel("")
        add_legend(figure, columns=5)
        figure.savefig(path, dpi=110)


def main() -> None:
    comparisons = {array: measure(array) for array in ARRAYS}
    draw(comparisons, ROOT / "docs" / "rate-distortion.png")
    kept = {
        array: {key: facts[key] for key in ("advice", "classifier", "skipped")}
        | {"results": [{key: result[key] for key in KEYS} for result in facts["results"]]}
        for array, facts in comparisons.items()
    }
    save_results("rate_distortion", "measured on real data", kept)


if __name__ == "__main__":
    main()
