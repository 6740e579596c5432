import re

import numpy as np
import pytest

from lfpae import LfpaeError
from lfpae.hardware.asic import netlist as netlists
from lfpae.hardware.asic.gates import Activity, GateSimulator
from lfpae.hardware.asic.power import estimate_power

pytestmark = pytest.mark.hardware

DESIGN = """
module store (input clk, input write, input [2:0] at, input [7:0] in, output reg [7:0] out);
    reg [7:0] words[0:7];
    always @(posedge clk) if (write) words[at] <= in; else out <= words[at];
endmodule
module top (input clk, input run, input write, input [2:0] at,
            output reg [7:0] count, output [15:0] square, output full, output odd);
    wire [7:0] kept;
    store store (clk, write, at, count, kept);
    assign square = kept * kept;
    assign odd = ^{at, write} ^ &at;
    assign full = &count;
    always @(posedge clk) if (run) count <= count + 1;
endmodule
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("a design") / "top.v"
    path.write_text(DESIGN)
    return path


@pytest.fixture(scope="module")
def netlist(source):
    return netlists.synthesise([source], "top", ["store"])


def activity_of(netlist, run):
    chip = GateSimulator(netlist)
    chip.drive(run=run)
    chip.tick(2)
    chip.take_activity()
    for cycle in range(256):
        chip.drive(write=cycle % 2, at=cycle // 2 % 8)
        chip.tick()
    return chip.take_activity()


def test_named_memories_are_left_out_of_the_logic(source, netlist):
    assert (netlist.flip_flops, netlist.memory_bits) == (8, 64)
    whole = netlists.synthesise([source], "top")
    assert (whole.flip_flops, whole.memory_bits) == (8 + 64 + 8, 0)
    assert whole.logic_area_mm2 > netlist.logic_area_mm2 + 72 * 96e-6


def test_the_cells_do_what_the_verilog_says(netlist):
    chip = GateSimulator(netlist)
    chip.drive(run=1, write=1, at=5)
    chip.tick(14)
    chip.drive(write=0)
    chip.tick()
    assert (chip.read("count"), chip.read("square")) == (15, 13 * 13)
    assert not chip.wait("full", 100) and chip.wait("full", 1000)
    assert chip.take_activity().cycles == 255


def test_each_bit_of_a_counter_toggles_half_as_often(netlist):
    activity, count = activity_of(netlist, run=1), netlist.outputs["count"]
    assert activity.toggle_rate[count].tolist() == [2.0**-bit for bit in range(8)]
    assert activity.duty[count].tolist() == [0.5] * 8


@pytest.mark.parametrize("run", [0, 1])
def test_switching_power_is_half_c_v_squared_for_each_toggle(netlist, run):
    activity, library = activity_of(netlist, run), netlists.liberty().read_text()
    drivers = {cell.pins[cell.output]: cell.kind for cell in netlist.cells}
    picofarads = 0.0
    for cell in netlist.cells:
        text = library.partition(f"cell ({cell.kind})")[2]
        for pin, net in cell.pins.items():
            if pin != cell.output and net in drivers:
                load = float(re.search(rf"pin\({pin}\).*? capacitance : ([\d.]+)", text, re.S)[1])
                is_clock = drivers[net] == netlists.CLOCK_BUFFER
                picofarads += load * (2 if is_clock else activity.toggle_rate[net])
    power = estimate_power(netlist, activity, 1e6)
    assert power.switching_uw == pytest.approx(picofarads * 1.8**2 / 2, rel=0.03)


def test_a_toggle_takes_the_mean_of_the_librarys_rise_and_fall():
    cells = [netlists.Cell("INVX1", {"A": 3, "Y": 4}), netlists.Cell("CLKBUF1", {"A": 2, "Y": 1})]
    inverter = netlists.Netlist(cells, [], {"clk": [2], "a": [3]}, {"y": [4]}, 5)
    still, toggling = (Activity(1, np.full(5, rate), np.full(5, 0.5)) for rate in (0.0, 1.0))
    idle, busy = (estimate_power(inverter, each, 1e6).internal_uw for each in (still, toggling))
    # INVX1's tables give 0.0236 and 0.0092 pJ at their least load and slew.
    assert busy - idle == pytest.approx((0.0236 + 0.0092) / 2, rel=0.15)


def test_dynamic_power_follows_the_clock_and_the_work(netlist):
    busy = activity_of(netlist, run=1)
    slow, fast = (estimate_power(netlist, busy, clock_hz) for clock_hz in (2e3, 2e6))
    assert fast.dynamic_uw == pytest.approx(1000 * slow.dynamic_uw, rel=1e-3)
    assert fast.leakage_uw == pytest.approx(slow.leakage_uw) and slow.leakage_uw > 0
    assert estimate_power(netlist, activity_of(netlist, run=0), 2e6).internal_uw < fast.internal_uw


def test_what_is_missing_is_named(source, netlist, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(LfpaeError, match="apt install opensta"):
        estimate_power(netlist, activity_of(netlist, run=0), 1e6)
    monkeypatch.setattr(netlists, "LIBERTY", tmp_path / "none.lib")
    with pytest.raises(LfpaeError, match="apt install qflow-tech-osu018"):
        netlists.synthesise([source], "top")
