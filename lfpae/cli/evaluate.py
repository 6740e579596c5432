"""lfpae evaluate"""

from lfpae.cli.command import Command
from lfpae.reports.text import evaluation_rows
from lfpae.workflows.evaluate import evaluate

COMMAND = Command(
    usage="MODEL REC [ratio=R | link_kbps=K | max_error_uv=E] [link.packet_loss=P]",
    description="""\
Encode all of a recording, decode those bytes, and report fidelity and rate. Nothing is written.
Give it a recording that the model was not trained on. interval_s= adds the score over time,
which shows when to calibrate. link.packet_loss= and link.bit_error_rate= send the packets over a
simulated faulty link, and score what its receiver decodes.""",
    paths=(2, 2),
    run=lambda given: evaluate(given.paths[0], given.paths[1], settings=given.overrides),
    rows=lambda result: evaluation_rows(result.to_json()),
)
