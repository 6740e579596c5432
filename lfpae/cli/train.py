"""lfpae train"""

from lfpae.cli.command import Command
from lfpae.reports.text import Row, evaluation_rows
from lfpae.workflows.train import TrainResult, train


def _rows(result: TrainResult) -> list[Row]:
    rows = evaluation_rows(result.test.to_json(), part="the test part of ")
    return [*rows, ("Wrote", str(result.model.path))]


COMMAND = Command(
    usage="REC... out=MODEL [model=NAME] [ratio=R] [seed=0]",
    description="""\
Split each recording in time, train on the first part, and score the integer encoder on the last.
If a run is interrupted, the same command resumes it from MODEL.checkpoints; resume=false starts
afresh. trainer.max_steps=N caps each stage, for a quick run.""",
    paths=(1, None),
    run=lambda given: train(given.paths, given.required_out, settings=given.overrides),
    rows=_rows,
)
