"""Maps a Verilog design with one clock to the osu018 cells, and leaves its memories whole."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lfpae.errors import LfpaeError, MissingLibraryError
from lfpae.hardware.programs import run_program

LIBERTY = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
# Assumed, since the library has no memories: a foundry's six-transistor cell at 180 nm, with
# nothing for decoders and sense amplifiers.
BIT_CELL_UM2 = 4.65
CLOCK, FLIP_FLOP, CLOCK_BUFFER = "clk", "DFFPOSX1", "CLKBUF1"
_FANOUT = 16
_MEMORY = "$mem_v2"

# Each module is mapped once, for area, however many copies there are. ABC would buffer signals
# with the clock's large cells.
_SCRIPT = """\
read_verilog -sv {includes} {sources}
hierarchy -check -top {top}
proc; opt; wreduce; alumacc; opt; memory -nomap; memory_narrow
memory_map {flip_flop_memories}
opt -full; techmap; opt -fast
dfflegalize -cell $_DFF_P_ x
dfflibmap -liberty {liberty}
abc -liberty {liberty} -script +strash;dc2;dch;amap,-m;topo;buffer,-p,-N,{fanout}
chtype -map CLKBUF1 BUFX4; chtype -map CLKBUF2 BUFX4; chtype -map CLKBUF3 BUFX4
read_liberty -lib {liberty}
setattr -unset keep
flatten; opt_clean -purge
write_json netlist.json
"""


@dataclass(frozen=True)
class Cell:
    kind: str
    # Each pin's net. Nets 0 and 1 are those constants.
    pins: dict[str, int]

    @property
    def output(self) -> str:
        return "Q" if self.kind == FLIP_FLOP else "Y"


@dataclass(frozen=True)
class Memory:
    """Its port for reading is clocked. Buses are nets, lowest bit first."""

    words: int
    read: int
    read_address: list[int]
    read_data: list[int]
    # One for each bit.
    write: list[int]
    write_address: list[int]
    write_data: list[int]


@dataclass(frozen=True, eq=False)
class Netlist:
    cells: list[Cell]
    memories: list[Memory]
    inputs: dict[str, list[int]]
    outputs: dict[str, list[int]]
    nets: int

    @property
    def logic_area_mm2(self) -> float:
        """Of the cells alone, with no room for wires."""
        areas = dict(re.findall(r"cell \((\w+)\) \{[^{}]*?area : (\d+)", liberty().read_text()))
        return sum(int(areas[cell.kind]) for cell in self.cells) / 1e6

    @property
    def flip_flops(self) -> int:
        return sum(cell.kind == FLIP_FLOP for cell in self.cells)

    @property
    def memory_bits(self) -> int:
        return sum(memory.words * len(memory.read_data) for memory in self.memories)

    @property
    def memory_area_mm2(self) -> float:
        return self.memory_bits * BIT_CELL_UM2 / 1e6


def liberty() -> Path:
    if not LIBERTY.exists():
        raise MissingLibraryError("The osu018 cell library", "apt install qflow-tech-osu018")
    return LIBERTY


def synthesise(sources: Sequence[Path], top: str, memory_modules: Sequence[str] = ()) -> Netlist:
    """Arrays outside `memory_modules` become flip-flops. The clock must be named `clk`."""
    with TemporaryDirectory() as scratch:
        # Yosys takes no quoted folder to include from.
        folders = {f: Path(scratch, f"d{n}") for n, f in enumerate({s.parent for s in sources})}
        for folder, link in folders.items():
            link.symlink_to(folder.absolute())
        script = _SCRIPT.format(
            includes=" ".join(f"-I{link.name}" for link in folders.values()),
            sources=" ".join(f"{folders[s.parent].name}/{s.name}" for s in sources),
            top=top,
            flip_flop_memories="*" + "".join(f" *{name}* %d" for name in memory_modules),
            liberty=liberty(),
            fanout=_FANOUT,
        )
        Path(scratch, "map.ys").write_text(script)
        run_program(["yosys", "-q", "map.ys"], Path(scratch))
        return _parse(json.loads(Path(scratch, "netlist.json").read_text())["modules"][top])


def _nets(bits: list[int | str]) -> list[int]:
    return [bit if isinstance(bit, int) else int(bit == "1") for bit in bits]


def _memory(name: str, cell: dict[str, Any]) -> Memory:
    sizes = {key: cell["parameters"][key] for key in ("RD_PORTS", "WR_PORTS", "RD_CLK_ENABLE")}
    pins = {pin: _nets(bits) for pin, bits in cell["connections"].items()}
    is_plain = not (
        int(cell["parameters"]["RD_TRANSPARENCY_MASK"] or "0", 2) or any(pins["RD_SRST"])
    )
    if any(int(size, 2) != 1 for size in sizes.values()) or not is_plain:
        raise LfpaeError(f"{name} must have one plain clocked port to read, and one to write.")
    buses = (pins[pin] for pin in ("RD_ADDR", "RD_DATA", "WR_EN", "WR_ADDR", "WR_DATA"))
    return Memory(int(cell["parameters"]["SIZE"], 2), pins["RD_EN"][0], *buses)


def _parse(module: dict[str, Any]) -> Netlist:
    cells, memories = [], []
    for name, cell in module["cells"].items():
        if cell["type"] == _MEMORY:
            memories.append(_memory(name, cell))
        else:
            pins = {pin: _nets(bits)[0] for pin, bits in cell["connections"].items()}
            cells.append(Cell(cell["type"], pins))
    inputs, outputs = (
        {name: _nets(p["bits"]) for name, p in module["ports"].items() if p["direction"] == way}
        for way in ("input", "output")
    )
    nets = 1 + max(max(_nets(wire["bits"]), default=1) for wire in module["netnames"].values())
    tree = _clock_tree([cell for cell in cells if cell.kind == FLIP_FLOP], inputs[CLOCK][0], nets)
    return Netlist(cells + tree, memories, inputs, outputs, nets + len(tree))


def _clock_tree(flip_flops: list[Cell], clock: int, free_net: int) -> list[Cell]:
    """Moves the flip-flops' clock pins onto buffers, so that the clock's power is counted."""
    loads, tree = [(cell, "CLK") for cell in flip_flops], list[Cell]()
    while loads:
        groups = [loads[start : start + _FANOUT] for start in range(0, len(loads), _FANOUT)]
        for group in groups:
            tree.append(Cell(CLOCK_BUFFER, {"A": clock, "Y": free_net + len(tree)}))
            for cell, pin in group:
                cell.pins[pin] = tree[-1].pins["Y"]
        loads = [(cell, "A") for cell in tree[-len(groups) :]] if len(groups) > 1 else []
    return tree
