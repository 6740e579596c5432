from dataclasses import replace

import pytest

import lfpae
from lfpae import LfpaeError
from lfpae.hardware.dense.datapath import run_dense
from lfpae.hardware.dense.gate_level import dense_activity, dense_netlist
from lfpae.hardware.dense.memories import load_memories
from lfpae.hardware.dense.verilog import check_verilog, ice40_cells, write_verilog
from tests.hardware.test_dense_datapath import dense_builder, windows_for
from tests.paths import STORED

QUICK = {"qonnx": False, "rtl": True}


@pytest.mark.hardware
@pytest.mark.parametrize(
    ("muf", "design"),
    [
        *((muf, {}) for muf in (1, 2, 4, 8)),
        (3, {"channels": 10, "alpha": 3, "features": 7, "tanh": True, "weight_bits": 8}),
    ],
)
def test_it_is_exact_and_takes_the_simulators_cycles(muf, design, tmp_path):
    graph = dense_builder(**design).build()
    windows = windows_for(graph)
    write_verilog(tmp_path / "rtl", graph, muf, windows)
    simulated = run_dense(load_memories(graph), muf, windows).counts.cycles
    assert check_verilog(tmp_path / "rtl") == len(windows) * simulated


@pytest.mark.hardware
def test_an_export_checks_itself_and_its_bench_can_fail(tmp_path):
    result = lfpae.export(STORED / "dense-v1/model", tmp_path / "out", settings=QUICK)
    folder = result.path / "rtl"
    assert result.checks["rtl"] == "passed" and not (folder / "build").exists()
    first, *others = (folder / "images/wram.hex").read_text().split()
    (folder / "images/wram.hex").write_text("\n".join([f"{int(first, 16) ^ 1 << 42:x}", *others]))
    with pytest.raises(LfpaeError, match=r"latent 0 of sample \d+ differs"):
        check_verilog(folder)


@pytest.mark.hardware
def test_it_synthesises_and_its_cells_are_exact(tmp_path):
    graph = dense_builder(channels=4, alpha=2, features=3).build()
    folder, windows = tmp_path / "rtl", windows_for(graph)
    write_verilog(folder, graph, 2, windows)
    assert ice40_cells(folder)["SB_LUT4"] > 1000
    netlist = dense_netlist(folder)
    assert netlist.memory_bits == 4 * 40 + 4 * (40 + 2 * 5)
    assert dense_activity(netlist, graph, 2, windows).cycles == 2 * len(windows) * 4
    cells = [replace(c, kind="NOR2X1") if c.kind == "NAND2X1" else c for c in netlist.cells]
    with pytest.raises(LfpaeError, match="differs from the integer graph"):
        dense_activity(replace(netlist, cells=cells), graph, 2, windows)


def test_a_missing_simulator_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = lfpae.export(STORED / "dense-v1/model", tmp_path / "out", settings=QUICK)
    assert "apt install" in result.checks["rtl"]
    assert "rtl/hdl/lfpae_dense.v" in result.manifest["files"]
