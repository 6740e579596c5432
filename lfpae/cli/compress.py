"""lfpae compress"""

from lfpae.cli.command import Command
from lfpae.reports.text import Row, encoding_rows, subject_rows
from lfpae.workflows.compress import CompressResult, compress


def _rows(result: CompressResult) -> list[Row]:
    facts = result.to_json()
    return [*subject_rows(facts), *encoding_rows(facts), ("Wrote", str(result.path))]


COMMAND = Command(
    usage="MODEL REC out=FILE.lfpz [ratio=R | link_kbps=K | max_error_uv=E] [embed=false]",
    description="""\
Run the model's integer encoder over a recording. The file holds the decoder, and so opens by
itself; with embed=false it is smaller, and decompress needs MODEL. ratio= turns on rate control,
which holds it to 2% over any minute; link_kbps= holds all bytes on the link instead.
max_packet_bytes= caps each window's payload.
max_error_uv= bounds every sample's error instead, and 0 is lossless.""",
    paths=(2, 2),
    run=lambda given: compress(
        given.paths[0], given.paths[1], given.required_out, settings=given.overrides
    ),
    rows=_rows,
)
