"""lfpae spikes"""

from lfpae.cli.arguments import Arguments
from lfpae.cli.command import Command
from lfpae.reports.spikes_text import spikes_rows
from lfpae.reports.text import Row
from lfpae.workflows.spikes import PAGE, REPORT, SpikesResult, analyse_spikes


def _run(given: Arguments) -> SpikesResult:
    behaviour, settings = given.split_path("behaviour")
    return analyse_spikes(given.paths[0], given.out, behaviour=behaviour, settings=settings)


def _rows(result: SpikesResult) -> list[Row]:
    rows = spikes_rows(result.facts)
    if result.path is None:
        return rows
    return [*rows, ("Wrote", f"{result.path / PAGE}, and beside it {REPORT}")]


COMMAND = Command(
    usage="REC [out=DIR] [behaviour=FILE.npz] [bins_ms=[1,10,100]]",
    description="""\
Report each spike codec's bit rate against bin width. REC is broadband, a .npz of spike counts, or
the word synthetic. Given behaviour, also report how well it is decoded as the bin width,
saturation, errors and the front end vary. out= receives the JSON and a page with charts.""",
    paths=(1, 1),
    run=_run,
    rows=_rows,
)
