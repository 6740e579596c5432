"""Run a recording's windows through a model of the hardware, and report what they cost."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from lfpae.checks import between
from lfpae.codecs.base import Codec, EncodeOptions
from lfpae.codecs.limits import options_for
from lfpae.container.model_folder import ModelLike, load_integer_model
from lfpae.errors import LfpaeError
from lfpae.files import PathLike, atomic_folder, check_output_folder, refuse_overwriting_input
from lfpae.hardware.energy import Cost, credit_user
from lfpae.hardware.simulation import Job
from lfpae.integer.interpreter import to_windows
from lfpae.progress import progress_bar
from lfpae.recordings.recording import Recording
from lfpae.reports.simulation_chart import draw_simulation
from lfpae.reports.vcd import write_vcd
from lfpae.schema import parse
from lfpae.settings import Overrides, override_names
from lfpae.workflows.common.inputs import RecordingLike, open_for_model, paths_among
from lfpae.workflows.common.targets import choose_target, graph_codec
from lfpae.workflows.simulate.result import REPORT_FORMAT, SimulateResult, summarise

REPORT, CHART, TRACE = "simulation.json", "simulation.png", "trace.vcd"
_MARKER = (REPORT, f'"{REPORT_FORMAT}"'.encode())


@dataclass(frozen=True)
class SimulateSettings:
    # Their counts and outputs are all held in memory.
    windows: Annotated[int, between(1, 10_000)]
    max_error_uv: Annotated[float, between(0)] | None
    vcd: bool
    energy: dict[str, Cost]


def simulate(
    model: ModelLike,
    recording: RecordingLike,
    out: PathLike | None = None,
    *,
    hardware: str | None = None,
    windows: int | None = None,
    max_error_uv: float | None = None,
    vcd: bool = False,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> SimulateResult:
    """Step the model's encoder through its hardware, on the recording's first `windows`.

    `out` is a folder for the JSON, a chart and, with `vcd`, the first window's signals. With
    `max_error_uv`, the coder's counts include the work of keeping that bound.
    """
    loaded = load_integer_model(model)
    common = {"windows": windows, "max_error_uv": max_error_uv, "vcd": vcd, "overwrite": overwrite}
    target, chosen = choose_target(loaded, "simulate", settings, hardware, **common)
    codec, own = graph_codec(loaded), parse(SimulateSettings, chosen)
    credit_user(own.energy, override_names(settings))
    path = None if out is None else Path(out)
    if path is not None:
        refuse_overwriting_input(path, paths_among(model, recording))
        check_output_folder(path, chosen["overwrite"], *_MARKER)
    elif own.vcd:
        raise LfpaeError("There is nowhere to write the trace. Add out=DIR.")

    opened = open_for_model(recording, chosen, loaded)
    options = EncodeOptions(max_error_uv=own.max_error_uv)
    bound = options_for(options, codec, opened).max_error
    blocks = _first_blocks(opened, codec, own.windows)
    with progress_bar("Simulating", sum(map(len, blocks)), "window") as bar:
        job = Job(codec, blocks, opened.fs_hz, own.vcd, bar.update, bound)
        simulation = target.simulate(job)
    subject = {
        "model": loaded.name,
        "recording": opened.name,
        "synthetic": opened.info.synthetic,
        "model_synthetic": loaded.signal.synthetic,
        "channels": opened.channels,
        "fs": opened.fs_hz,
        "windows": job.windows,
        "window_samples": codec.window_samples,
        "max_error_uv": own.max_error_uv,
        "notes": list(opened.notes),
        "hardware": chosen["hardware"],
        "target": target.title,
    }
    result = summarise(job, simulation, own.energy, subject, path)
    if path is not None:
        with atomic_folder(path, chosen["overwrite"], *_MARKER) as folder:
            text = json.dumps(result.to_json(), indent=2, allow_nan=False)
            (folder / REPORT).write_text(text + "\n", "utf-8")
            draw_simulation(folder / CHART, result.to_json())
            if simulation.trace is not None:
                write_vcd(folder / TRACE, simulation.trace, result.clock_hz, target.scope)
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
