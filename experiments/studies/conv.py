"""The studies of Krishna et al."""

from dataclasses import replace

import lfpae
from experiments.studies.runs import Row, Runs, scores_of
from lfpae.recordings.recording import ArraySegment, SignalInfo
from lfpae.recordings.split import split_in_time


def architecture(runs: Runs) -> list[Row]:
    """Each row's `validation` gives the same network in float and in int8."""
    rows = [
        runs.score(model, {"prune.percent": percent})
        for model in ("ds_cae1", "ds_cae2")
        for percent in (0, 25, 50, 75)
    ]
    if runs.steps is None:
        grid = [(width, percent) for width in (0.25, 0.5, 0.75, 1.0) for percent in (0, 25, 50, 75)]
    else:
        # A step of the narrowest costs ten of DS-CAE1's.
        grid, runs = [(0.25, 75)], replace(runs, steps=runs.steps * 3 // 10)
    return rows + [
        runs.score("mobilenet_cae", {"model.width": width, "prune.percent": percent})
        for width, percent in grid
    ]


def pruning(runs: Runs) -> list[Row]:
    rows = [runs.score("ds_cae1", {"prune.percent": percent}) for percent in (0, 25, 50, 75)]
    magnitude = ({"prune": "magnitude", "prune.percent": percent} for percent in (25, 50, 75))
    return rows + [runs.score("ds_cae1", settings) for settings in magnitude]


def _halves(recording: lfpae.Recording) -> list[lfpae.Recording]:
    """The array's two halves, to stand in for two subjects."""
    count, halves = recording.channels // 2, []
    info = SignalInfo(recording.fs_hz, recording.info.channel_names[:count])
    for name, first in (("first half", 0), ("second half", count)):
        parts = (s.read(0, s.samples)[:, first : first + count].copy() for s in recording.segments)
        halves.append(lfpae.Recording(tuple(map(ArraySegment, parts)), info, name))
    return halves


def subjects(runs: Runs, other: lfpae.Recording | None = None) -> list[Row]:
    """How a second subject is served by its own model, the first's, and both together."""
    first, second = _halves(runs.recording) if other is None else (runs.recording, other)
    alone = runs.train("ds_cae1", {}, [first])
    small_share = {"data.fraction": [1, 0.05]}
    models = {
        "the second alone": runs.train("ds_cae1", {}, [second]),
        "the first alone": alone,
        "both": runs.train("ds_cae1", {}, [first, second]),
        "the first and 5% of the second": runs.train("ds_cae1", small_share, [first, second]),
        "the first's model, then 5% of the second": runs.train(
            "ds_cae1", {"data.fraction": 0.05}, [second], init=alone
        ),
    }
    held = split_in_time(second).test
    return [
        {"trained_on": label, **scores_of(lfpae.evaluate(model, held).to_json())}
        for label, model in models.items()
    ]
