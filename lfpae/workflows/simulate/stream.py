"""Runs a target that has the whole encoder, and checks each of its packets against Python's."""

from dataclasses import asdict, dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.container.model_folder import Model
from lfpae.hardware.simulation import StreamJob
from lfpae.hardware.target import StreamTarget
from lfpae.link.difference import first_difference
from lfpae.link.encoder import StreamEncoder
from lfpae.progress import progress_bar
from lfpae.recordings.recording import Recording
from lfpae.workflows.common.targets import graph_codec
from lfpae.workflows.simulate.result import REPORT_FORMAT


@dataclass(frozen=True, eq=False)
class StreamResult:
    """The outputs are link packets. `figures` are the target's own, by their JSON keys."""

    path: Path | None
    bit_exact: bool
    mismatched_outputs: int
    figures: dict[str, Any]
    rows: list[tuple[str, str]] = field(repr=False)
    _detail: dict[str, Any] = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        checked = {"bit_exact": self.bit_exact, "mismatched_outputs": self.mismatched_outputs}
        out = self.path and str(self.path)
        return {"format": REPORT_FORMAT, "out": out, **checked, **self.figures, **self._detail}


def run_streams(
    target: StreamTarget,
    model: Model,
    options: EncodeOptions,
    recording: Recording,
    windows: int,
    subject: dict[str, Any],
    path: Path | None,
) -> StreamResult:
    codec = graph_codec(model)
    target.check(codec)
    options = target.fitted(codec, options, model.signal.fs_hz)
    streams, expected = _first_streams(recording, codec.window_samples, windows), []
    for counts in streams:
        encoder = StreamEncoder._of(model, options, 0)
        expected += encoder.push(counts) + encoder.flush()
    windows = sum(-(-len(counts) // codec.window_samples) for counts in streams)
    with progress_bar("Simulating", windows, "window") as bar:
        job = StreamJob(codec, options, model.fingerprint, streams, recording.fs_hz, bar.update)
        run = target.run(job)
    wrong = [n for n, (a, b) in enumerate(zip_longest(run.packets, expected)) if a != b]
    detail = subject | {
        "windows": windows,
        "packets": len(expected),
        "first_mismatched_packet": wrong[0] if wrong else None,
        "first_difference": first_difference(codec, options, expected, run.packets),
        "ratio": options.ratio,
        "max_packet_bytes": options.max_packet_bytes,
        "link_kbps": options.link_kbps,
        "latency_limit_ms": options.latency_ms,
        "work_limit": options.work and asdict(options.work),
    }
    return StreamResult(path, not wrong, len(wrong), run.figures, run.rows, detail)


def _first_streams(recording: Recording, window: int, windows: int) -> list[np.ndarray]:
    """One for each segment."""
    streams = []
    for segment in recording.segments:
        if samples := min(segment.samples, windows * window):
            streams.append(segment.read(0, samples))
            windows -= -(-samples // window)
    return streams
