"""lfpae evaluate"""

from lfpae.cli.command import Command
from lfpae.reports.text import evaluation_rows
from lfpae.workflows.evaluate import evaluate

COMMAND = Command(
    usage="MODEL REC [ratio=R] [max_packet_bytes=N] [interval_s=S]",
    description="""\
Encode all of a recording, decode those bytes, and report fidelity and rate. Nothing is written.
Give it a recording that the model was not trained on. interval_s= adds the score over time,
which shows when to calibrate.""",
    paths=(2, 2),
    run=lambda given: evaluate(given.paths[0], given.paths[1], settings=given.overrides),
    rows=lambda result: evaluation_rows(result.to_json()),
)
