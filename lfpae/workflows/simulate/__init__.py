"""Run a recording's windows through a model of the hardware, and report what they cost."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from lfpae.checks import between
from lfpae.codecs.base import Codec, encode_options
from lfpae.codecs.limits import options_for
from lfpae.container.model_folder import ModelLike, load_integer_model
from lfpae.errors import LfpaeError
from lfpae.files import PathLike, atomic_folder, check_output_folder, refuse_overwriting_input
from lfpae.hardware.energy import Cost, credit_user
from lfpae.hardware.simulation import Job
from lfpae.hardware.target import GraphTarget, StreamTarget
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
from lfpae.workflows.simulate.stream import StreamResult, run_streams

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
    ratio: float | None = None,
    max_packet_bytes: int | None = None,
    max_error_uv: float | None = None,
    link_kbps: float | None = None,
    latency_ms: float | None = None,
    vcd: bool = False,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> SimulateResult | StreamResult:
    """Step the model's encoder through its hardware, on the recording's first `windows`.

    `out` is a folder for the JSON, a chart and, with `vcd`, the first window's signals. With
    `max_error_uv`, the coder's counts include the work of keeping that bound. The limits on rate
    are for a target that runs the whole encoder, which has no chart or signals.
    """
    loaded = load_integer_model(model)
    rate = {
        "ratio": ratio,
        "max_packet_bytes": max_packet_bytes,
        "link_kbps": link_kbps,
        "latency_ms": latency_ms,
    }
    common = {"windows": windows, "max_error_uv": max_error_uv, "vcd": vcd, "overwrite": overwrite}
    target, chosen = choose_target(loaded, "simulate", settings, hardware, **common, **rate)
    codec, own = graph_codec(loaded), parse(SimulateSettings, chosen)
    credit_user(own.energy, override_names(settings))
    path = None if out is None else Path(out)
    if path is not None:
        refuse_overwriting_input(path, paths_among(model, recording))
        check_output_folder(path, chosen["overwrite"], *_MARKER)
    elif own.vcd:
        raise LfpaeError("There is nowhere to write the trace. Add out=DIR.")
    if isinstance(target, StreamTarget) and own.vcd:
        raise LfpaeError(f"{target.title} gives no trace. Leave out vcd=.")
    if isinstance(target, GraphTarget) and (given := [key for key in rate if chosen[key]]):
        raise LfpaeError(
            f"{target.title} runs no coder, so {given[0]}= changes nothing. Leave it out, or add "
            "hardware=cortex_m4."
        )

    opened = open_for_model(recording, chosen, loaded)
    options = options_for(encode_options(chosen), codec, opened)
    subject = {
        "model": loaded.name,
        "recording": opened.name,
        "synthetic": opened.info.synthetic,
        "model_synthetic": loaded.signal.synthetic,
        "channels": opened.channels,
        "fs": opened.fs_hz,
        "window_samples": codec.window_samples,
        "max_error_uv": own.max_error_uv,
        "notes": list(opened.notes),
        "hardware": chosen["hardware"],
        "target": target.title,
    }
    if isinstance(target, StreamTarget):
        streamed = run_streams(target, loaded, options, opened, own.windows, subject, path)
        if path is not None:
            with atomic_folder(path, chosen["overwrite"], *_MARKER) as folder:
                _write_report(folder, streamed)
        return streamed

    assert isinstance(target, GraphTarget)
    blocks = _first_blocks(opened, codec, own.windows)
    with progress_bar("Simulating", sum(map(len, blocks)), "window") as bar:
        job = Job(codec, blocks, opened.fs_hz, own.vcd, bar.update, options.max_error)
        simulation = target.simulate(job)
    result = summarise(job, simulation, own.energy, subject | {"windows": job.windows}, path)
    if path is not None:
        with atomic_folder(path, chosen["overwrite"], *_MARKER) as folder:
            _write_report(folder, result)
            draw_simulation(folder / CHART, result.to_json())
            if simulation.trace is not None:
                write_vcd(folder / TRACE, simulation.trace, result.clock_hz, target.scope)
    return result


def _write_report(folder: Path, result: SimulateResult | StreamResult) -> None:
    text = json.dumps(result.to_json(), indent=2, allow_nan=False)
    (folder / REPORT).write_text(text + "\n", "utf-8")


def _first_blocks(recording: Recording, codec: Codec, windows: int) -> list[np.ndarray]:
    """As `compress` cuts them, so that what carries over between windows is the same."""
    blocks = []
    for counts in recording.chunks(codec.block_samples):
        blocks.append(to_windows(counts, codec.window_samples)[:windows])
        windows -= len(blocks[-1])
        if not windows:
            break
    return blocks
