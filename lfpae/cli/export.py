"""lfpae export"""

from lfpae.cli.arguments import Arguments
from lfpae.cli.command import Command
from lfpae.exporters.readme import qonnx_distance
from lfpae.reports.text import Row, labelled
from lfpae.workflows.export import ExportResult, export


def _run(given: Arguments) -> ExportResult:
    vectors, settings = given.split_path("vectors")
    return export(given.paths[0], given.required_out, vectors=vectors, settings=settings)


def _rows(result: ExportResult) -> list[Row]:
    facts = result.to_json()
    memory, vectors, checks = facts["c"], facts["vectors"], dict(result.checks)
    source = labelled(vectors["source"], vectors["synthetic"])
    if facts["qonnx"]:
        checks["qonnx"] = qonnx_distance(facts["qonnx"])
    return [
        ("Model", labelled(facts["model"], facts["model_synthetic"])),
        ("Target", facts["target"]),
        ("Vectors", f"{vectors['packets']} windows of {source}"),
        *((title, checks[key]) for key, title in result.titles.items()),
        *(("", note) for note in facts.get("rtl", {}).get("notes", ())),
        ("C memory", f"{memory['state_bytes']:,} B RAM, {memory['constant_bytes']:,} B constants"),
        ("Wrote", str(result.path)),
    ]


COMMAND = Command(
    usage="MODEL out=DIR [hardware=NAME] [ratio=R] [max_packet_bytes=N] [max_error_uv=E] "
    "[vectors=REC] [rtl=true]",
    description="""\
Write the model's encoder for hardware: constants as arrays and $readmemh images, the RAMAN program,
ONNX and QONNX files, and a C99 encoder with golden vectors. Each is read back and checked. The
limits on rate or error are built into the C. hardware= defaults to the model's own target.
rtl=true adds the default codec or a dense encoder as Verilog, with its test bench.
hls4ml=true adds an autoencoder as hls4ml takes it, and runs its C simulation.""",
    paths=(1, 1),
    run=_run,
    rows=_rows,
)
