"""A netlist's power by OpenSTA, at 1.8 V and 25 °C, with every pin's activity as it was counted.

It has no wires' capacitance, no glitches and no memories, so a real chip takes more.
"""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from lfpae.errors import LfpaeError
from lfpae.hardware.asic.gates import Activity
from lfpae.hardware.asic.netlist import CLOCK, CLOCK_BUFFER, Netlist, liberty
from lfpae.hardware.programs import run_program

# OpenSTA 2.0 reads no VCD, and its set_power_activity passes over output pins.
_SCRIPT = """\
read_liberty {liberty}
read_verilog netlist.v
link_design chip
create_clock -name clock -period {period_ns} [get_ports n{clock}]
foreach {{cell pin rate duty}} [read [open activity.txt]] {{
    sta::set_power_pin_activity [sta::find_pin $cell/$pin] $rate $duty
}}
puts "watts [lrange [sta::design_power [sta::cmd_corner]] 0 2]"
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


def _activities(netlist: Netlist, activity: Activity) -> str:
    lines = []
    for number, cell in enumerate(netlist.cells):
        for pin, net in cell.pins.items():
            is_clock = pin == "CLK" or cell.kind == CLOCK_BUFFER
            rate, duty = (2, 0.5) if is_clock else (activity.toggle_rate[net], activity.duty[net])
            lines.append(f"c{number} {pin} {rate:.6g} {duty:.6g}\n")
    return "".join(lines)


def estimate_power(netlist: Netlist, activity: Activity, clock_hz: float) -> Power:
    fields = {"liberty": liberty(), "period_ns": 1e9 / clock_hz, "clock": netlist.inputs[CLOCK][0]}
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "netlist.v").write_text(_verilog(netlist))
        (folder / "activity.txt").write_text(_activities(netlist, activity))
        (folder / "power.tcl").write_text(_SCRIPT.format(**fields))
        said = run_program(["sta", "-no_init", "-no_splash", "-exit", "power.tcl"], folder)
    # It exits with 0 whatever happens.
    if "watts " not in said or "Error" in said:
        raise LfpaeError(f"OpenSTA gives no power: {said.strip()[:200]}")
    return Power(*(1e6 * float(watts) for watts in said.partition("watts ")[2].split()[:3]))
