"""What survives each codec: python -m experiments.science [headline] [mends] [events]

`headline` is the README's table. `mends` sets band weights against lower ratios. `events` runs the
detectors on two human recordings, with models fitted on what came before the events. Each report is
kept in runs/; delete it to measure again.
"""

import json
import sys
from typing import Any

import numpy as np

import lfpae
from experiments.common import RECORDINGS, RUNS, save_results, trained
from experiments.rate_distortion import ARRAYS, ds_cae1_at_its_plateau
from lfpae.recordings.split import time_span

RIVALS = ["klt_dct", "pca", "sz3"]
BEFORE_RIPPLES_S = 3.2
# klt_dct has a fixed step, so it takes many to come near to 10 and 50 in a seizure.
EVENT_RATIOS = [10, 50, 65, 400, 550, 700]


def compared(name: str, test: Any, models: list[lfpae.Model], **given: Any) -> list[dict[str, Any]]:
    if not (out := RUNS / f"science-{name}").exists():
        lfpae.compare(test, models, out, **given)
    return json.loads((out / "results.json").read_text("utf-8"))["results"]


def nearest(results: list[dict[str, Any]], ratio: float) -> list[dict[str, Any]]:
    """Each codec's point at the ratio."""
    points: dict[str, dict[str, Any]] = {}
    for result in sorted(results, key=lambda each: abs(np.log(each["ratio"] / ratio))):
        points.setdefault(result["codec"], result)
    return sorted(points.values(), key=lambda result: -result["sndr_db"])


def scores(result: dict[str, Any]) -> dict[str, Any]:
    return {key: result[key] for key in ("codec", "ratio", "sndr_db", "local_sndr_db")}


def headline() -> dict[str, Any]:
    tables = {}
    for array in ARRAYS:
        train, test = (RECORDINGS / f"{array}-{part}.npy" for part in ("train", "test"))
        models = [
            trained(f"transform-{array}-200", train, ratio=200),
            trained(f"tiny-{array}", train, model="learned_transform_tiny", ratio=204),
            ds_cae1_at_its_plateau(array),
        ]
        results = compared(array, test, models, train=train, codecs=RIVALS, ratios=[200])
        tables[array] = [
            scores(result)
            | {key: result["science"][key] for key in ("event_peak", "worst_fault")}
            | {"events_kept": np.mean([band["event_kept"] for band in result["science"]["bands"]])}
            for result in nearest(results, 200)
        ]
    return tables


def mends() -> list[dict[str, Any]]:
    train, test = (RECORDINGS / f"array65-{part}.npy" for part in ("train", "test"))
    rows = []
    for weight, ratios in ((1, (200, 50, 25, 14)), (16, (200, 50, 25))):
        settings = {"model.band_weights": [[30, 80, weight]]} if weight > 1 else {}
        name = "transform-array65-50" + f"-gamma-{weight}" * (weight > 1)
        model = trained(name, train, ratio=50, settings=settings)
        for ratio in ratios:
            facts = lfpae.evaluate(model, test, ratio=ratio, science=True).to_json()
            bands = {band.pop("name"): band for band in facts["science"]["bands"]}
            case = {"gamma_weight": weight, "ratio": facts["ratio"], "sndr_db": facts["sndr_db"]}
            rows.append(case | {name: bands[name] for name in ("beta", "gamma")})
    return rows


def events() -> dict[str, Any]:
    hfo = lfpae.open_recording(RECORDINGS / "hfo50.npy")
    cut = round(BEFORE_RIPPLES_S * hfo.fs_hz)
    cases = {
        "seizure76": (RECORDINGS / "seizure76-train.npy", RECORDINGS / "seizure76-test.npy"),
        "hfo50": (time_span(hfo, 0, cut), time_span(hfo, cut, hfo.samples)),
    }
    tables = {}
    for name, (train, test) in cases.items():
        model = trained(f"science-{name}-model", train, ratio=50)
        results = compared(
            name, test, [model], train=train, codecs=["klt_dct"], ratios=EVENT_RATIOS
        )
        tables[name] = [
            scores(result) | result["science"]["detectors"]
            for ratio in (50, 10)
            for result in nearest(results, ratio)
        ]
    return tables


if __name__ == "__main__":
    parts = {part.__name__: part for part in (headline, mends, events)}
    for name in sys.argv[1:] or parts:
        basis = "measured on real data" + ", with simulated bursts and faults" * (name != "events")
        save_results(f"science_{name}", basis, parts[name]())
