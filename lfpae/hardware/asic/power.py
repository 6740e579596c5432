"""A netlist's power by OpenSTA, at 1.8 V and 25 °C, with every cell's activity as it was counted.

It has no wires' capacitance, no glitches and no memories, so a real chip takes more.
"""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.hardware.asic.gates import Activity
from lfpae.hardware.asic.netlist import CLOCK, Netlist, liberty
from lfpae.hardware.programs import run_program

# OpenSTA 2.0 reads no VCD, and overwrites a pin's given activity with a propagated guess, which
# deep logic inflates a hundredfold. Power is linear in activity, so each cell is measured with only
# the clock running, and with a toggle in every cycle, and its counted rate weighs the two.
_SCRIPT = """\
read_liberty {liberty}
read_verilog netlist.v
link_design chip
create_clock -name clock -period {period_ns} [get_ports n{clock}]
set_input_delay -clock clock 0 [delete_from_list [all_inputs] [get_ports n{clock}]]
set table [open watts.txt w]
foreach rate {{0 1}} {{
    set_power_activity -global -activity $rate -duty 0.5
    foreach cell [get_cells *] {{
        set number [string range [get_full_name $cell] 1 end]
        puts $table "$rate $number [sta::instance_power $cell [sta::cmd_corner]]"
    }}
}}
close $table
"""


@dataclass(frozen=True)
class Power:
    # Within the cells, and in charging their inputs.
    internal_uw: float
    switching_uw: float
    leakage_uw: float

    @property
    def dynamic_uw(self) -> float:
        return self.internal_uw + self.switching_uw


def _verilog(netlist: Netlist) -> str:
    """Each net that no cell drives is an input: the constants and the memories' words too."""
    driven = {cell.pins[cell.output] for cell in netlist.cells}
    used = {net for cell in netlist.cells for net in cell.pins.values()}
    inputs = sorted(used - driven)
    lines = [f"module chip ({', '.join(f'n{net}' for net in inputs)});"]
    lines += [f"input n{net};" for net in inputs] + [f"wire n{net};" for net in sorted(driven)]
    for number, cell in enumerate(netlist.cells):
        pins = ", ".join(f".{pin}(n{net})" for pin, net in cell.pins.items())
        lines.append(f"{cell.kind} c{number} ({pins});")
    return "\n".join([*lines, "endmodule\n"])


def estimate_power(netlist: Netlist, activity: Activity, clock_hz: float) -> Power:
    fields = {"liberty": liberty(), "period_ns": 1e9 / clock_hz, "clock": netlist.inputs[CLOCK][0]}
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "netlist.v").write_text(_verilog(netlist))
        (folder / "power.tcl").write_text(_SCRIPT.format(**fields))
        said = run_program(["sta", "-no_init", "-no_splash", "-exit", "power.tcl"], folder)
        # It exits with 0 whatever happens.
        if "Error" in said:
            raise LfpaeError(f"OpenSTA gives no power: {said.strip()[:200]}")
        rows = np.loadtxt(folder / "watts.txt")
    idle, busy = rows[np.lexsort((rows[:, 1], rows[:, 0])), 2:5].reshape(2, -1, 3)
    rates = activity.toggle_rate[[cell.pins[cell.output] for cell in netlist.cells]]
    internal, switching, leakage = (1e6 * (idle.sum(0) + rates @ (busy - idle))).tolist()
    # It charges each toggle with a cell's internal energy for both a rise and a fall.
    return Power(internal / 2, switching, leakage)
