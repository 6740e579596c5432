"""Places and routes the Verilog on an iCE40 UP5K, and reads what that took."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from lfpae.hardware.programs import make
from lfpae.settings import shipped_folder


@dataclass(frozen=True)
class Synthesis:
    # A cell has a LUT and a flip-flop.
    cells: int
    luts: int
    dsp_blocks: int
    spram_blocks: int
    ebr_blocks: int
    fmax_hz: float


def synthesise(clock_hz: float) -> Synthesis:
    """Raises LfpaeError if it does not fit, or misses the clock. It takes a few minutes."""
    with TemporaryDirectory() as scratch:
        folder = shutil.copytree(shipped_folder("export") / "rtl", Path(scratch, "rtl"))
        make(folder, "synth", f"MHZ={clock_hz / 1e6:g}", needs=("yosys", "nextpnr-ice40"))
        return _read(folder / "build")


def _read(build: Path) -> Synthesis:
    report = json.loads((build / "report.json").read_text())
    luts = re.findall(r"(\d+) LCs used as LUT4", (build / "nextpnr.log").read_text())
    used = {name: part["used"] for name, part in report["utilization"].items()}
    dsp, spram, ebr = (used[f"ICESTORM_{name}"] for name in ("DSP", "SPRAM", "RAM"))
    fmax_mhz = min(clock["achieved"] for clock in report["fmax"].values())
    return Synthesis(used["ICESTORM_LC"], sum(map(int, luts)), dsp, spram, ebr, 1e6 * fmax_mhz)
