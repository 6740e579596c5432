"""Every codec on both real arrays, and the README's plot: python -m experiments.rate_distortion

Models and baselines are fitted on a -train file and scored on its -test file. Each array's whole
report is kept in runs/compare-ARRAY; delete it to measure again. --ours measures only the learned
transforms, and takes the other codecs' points from the results on record.
"""

import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import lfpae
from experiments.common import RECORDINGS, ROOT, RUNS, recorded_if_only_ours, save_results, trained
from lfpae.reports.charts import add_legend, chart_style
from lfpae.reports.comparison_charts import codec_styles, plot_rates
from lfpae.workflows.study.schedules import schedule_settings

ARRAYS = {
    "array65": "Microelectrode LFP: 65 channels, 250 Hz",
    "ecog64": "Macaque ECoG: 64 channels, 1000 Hz",
}
# From where lossless codecs take over to where packets can be no smaller.
RATIOS = (3, 6, 12, 25, 50, 100, 200, 400, 800)
KEYS = (
    *("codec", "variant", "lossless", "implantable", "bits_per_sample", "ratio"),
    *("sndr_db", "local_sndr_db", "r2", "classifier_accuracy"),
)


def our_models(array: str) -> list[lfpae.Model]:
    train = RECORDINGS / f"{array}-train.npy"
    return [
        trained(f"transform-{array}-200", train, ratio=200),
        trained(f"transform-{array}-50", train, ratio=50),
        trained(f"tiny-{array}", train, model="learned_transform_tiny", ratio=204),
    ]


def ds_cae1_at_its_plateau(array: str) -> lfpae.Model:
    settings = schedule_settings("plateau", None, "ds_cae1", {})
    return trained(f"ds_cae1-plateau-{array}", RECORDINGS / f"{array}-train.npy", settings=settings)


def measure(array: str, recorded: dict[str, Any] | None) -> dict[str, Any]:
    out = RUNS / f"compare-{array}{'-ours' if recorded else ''}"
    if not out.exists():
        test, train = (RECORDINGS / f"{array}-{part}.npy" for part in ("test", "train"))
        models, codecs = our_models(array), [] if recorded else None
        if not recorded:
            models.append(ds_cae1_at_its_plateau(array))
        lfpae.compare(test, models, out, train=train, ratios=RATIOS, codecs=codecs)
    facts = json.loads((out / "results.json").read_text(encoding="utf-8"))
    results = [{key: result[key] for key in KEYS} for result in facts["results"]]
    skipped, measured = facts["skipped"], {result["codec"] for result in results}
    if recorded:
        results += [result for result in recorded["results"] if result["codec"] not in measured]
        skipped += [entry for entry in recorded["skipped"] if entry["codec"] not in measured]
    return {"classifier": facts["classifier"], "skipped": skipped, "results": results}


def as_drawn(result: dict[str, Any], array: str) -> dict[str, Any]:
    """Without the array's name, a model is one line of the legend for both."""
    name = result["codec"].replace(f"-{array}", "")
    error = 0 if result["lossless"] else None
    return result | {"codec": name, "given": name != result["codec"], "mean_squared_error": error}


def draw(comparisons: dict[str, dict[str, Any]], path: Path) -> None:
    results = {
        array: [as_drawn(result, array) for result in facts["results"]]
        for array, facts in comparisons.items()
    }
    styles = codec_styles([result for each in results.values() for result in each])
    with chart_style():
        figure = Figure(figsize=(12, 10), layout="constrained")
        figure.suptitle("Measured on real recordings, from bytes that were written and decoded")
        panels = figure.subplots(2, len(results), sharex=True, squeeze=False)
        for column, array in zip(panels.T, comparisons, strict=True):
            for axes, key in zip(column, ("sndr_db", "local_sndr_db"), strict=True):
                plot_rates(axes, results[array], styles, key)
            column[0].set_title(ARRAYS[array])
            column[0].set_xlabel("")
        add_legend(figure, columns=5)
        figure.savefig(path, dpi=110)


def main() -> None:
    recorded = recorded_if_only_ours("rate_distortion") or {}
    comparisons = {array: measure(array, recorded.get(array)) for array in ARRAYS}
    draw(comparisons, ROOT / "docs" / "rate-distortion.png")
    save_results("rate_distortion", "measured on real data", comparisons)


if __name__ == "__main__":
    main()
