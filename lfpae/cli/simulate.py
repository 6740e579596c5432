"""lfpae simulate"""

from lfpae.cli.command import Command
from lfpae.reports.simulation_text import simulation_rows, stream_rows
from lfpae.reports.text import Row
from lfpae.workflows.simulate import simulate
from lfpae.workflows.simulate.result import SimulateResult
from lfpae.workflows.simulate.stream import StreamResult


def _rows(result: SimulateResult | StreamResult) -> list[Row]:
    if isinstance(result, StreamResult):
        return stream_rows(result.to_json(), result.rows)
    return simulation_rows(result.to_json())


def _shortfall(result: SimulateResult | StreamResult) -> str | None:
    if result.bit_exact:
        return None
    return (
        f"{result.mismatched_outputs:,} of the hardware's outputs differ from the interpreter's. "
        "That is a fault in lfpae: please report it, with the model and these settings."
    )


COMMAND = Command(
    usage="MODEL REC [windows=N] [hardware=NAME] [max_error_uv=E] [out=DIR] [vcd=true]",
    description="""\
Run a recording's first windows through a cycle-level model of the encoder's hardware, check the
outputs against the integer interpreter, and report cycles, memory and estimated energy. Without
hardware=, each model runs on its own target; add hardware=dense_datapath here to see that one's
settings. out= writes the JSON and a chart, and vcd=true adds the first window's signals.
hardware=cortex_m4 runs the whole exported C in an emulator, checks each packet, and reports
instructions and memory; it takes ratio=, link_kbps=, latency_ms= and max_packet_bytes=.
hardware=rtl does the same with the Verilog under Verilator, and reports its cycles.""",
    paths=(2, 2),
    run=lambda given: simulate(given.paths[0], given.paths[1], given.out, settings=given.overrides),
    rows=_rows,
    shortfall=_shortfall,
)
