"""lfpae evaluate"""

from lfpae.cli.command import Command
from lfpae.reports.science_text import science_rows
from lfpae.reports.text import Row, evaluation_rows
from lfpae.workflows.evaluate import EvaluateResult, evaluate


def _rows(result: EvaluateResult) -> list[Row]:
    science = science_rows(result.science) if result.science else []
    return [*evaluation_rows(result.to_json()), *science]


COMMAND = Command(
    usage="MODEL REC [ratio=R | link_kbps=K | max_error_uv=E] [science=true]",
    description="""\
Encode all of a recording, decode those bytes, and report fidelity and rate. Nothing is written.
Give it a recording that the model was not trained on. interval_s= adds the score over time,
which shows when to calibrate. link.packet_loss= and link.bit_error_rate= send the packets over a
simulated faulty link, and score what its receiver decodes. science=true says which analyses are
safe on the decoded signal.""",
    paths=(2, 2),
    run=lambda given: evaluate(given.paths[0], given.paths[1], settings=given.overrides),
    rows=_rows,
)
