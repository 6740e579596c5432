"""lfpae study"""

from lfpae.cli.arguments import Arguments
from lfpae.cli.command import Command
from lfpae.reports.study_text import duration, listing_rows, study_rows
from lfpae.reports.text import Row
from lfpae.workflows.study import PAGE, REPORT, TABLE, StudyResult, study


def _run(given: Arguments) -> StudyResult:
    behaviour, settings = given.split_path("behaviour")
    name = str(given.paths[0]) if given.paths else None
    return study(name, given.paths[1:], given.out, behaviour=behaviour, settings=settings)


def _rows(result: StudyResult) -> list[Row]:
    facts = result.facts
    if "studies" in facts:
        return listing_rows(facts["studies"])
    if result.path is None:
        estimate = f"{facts['jobs']} jobs, {duration(facts['estimated_seconds'])} on one core"
        return [("Estimate", f"{estimate}. Add out=DIR to run them.")]
    return [
        *study_rows(facts),
        ("Wrote", f"{result.path / PAGE}, and beside it {TABLE} and {REPORT}"),
    ]


def _shortfall(result: StudyResult) -> str | None:
    if not result.failed:
        return None
    count = f"{len(result.failed)} of {result.facts['jobs']}"
    return f"{count} jobs gave no result. The same command tries them again."


COMMAND = Command(
    usage="[NAME REC...] [out=DIR] [schedule=quick] [seeds=3] [hydra/launcher=joblib]",
    description="""\
Make one paper's table or figure on your recording, beside the paper's own figures. With no NAME,
list the studies; with no out=, only estimate the time. REC may be the word synthetic. After an
interruption, the same command goes on where it stopped.""",
    paths=(0, None),
    run=_run,
    rows=_rows,
    shortfall=_shortfall,
)
