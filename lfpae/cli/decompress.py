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
    files = " and ".join(
        str(path) for path in (result.path, result.sidecar, result.blanked) if path
    )
    span = f"{facts['start_s']:.3f} s to {facts['stop_s']:.3f} s of the compressed file"
    return [
        *signal_rows(facts),
        *([("Span", span)] if result.first_sample else []),
        *gap_rows(facts),
        ("Wrote", labelled(files, result.signal.synthetic)),
    ]


COMMAND = Command(
    usage="FILE.lfpz [MODEL] out=FILE.npy|.bin|.nwb [start_s=S] [stop_s=S] [recover=true]",
    description="""\
Write the samples in the shape and units that went into the codec, with a .json sidecar: as NumPy,
or as raw binary (.bin, .dat, .raw). Or write NWB 2. start_s= and stop_s= choose a span, and only
its blocks are decoded. A MODEL must have the encoder that wrote the file, and its decoder is used.
Damage is refused; recover=true decodes the intact blocks, zeroes the rest and lists the gaps.""",
    paths=(1, 2),
    run=_run,
    rows=_rows,
)
