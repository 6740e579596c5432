"""A model into a folder for hardware: constants, a RAMAN program, ONNX files and a C encoder."""

import json
from dataclasses import dataclass
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import numpy as np

from lfpae import checks
from lfpae.codecs.base import encode_options
from lfpae.container.model_folder import Model, ModelLike, load_integer_model
from lfpae.errors import LfpaeError
from lfpae.exporters.constants import IntegerCodec
from lfpae.exporters.folder import Contents, fill_folder
from lfpae.exporters.readme import readme
from lfpae.exporters.vectors import make_golden, trial_counts
from lfpae.files import PathLike, atomic_folder, check_output_folder, refuse_overwriting_input
from lfpae.hardware.dense.datapath import DenseDatapath
from lfpae.hardware.dense.memories import load_memories
from lfpae.hardware.raman import Program, Raman, compile_program
from lfpae.settings import Overrides, Settings
from lfpae.workflows.common.inputs import RecordingLike, open_for_model, paths_among
from lfpae.workflows.common.targets import graph_of, hardware_settings

_FORMAT = "lfpae-export"
_MARKER = ("manifest.json", f'"{_FORMAT}"'.encode())
_MOST_WINDOWS = 4096
_DETAIL = ("format", "format_version", "channel_names", "graph", "constants", "files")


@dataclass(frozen=True)
class ExportResult:
    path: Path
    manifest: dict[str, Any]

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
    vectors: RecordingLike | None = None,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> ExportResult:
    """Write the model's encoder in every form that hardware takes, and check what was written.

    `ratio` and `max_packet_bytes` are built into the C. `vectors` gives the golden inputs.
    """
    loaded, path = load_integer_model(model), Path(out)
    common = {"hardware": hardware, "ratio": ratio, "max_packet_bytes": max_packet_bytes}
    chosen = hardware_settings(loaded, "export", settings, **common, overwrite=overwrite)
    if chosen["vectors"] is not None:
        vectors = str(chosen["vectors"])
    refuse_overwriting_input(path, paths_among(model, vectors))
    check_output_folder(path, chosen["overwrite"], *_MARKER)

    options, codec = encode_options(chosen), cast(IntegerCodec, loaded.codec)
    target, compiled = _compiled(loaded, chosen["hardware"])
    layer_windows = checks.whole(chosen["layer_windows"], "layer_windows", 1, _MOST_WINDOWS)
    counts, origin = _golden_counts(loaded, vectors, chosen)
    golden = make_golden(codec, options, counts, layer_windows)
    manifest = {
        "format": _FORMAT,
        "format_version": 1,
        "lfpae_version": version("lfpae"),
        "model": loaded.name,
        "model_synthetic": loaded.signal.synthetic,
        "codec_kind": codec.kind,
        "fingerprint": loaded.fingerprint,
        "channels": codec.channels,
        "fs": loaded.signal.fs_hz,
        "channel_names": loaded.signal.channel_names,
        "codec_facts": codec.describe(),
        "target": target,
        "hardware": chosen["hardware"],
        "ratio": options.ratio,
        "max_packet_bytes": options.max_packet_bytes,
        "vectors": origin | golden.to_json(),
    }
    with atomic_folder(path, chosen["overwrite"], *_MARKER) as folder:
        manifest |= fill_folder(folder, Contents(codec, options, golden, compiled, chosen["qonnx"]))
        manifest["files"] = {
            file.relative_to(folder).as_posix(): sha256(file.read_bytes()).hexdigest()
            for file in sorted(folder.rglob("*"))
            if file.is_file()
        }
        text = json.dumps(manifest, indent=1, allow_nan=False)
        (folder / _MARKER[0]).write_text(text + "\n")
        (folder / "README.md").write_text(readme(manifest), encoding="utf-8")
    return ExportResult(path, json.loads(text))


def _compiled(model: Model, hardware: Settings) -> tuple[str, tuple[Program, Raman] | None]:
    """The target's title, and its program if it runs one. Refuses a model that does not fit."""
    graph = graph_of(model)
    if "muf" in hardware:
        load_memories(graph)
        return DenseDatapath.from_settings(hardware).title, None
    raman = Raman.from_settings(hardware)
    return raman.title, (compile_program(graph, raman), raman)


def _golden_counts(
    model: Model, source: RecordingLike | None, settings: Settings
) -> tuple[np.ndarray, dict[str, Any]]:
    window = model.codec.window_samples
    windows = checks.whole(settings["windows"], "windows", 1, _MOST_WINDOWS)
    # The last is under half full, so that its mirror image reaches into the window before.
    samples = (windows - 1) * window + max(window // 3, 1)
    if source is None:
        origin = {"source": "test signal and extreme values", "synthetic": True}
        return trial_counts(model.codec, samples), origin
    recording = open_for_model(source, settings, model)
    if (counts := next(recording.chunks(samples), None)) is None:
        raise LfpaeError(f"{recording.name} has no samples. Give vectors= another recording.")
    return counts, {"source": recording.name, "synthetic": recording.info.synthetic}
