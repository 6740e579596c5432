"""lfpae calibrate"""

from lfpae.cli.command import Command
from lfpae.reports.text import Row, calibration_rows
from lfpae.workflows.calibrate import CalibrateResult, calibrate


def _rows(result: CalibrateResult) -> list[Row]:
    return [*calibration_rows(result.to_json()), ("Wrote", str(result.model.path))]


COMMAND = Command(
    usage="MODEL REC out=MODEL2 [data.fraction=0.1]",
    description="""\
Train the decoder alone on the start of a new recording, and score its last part before and after.
The encoder stays as it is, so MODEL2 decodes the files that MODEL wrote. If retraining does no
better on the validation part, MODEL2 keeps the old decoder. The same command resumes a run.""",
    paths=(2, 2),
    run=lambda given: calibrate(
        given.paths[0], given.paths[1], given.required_out, settings=given.overrides
    ),
    rows=_rows,
)
