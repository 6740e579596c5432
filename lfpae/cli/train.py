"""lfpae train"""

from lfpae.cli.command import Command
from lfpae.reports.text import Row, evaluation_rows, labelled, score_table
from lfpae.workflows.train import TrainResult, train


def _rows(result: TrainResult) -> list[Row]:
    rows = evaluation_rows(result.test.to_json(), part="the test part of ")
    if len(result.test_by_recording) > 1:
        each = [test.to_json() for test in result.test_by_recording]
        names = [labelled(facts["recording"], facts["synthetic"]) for facts in each]
        rows += score_table("By recording", list(zip(names, each, strict=True)))
    return [*rows, ("Wrote", str(result.model.path))]


COMMAND = Command(
    usage="REC... out=MODEL [model=NAME] [init=MODEL] [ratio=R | link_kbps=K [latency_ms=L]]",
    description="""\
Split each recording in time, train on the first part, and score the integer encoder on the last.
If a run is interrupted, the same command resumes it from MODEL.checkpoints; resume=false starts
afresh. trainer.max_steps=N caps each stage, for a quick run. init= starts from another model, and
data.fraction=[1,0.05] trains on all of one recording's training part and 5% of another's.

link_kbps= counts all bytes on the link; latency_ms= is from a sample to its decoded value.
link.expected_loss= adds parity within that rate. REC may be a .lfpz that crossed the link.

For a network of your own: model=custom model.encoder._target_=my.Encoder
model.decoder._target_=my.Decoder. Like those two, optimizer, scheduler, logger and callbacks each
take a _target_, and its arguments as further keys.""",
    paths=(1, None),
    run=lambda given: train(
        given.paths, given.required_out, init=given.init, settings=given.overrides
    ),
    rows=_rows,
)
