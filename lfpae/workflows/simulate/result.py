"""What `simulate` found, and its JSON."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lfpae.hardware.energy import Energy, EnergyModel
from lfpae.hardware.operation_counts import CoderCounts, InputStageCounts
from lfpae.hardware.simulation import Layer, Simulation

REPORT_FORMAT = "lfpae-simulation"
_NOT_BY_WINDOW = ("name", "kind", "pe_use", "peak_bytes", "overflows")


@dataclass(frozen=True, eq=False)
class SimulateResult:
    """Counts are means a window. `to_json()` gives the layers and the energy too."""

    path: Path | None
    # As `lfpae info` counts them: pruned weights included.
    macs: int
    mismatched_outputs: int
    _subject: dict[str, Any] = field(repr=False)
    _simulation: Simulation = field(repr=False)
    _energy_model: EnergyModel = field(repr=False)
    _input_stage: InputStageCounts | None = field(repr=False)
    _coder: CoderCounts | None = field(repr=False)
    _input_stage_bytes: int = field(repr=False)
    _entropy_coder_bytes: int = field(repr=False)

    @property
    def bit_exact(self) -> bool:
        return self.mismatched_outputs == 0

    @property
    def cycles(self) -> float:
        return float(self._simulation.window_cycles.mean())

    @property
    def parameter_bytes(self) -> int:
        return self._simulation.parameter_bytes + self._entropy_coder_bytes

    @property
    def lowest_clock_hz(self) -> float:
        """At which the slowest window is done before the next has come in."""
        return self._each_second(int(self._simulation.window_cycles.max()))

    @property
    def clock_hz(self) -> float:
        return float(self._simulation.clock_hz or self.lowest_clock_hz)

    @property
    def latency_ms(self) -> float:
        """From the last sample of an input to its outputs."""
        return 1e3 * self.cycles / self._simulation.starts / self.clock_hz

    def _each_second(self, each_window: float) -> float:
        return each_window * self._subject["fs"] / self._subject["window_samples"]

    def _layer_json(self, layer: Layer) -> dict[str, Any]:
        figures = {
            key: value if key in _NOT_BY_WINDOW else value / self._subject["windows"]
            for key, value in asdict(layer.stats).items()
        }
        return figures | self._energy_model.energy(layer.operations).to_json()

    def _outside_json(self, counts: InputStageCounts | CoderCounts | None) -> dict[str, Any] | None:
        if counts is None:
            return None
        return asdict(counts) | self._energy_model.energy(counts.operations).to_json()

    def _estimate_json(self, layers: list[dict[str, Any]], outside: list[Any]) -> dict[str, Any]:
        parts = [*layers, *filter(None, outside)]
        total = Energy(*(sum(part[key] for part in parts) for key in ("logic_nj", "memory_nj")))
        power_uw = self._each_second(total.total_nj) / 1e3
        return total.to_json() | {
            "datapath_nj": sum(layer["energy_nj"] for layer in layers),
            "power_uw": power_uw,
            "channel_power_uw": power_uw / self._subject["channels"],
            "constants": {name: asdict(cost) for name, cost in self._energy_model.costs.items()},
        }

    def to_json(self) -> dict[str, Any]:
        simulation = self._simulation
        layers = [self._layer_json(layer) for layer in simulation.layers]
        input_stage, coder = map(self._outside_json, (self._input_stage, self._coder))
        return {
            "format": REPORT_FORMAT,
            "out": self.path and str(self.path),
            **self._subject,
            "target": simulation.title,
            "bit_exact": self.bit_exact,
            "mismatched_outputs": self.mismatched_outputs,
            "cycles": self.cycles,
            "worst_cycles": int(simulation.window_cycles.max()),
            "macs": self.macs,
            "executed_macs": sum(layer["macs"] for layer in layers),
            "skipped_macs": sum(layer["skipped_macs"] for layer in layers),
            "overflows": sum(layer["overflows"] for layer in layers),
            "parameter_bytes": self.parameter_bytes,
            "network_bytes": simulation.parameter_bytes,
            "entropy_coder_bytes": self._entropy_coder_bytes,
            "input_stage_bytes": self._input_stage_bytes,
            "peak_activation_bytes": simulation.peak_activation_bytes,
            "separate_activation_bytes": simulation.separate_activation_bytes,
            "clock_hz": self.clock_hz,
            "lowest_clock_hz": self.lowest_clock_hz,
            "keeps_up": self.clock_hz >= self.lowest_clock_hz,
            "latency_ms": self.latency_ms,
            "layers": layers,
            "input_stage": input_stage,
            "entropy_coder": coder,
            "estimated": self._estimate_json(layers, [input_stage, coder]),
            "quoted": simulation.quoted and asdict(simulation.quoted),
        }
