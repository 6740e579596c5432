"""The encoder's Verilog as 180 nm cells, and a run of those cells through one window's time."""

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.hardware.asic.gates import Activity, GateSimulator
from lfpae.hardware.asic.netlist import Netlist, synthesise
from lfpae.settings import shipped_folder

_RESET_CYCLES, _PATIENCE_CYCLES = 16, 4_000_000


def encoder_netlist() -> Netlist:
    folder = shipped_folder("export") / "rtl" / "hdl"
    sources = sorted([*folder.glob("*.v"), *folder.glob("generic/*.v")])
    return synthesise(sources, "lfpae_encoder", ["lfpae_ram", "lfpae_bank"])


def _await(chip: GateSimulator, port: str) -> None:
    if not chip.wait(port, _PATIENCE_CYCLES):
        raise LfpaeError(f"The netlist hangs before {port}.")


def _give(chip: GateSimulator, stream: str, **fields: int) -> None:
    chip.drive(**{f"{stream}_{name}": value for name, value in (fields | {"valid": 1}).items()})
    _await(chip, f"{stream}_ready")
    chip.tick()
    chip.drive(**{f"{stream}_valid": 0})


def encoder_activity(
    netlist: Netlist, files: list[bytes], windows: np.ndarray, value_cycles: int
) -> tuple[Activity, bytes]:
    """Loads the firmware and the image in `files`, and the first of two windows of counts.

    Gives the activity and the packet while the second arrives, a value each `value_cycles`.
    """
    chip = GateSimulator(netlist)
    chip.drive(reset=1)
    chip.tick(_RESET_CYCLES)
    chip.drive(reset=0)
    for data in files:
        for place, byte in enumerate(data, 1):
            _give(chip, "load", data=byte, last=place == len(data))
        _await(chip, "verdict_valid")
        if verdict := chip.read("verdict"):
            raise LfpaeError(f"The netlist refuses a file, with verdict {verdict}.")
    first, second = (window.ravel().tolist() for window in windows)
    for value in first:
        _give(chip, "sample", data=value)
    # The queue of samples drains before the encoding starts.
    _await(chip, "busy")
    chip.take_activity()

    packet = bytearray()
    for place, value in enumerate(second, 1):
        _give(chip, "sample", data=value)
        while chip.wait("packet_valid", place * value_cycles - chip.cycles):
            packet.append(chip.read("packet_data"))
            chip.drive(packet_ready=1)
            chip.tick()
            chip.drive(packet_ready=0)
    return chip.take_activity(), bytes(packet)
