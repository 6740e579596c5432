"""lfpae compare"""

from lfpae.cli.arguments import Arguments
from lfpae.cli.command import Command
from lfpae.reports.comparison_text import comparison_rows
from lfpae.reports.text import Row
from lfpae.workflows.compare import CompareResult, compare


def _run(given: Arguments) -> CompareResult:
    train, settings = given.split_path("train")
    recording, *models = given.paths
    return compare(recording, models, given.required_out, train=train, settings=settings)


def _rows(result: CompareResult) -> list[Row]:
    wrote = f"{result.page}, and beside it results.json and the same as CSV"
    return [*comparison_rows(result.facts), ("Wrote", wrote)]


COMMAND = Command(
    usage="REC [MODEL...] out=DIR [train=REC] [codecs=[a,b]] [ratios=[50,200]] [link_kbps=K]",
    description="""\
Fit the classical codecs on the recording's training part, sweep their rates, and score them and
the given models on its test part. With train=, they are fitted on that recording, and all of REC
is the test part. out= receives JSON, CSV and a page that says which codec is best at each link
budget, and which analyses it leaves safe. Only a codec that meets link_kbps=, latency_ms=,
max_packet_bytes= and ram_kb= is recommended. One whose library is missing is skipped.""",
    paths=(1, None),
    run=_run,
    rows=_rows,
)
