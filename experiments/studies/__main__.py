"""python -m experiments.studies STUDY [RECORDING...] [--steps N | --paper]

Finished runs are kept in runs/ and interrupted ones resume, so the same command goes on.
"""

import argparse
import json
from functools import partial
from pathlib import Path

from experiments.common import RECORDINGS, save_results
from experiments.studies import conv, dense
from experiments.studies.runs import Runs

# With the steps that two cores can finish.
STUDIES = {
    "features": (dense.features, 300),
    "alpha": (dense.alpha, 300),
    "word_lengths": (dense.word_lengths, 300),
    "calibration": (dense.calibration, 300),
    "architecture": (conv.architecture, 1000),
    "pruning": (conv.pruning, 1000),
    "subjects": (conv.subjects, 1000),
}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("study", choices=[*STUDIES, "all"])
    parser.add_argument("recordings", nargs="*", type=Path, help="default: the two real arrays")
    parser.add_argument("--steps", type=int, help="the length of the main training stage")
    parser.add_argument("--paper", action="store_true", help="the papers' full schedules")
    parser.add_argument("--second", type=Path, help="for subjects: another subject's recording")
    given = parser.parse_args()
    paths = given.recordings or [RECORDINGS / f"{name}-train.npy" for name in ("array65", "ecog64")]
    for name in STUDIES if given.study == "all" else [given.study]:
        study, steps = STUDIES[name]
        if name == "subjects" and given.second:
            study = partial(conv.subjects, other=Runs(given.second, None).recording)
        size = None if given.paper else given.steps or steps
        results = {"steps": size} | {path.stem: study(Runs(path, size)) for path in paths}
        # Only the documented run replaces the documented figures.
        if given.recordings or given.second or size != steps:
            print(json.dumps(results, indent=1))
        else:
            save_results(f"study_{name}", "measured on real data", results)


if __name__ == "__main__":
    main()
