"""python -m experiments.studies STUDY [RECORDING...] [--steps N | --paper]

`lfpae study` on the real recordings, with the settings that the docs give figures for. Each report
is kept in runs/, so the same command goes on from where it was.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import lfpae
from experiments.common import RECORDINGS, ROOT, RUNS, save_results
from lfpae.reports.charts import chart_style
from lfpae.reports.study_page import draw_curves
from lfpae.workflows.study import STUDIES
from lfpae.workflows.study.valencia import with_changed_gains

ARRAYS = [RECORDINGS / f"{name}-train.npy" for name in ("array65", "ecog64")]
SPIKES = [RECORDINGS / name for name in ("spikes161-reaches.npz", "counts95-kinematics.npz")]
# Their recordings and settings. Any other study has both arrays, and the quick schedule.
DOCUMENTED: dict[str, tuple[list[Path], dict[str, Any]]] = {
    "pruning": (ARRAYS[1:], {"schedule": "plateau", "seeds": 3, "pruned_percents": [75]}),
    "event_rate": ([RECORDINGS.parent / "formats" / "openephys"], {}),
    "spike_rates": (SPIKES[:1], {}),
    "spike_errors": (SPIKES, {"seeds": 3}),
}


def later_than(path: Path) -> list[Any]:
    """A NAME-train file is followed by NAME-test, its gains changed, and by NAME-later if any."""
    test, later = (path.with_stem(path.stem.replace("-train", end)) for end in ("-test", "-later"))
    if test == path or not test.exists():
        return []
    return [with_changed_gains(lfpae.open_recording(test)), *[later] * later.exists()]


def run(name: str, path: Path, settings: dict[str, Any], second: Path | None) -> list[Any]:
    others = later_than(path) if name == "calibration" else []
    others += [second] if name == "subjects" and second else []
    out = RUNS / f"study-{name}-{path.stem}"
    result = lfpae.study(name, [path, *others], out, overwrite=True, settings=settings)
    if result.failed:
        raise SystemExit(json.dumps(result.failed, indent=1))
    return result.rows


def draw(rows: list[Any]) -> None:
    with chart_style():
        draw_curves(figure := Figure(figsize=(8, 4.2), layout="constrained"), rows)
        figure.axes[0].set_title("DS-CAE1 on ecog64, a line for each seed: measured on real data")
        figure.savefig(ROOT / "docs" / "learning-curves.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("study", choices=[*STUDIES, "all"])
    parser.add_argument("recordings", nargs="*", type=Path, help="default: the real ones")
    parser.add_argument("--steps", type=int, help="the length of the main training stage")
    parser.add_argument("--paper", action="store_true", help="the papers' full schedules")
    parser.add_argument("--second", type=Path, help="for subjects: another subject's recording")
    given = parser.parse_args()
    for name in STUDIES if given.study == "all" else [given.study]:
        paths, settings = DOCUMENTED.get(name, (ARRAYS, {"schedule": "quick"}))
        if given.paper or given.steps:
            settings = (
                {"schedule": "paper"}
                if given.paper
                else {"schedule": "quick", "steps": given.steps}
            )
        rows = {p.stem: run(name, p, settings, given.second) for p in given.recordings or paths}
        # Only the documented run replaces the documented figures.
        if given.recordings or given.second or given.paper or given.steps:
            print(json.dumps(rows, indent=1))
            continue
        if name == "pruning":
            draw(*rows.values())
        for row in (row for each in rows.values() for row in each):
            del row["curve"], row["quoted"]
        save_results(f"study_{name}", "measured on real data", {"settings": settings, **rows})


if __name__ == "__main__":
    main()
