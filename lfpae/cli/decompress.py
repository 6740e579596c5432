"""lfpae decompress"""

from lfpae.cli.arguments import Arguments
from lfpae.cli.command import Command
from lfpae.reports.text import Row, gap_rows, labelled, signal_rows
from lfpae.workflows.decompress import DecompressResult, decompress


def _run(given: Arguments) -> DecompressResult:
    model = given.paths[1] if len(given.paths) > 1 else None
    return decompress(given.paths[0], given.required_out, model=model, settings=given.overrides)


def _rows(result: DecompressResult) -> list[Row]:
    facts = result.to_json()
    files = labelled(f"{result.path} and {result.sidecar}", result.signal.synthetic)
    return [*signal_rows(facts), *gap_rows(facts), ("Wrote", files)]


COMMAND = Command(
    usage="FILE.lfpz [MODEL] out=FILE.npy [recover=true]",
    description="""\
Write the samples in the shape and units that went into the codec, and a .json sidecar beside them.
A MODEL must have the encoder that wrote the file, and its decoder is used. A damaged file is
refused; recover=true decodes its intact blocks, fills the rest with zeros and lists the gaps.""",
    paths=(1, 2),
    run=_run,
    rows=_rows,
)
