"""A model into a folder for hardware: constants, a RAMAN program, ONNX files and a C encoder."""

import json
from dataclasses import asdict, dataclass, field
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.codecs.base import encode_options
from lfpae.codecs.limits import fitted_options
from lfpae.container.model_folder import Model, ModelLike, load_integer_model
from lfpae.errors import LfpaeError
from lfpae.exporters.base import ExportJob, ExportSettings
from lfpae.exporters.c.check import C_ENCODER
from lfpae.exporters.constants import CONSTANTS
from lfpae.exporters.manifest import Manifest
from lfpae.exporters.onnx.decoder import ONNX_DECODER
from lfpae.exporters.onnx.encoder import ONNX_ENCODER
from lfpae.exporters.onnx.hls4ml import HLS4ML
from lfpae.exporters.onnx.qonnx import QONNX
from lfpae.exporters.readme import readme
from lfpae.exporters.vectors import make_golden, trial_counts
from lfpae.files import PathLike, atomic_folder, check_output_folder, refuse_overwriting_input
from lfpae.schema import parse
from lfpae.settings import Overrides, Settings
from lfpae.workflows.common.inputs import RecordingLike, open_for_model, paths_among
from lfpae.workflows.common.targets import choose_target, graph_codec

# For every target, which may add its own.
_EXPORTERS = (CONSTANTS, C_ENCODER, ONNX_ENCODER, ONNX_DECODER, QONNX)
_FORMAT = "lfpae-export"
_MARKER = ("manifest.json", f'"{_FORMAT}"'.encode())
_DETAIL = ("format", "format_version", "channel_names", "graph", "constants", "files")


@dataclass(frozen=True)
class ExportResult:
    path: Path
    manifest: Manifest
    # Of each part, by its key in `checks`.
    titles: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def checks(self) -> dict[str, str]:
        """For each part, `passed`, or `skipped:` and the reason. A failure raises instead."""
        return self.manifest["checks"]

    def to_json(self) -> dict[str, Any]:
        summary = {key: value for key, value in self.manifest.items() if key not in _DETAIL}
        return {"out": str(self.path), **summary}


def export(
    model: ModelLike,
    out: PathLike,
    *,
    hardware: str | None = None,
    ratio: float | None = None,
    max_packet_bytes: int | None = None,
    max_error_uv: float | None = None,
    link_kbps: float | None = None,
    latency_ms: float | None = None,
    vectors: RecordingLike | None = None,
    rtl: bool | None = None,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> ExportResult:
    """Write the model's encoder in every form that hardware takes, and check what was written.

    The limits on rate or error are built into the C. `vectors` gives the golden inputs.
    `rtl` adds the encoder as Verilog.
    """
    loaded, path = load_integer_model(model), Path(out)
    common = {
        "ratio": ratio,
        "max_packet_bytes": max_packet_bytes,
        "max_error_uv": max_error_uv,
        "link_kbps": link_kbps,
        "latency_ms": latency_ms,
        "rtl": rtl,
        "overwrite": overwrite,
    }
    target, chosen = choose_target(loaded, "export", settings, hardware, **common)
    if chosen["vectors"] is not None:
        vectors = str(chosen["vectors"])
    refuse_overwriting_input(path, paths_among(model, vectors))
    check_output_folder(path, chosen["overwrite"], *_MARKER)

    codec, options, own = graph_codec(loaded), encode_options(chosen), parse(ExportSettings, chosen)
    targets, verilog = [target], target.verilog() if own.rtl else ()
    if own.rtl and not verilog and chosen["hardware"].get("name") != "rtl":
        targets.append(choose_target(loaded, "export", None, "rtl")[0])
    for each in targets:
        each.check(codec)
    options = fitted_options(options, codec, loaded.signal)
    options = target.fitted(codec, options, loaded.signal.fs_hz)
    counts, source, synthetic = _golden_counts(loaded, vectors, chosen, own.windows)
    golden = make_golden(loaded, options, counts, own.layer_windows)
    manifest: Manifest = {
        "format": _FORMAT,
        "format_version": 1,
        "lfpae_version": version("lfpae"),
        "model": loaded.name,
        "model_synthetic": loaded.signal.synthetic,
        "codec_kind": codec.kind,
        "fingerprint": loaded.fingerprint,
        "channels": codec.channels,
        "fs": loaded.signal.fs_hz,
        "channel_names": list(loaded.signal.channel_names),
        "codec_facts": codec.describe(),
        "target": target.title,
        "hardware": chosen["hardware"],
        "ratio": options.ratio,
        "max_packet_bytes": options.max_packet_bytes,
        "max_error_uv": options.max_error_uv,
        "link_kbps": options.link_kbps,
        "latency_ms": options.latency_ms,
        "work_limit": None if options.work is None else asdict(options.work),
        "packet_version": codec.packet_version,
        "max_error_counts": options.max_error,
        "vectors": golden.record(source, synthetic),
        "checks": {"raman": "skipped: this target runs no RAMAN program."},
        "image": None,
        "raman": None,
        "qonnx": None,
    }
    asked = (HLS4ML, *verilog) if own.hls4ml else verilog
    exporters = (*asked, *(part for each in targets for part in each.exporters()), *_EXPORTERS)
    with atomic_folder(path, chosen["overwrite"], *_MARKER) as folder:
        for exporter in exporters:
            skipped = exporter.write(ExportJob(folder, golden, own, manifest))
            manifest["checks"][exporter.key] = f"skipped: {skipped}" if skipped else "passed"
        manifest["files"] = {
            file.relative_to(folder).as_posix(): sha256(file.read_bytes()).hexdigest()
            for file in sorted(folder.rglob("*"))
            if file.is_file()
        }
        text = json.dumps(manifest, indent=1, allow_nan=False)
        (folder / _MARKER[0]).write_text(text + "\n")
        files = {name: what for exporter in exporters for name, what in exporter.files.items()}
        (folder / "README.md").write_text(readme(manifest, files), encoding="utf-8")
    return ExportResult(path, json.loads(text), {each.key: each.title for each in exporters})


def _golden_counts(
    model: Model, source: RecordingLike | None, settings: Settings, windows: int
) -> tuple[np.ndarray, str, bool]:
    """With their source, and whether that is synthetic."""
    window = model.codec.window_samples
    # The last is under half full, so that its mirror image reaches into the window before.
    samples = (windows - 1) * window + max(window // 3, 1)
    if source is None:
        return trial_counts(model.codec, samples), "test signal and extreme values", True
    recording = open_for_model(source, settings, model)
    if (counts := next(recording.chunks(samples), None)) is None:
        raise LfpaeError(f"{recording.name} has no samples. Give vectors= another recording.")
    return counts, recording.name, recording.info.synthetic
