"""lfpae compare"""

import os
from pathlib import Path

from lfpae.cli.arguments import Arguments
from lfpae.cli.command import Command
from lfpae.errors import LfpaeError
from lfpae.reports.comparison_text import comparison_rows
from lfpae.reports.text import Row
from lfpae.workflows.compare import CompareResult, compare

_TRAIN = "train="


def _run(given: Arguments) -> CompareResult:
    # A path, and so kept from Hydra's grammar.
    paths = [line.removeprefix(_TRAIN) for line in given.overrides if line.startswith(_TRAIN)]
    if len(paths) > 1 or "" in paths:
        raise LfpaeError("train= takes one path. Give it once, as train=PATH.")
    train = Path(os.path.expanduser(paths[0])) if paths else None  # noqa: PTH111 never raises
    settings = [line for line in given.overrides if not line.startswith(_TRAIN)]
    recording, *models = given.paths
    return compare(recording, models, given.required_out, train=train, settings=settings)


def _rows(result: CompareResult) -> list[Row]:
    wrote = f"{result.page}, and beside it results.json, results.csv and channels.csv"
    return [*comparison_rows(result.facts), ("Wrote", wrote)]


COMMAND = Command(
    usage="REC [MODEL...] out=DIR [train=REC] [codecs=[a,b]] [ratios=[50,200]]",
    description="""\
Fit the classical codecs on the recording's training part, sweep their rates, and score them and
the given models on its test part. With train=, they are fitted on that recording, and all of REC
is the test part. out= receives JSON, CSV and a page that says which codec is best at each link
budget. A codec whose library is missing is listed as skipped.""",
    paths=(1, None),
    run=_run,
    rows=_rows,
)
