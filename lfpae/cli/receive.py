"""lfpae receive"""

from lfpae.cli.arguments import Arguments
from lfpae.cli.command import Command
from lfpae.reports import text
from lfpae.workflows.receive import ReceiveResult, receive


def _run(given: Arguments) -> ReceiveResult:
    *models, capture = given.paths
    return receive(models, capture, given.required_out, settings=given.overrides)


def _rows(result: ReceiveResult) -> list[text.Row]:
    fates = f"{result.late_packets:,} late or repeated, {result.repaired_packets:,} repaired"
    return [
        ("Packets", f"{result.packets:,} found, {fates}; {result.skipped_bytes:,} bytes skipped"),
        *text.signal_rows(result.facts),
        *text.gap_rows(result.facts),
        *text.quality_rows(result.facts),
        ("Wrote", str(result.path)),
    ]


COMMAND = Command(
    usage="MODEL... CAPTURE out=FILE.lfpz",
    description="""\
Turn link packets, laid end to end, into a .lfpz. CAPTURE is a file, or - for standard input. Give
every model that the implant used. Damaged bytes are skipped, gaps keep their times, and a restart
begins a segment. The file grows as packets come; if this is killed, recover=true reads it.""",
    paths=(2, None),
    run=_run,
    rows=_rows,
)
