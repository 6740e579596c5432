"""lfpae demo"""

from lfpae.cli.command import Command
from lfpae.reports.text import Row, evaluation_rows
from lfpae.workflows.demo import FILES, DemoResult, demo


def _rows(result: DemoResult) -> list[Row]:
    files = [f"{result.path / name}: {what}" for name, what in FILES.items()]
    listed = [("" if index else "Wrote", line) for index, line in enumerate(files)]
    return [*evaluation_rows(result.test.to_json()), *listed]


COMMAND = Command(
    usage="[out=DIR]",
    description="""\
Train on a synthetic recording, then add local events and a failing electrode to its test part.
Compress and decompress that, print the scores, and compare the model with a few classical codecs on
one HTML page. It takes the settings of train, but for init=.""",
    paths=(0, 0),
    run=lambda given: demo(given.out, settings=given.overrides),
    rows=_rows,
)
