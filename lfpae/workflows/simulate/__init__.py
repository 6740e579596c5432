"""Run a recording's windows through a model of the hardware, and report what they cost."""

import json
from pathlib import Path

import numpy as np

from lfpae import checks
from lfpae.codecs.base import Codec
from lfpae.codecs.transform.codec import TransformCodec
from lfpae.container.model_folder import ModelLike, load_integer_model
from lfpae.errors import LfpaeError
from lfpae.files import PathLike, atomic_folder, check_output_folder, refuse_overwriting_input
from lfpae.hardware.dense.datapath import DenseDatapath, Trace
from lfpae.hardware.energy import EnergyModel
from lfpae.hardware.operation_counts import count_entropy_coder, count_input_stage
from lfpae.hardware.raman import Raman
from lfpae.hardware.simulation import Job, mismatched_outputs, simulate_dense, simulate_raman
from lfpae.integer import costs
from lfpae.integer.interpreter import to_windows
from lfpae.progress import progress_bar
from lfpae.recordings.recording import Recording
from lfpae.reports.simulation_chart import draw_simulation
from lfpae.reports.vcd import write_vcd
from lfpae.settings import Overrides, override_names
from lfpae.workflows.common.inputs import RecordingLike, open_for_model, paths_among
from lfpae.workflows.common.targets import DENSE_DATAPATH, graph_of, hardware_settings
from lfpae.workflows.simulate.result import REPORT_FORMAT, SimulateResult

REPORT, CHART, TRACE = "simulation.json", "simulation.png", "trace.vcd"
_MARKER = (REPORT, f'"{REPORT_FORMAT}"'.encode())
# Their counts and outputs are all held in memory.
_MOST_WINDOWS = 10_000


def simulate(
    model: ModelLike,
    recording: RecordingLike,
    out: PathLike | None = None,
    *,
    hardware: str | None = None,
    windows: int | None = None,
    vcd: bool = False,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> SimulateResult:
    """Step the model's encoder through its hardware, on the recording's first `windows`.

    `out` is a folder for the JSON, a chart and, with `vcd`, the first window's signals.
    """
    loaded = load_integer_model(model)
    common = {"hardware": hardware, "windows": windows, "vcd": vcd, "overwrite": overwrite}
    chosen = hardware_settings(loaded, "simulate", settings, **common)
    wanted = checks.whole(chosen["windows"], "windows", 1, _MOST_WINDOWS)
    energy_model = EnergyModel.from_settings(chosen["energy"], override_names(settings))
    is_dense = "muf" in chosen["hardware"]
    target = (DenseDatapath if is_dense else Raman).from_settings(chosen["hardware"])
    path = None if out is None else Path(out)
    if path is not None:
        refuse_overwriting_input(path, paths_among(model, recording))
        check_output_folder(path, chosen["overwrite"], *_MARKER)
    elif chosen["vcd"]:
        raise LfpaeError("There is nowhere to write the trace. Add out=DIR.")

    codec, graph = loaded.codec, graph_of(loaded)
    opened = open_for_model(recording, chosen, loaded)
    blocks = _first_blocks(opened, codec, wanted)
    with progress_bar("Simulating", sum(map(len, blocks)), "window") as bar:
        job = Job(graph, blocks, opened.fs_hz, chosen["vcd"], bar.update)
        if isinstance(target, DenseDatapath):
            simulation = simulate_dense(job, target)
        else:
            simulation = simulate_raman(job, target)
    coder = None
    if isinstance(codec, TransformCodec):
        coder = count_entropy_coder(codec, simulation.outputs)
    subject = {
        "model": loaded.name,
        "recording": opened.name,
        "synthetic": opened.info.synthetic,
        "model_synthetic": loaded.signal.synthetic,
        "channels": opened.channels,
        "fs": opened.fs_hz,
        "windows": job.windows,
        "window_samples": graph.window_samples,
        "notes": list(opened.notes),
        "hardware": chosen["hardware"],
    }
    result = SimulateResult(
        path=path,
        macs=costs.macs(graph),
        mismatched_outputs=mismatched_outputs(job, simulation),
        _subject=subject,
        _simulation=simulation,
        _energy_model=energy_model,
        _input_stage=None if simulation.includes_input_stage else count_input_stage(graph),
        _coder=coder,
        _input_stage_bytes=costs.parameter_bytes(graph, input_stage=True),
        _entropy_coder_bytes=codec.describe().get("entropy_coder_bytes", 0),
    )
    if path is not None:
        with atomic_folder(path, chosen["overwrite"], *_MARKER) as folder:
            _write(folder, result, simulation.trace, DENSE_DATAPATH if is_dense else "raman")
    return result


def _first_blocks(recording: Recording, codec: Codec, windows: int) -> list[np.ndarray]:
    """As `compress` cuts them, so that what carries over between windows is the same."""
    blocks = []
    for counts in recording.chunks(codec.block_samples):
        blocks.append(to_windows(counts, codec.window_samples)[:windows])
        windows -= len(blocks[-1])
        if not windows:
            break
    return blocks


def _write(folder: Path, result: SimulateResult, trace: Trace | None, scope: str) -> None:
    facts = result.to_json()
    (folder / REPORT).write_text(json.dumps(facts, indent=2, allow_nan=False) + "\n", "utf-8")
    draw_simulation(folder / CHART, facts)
    if trace is not None:
        write_vcd(folder / TRACE, trace, result.clock_hz, scope)
