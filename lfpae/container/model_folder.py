"""The model folder: a manifest, and a few files of fixed names that hold data and no code."""

import csv
import io
import json
import platform
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import safetensors.numpy

from lfpae.bundle import unpack_arrays
from lfpae.codecs.base import Codec, CodecParts
from lfpae.codecs.fitting import LOGS, Fitted
from lfpae.container import limits, stored_json
from lfpae.container.fingerprint import fingerprint_of
from lfpae.container.manifest import Manifest, checked_manifest
from lfpae.errors import LfpaeError
from lfpae.files import PathLike, atomic_folder, refuse_overwriting_input
from lfpae.recordings.info_json import info_to_json
from lfpae.recordings.recording import SignalInfo

if TYPE_CHECKING:
    from lfpae.families import Family

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
ENCODER = "encoder.safetensors"
DECODER = "decoder.onnx"
WEIGHTS = "weights.safetensors"
TRAINING_LOG = "training_log.csv"

_FORMAT = "lfpae-model"
# For `atomic_folder`: many programs write a manifest.json, and their folders are not ours.
MANIFEST_SIGNATURE = f'"{_FORMAT}"'.encode()
_OWN_HASH = "manifest_sha256"
_MAX_BYTES = {
    MANIFEST: limits.MAX_HEADER_BYTES,
    ENCODER: limits.MAX_ENCODER_BYTES,
    DECODER: limits.MAX_DECODER_BYTES,
    WEIGHTS: limits.MAX_WEIGHTS_BYTES,
    TRAINING_LOG: limits.MAX_WEIGHTS_BYTES,
}
_LIBRARIES = ("lfpae", "numpy", "torch", "brevitas", "pytorch-lightning", "onnx", "onnxruntime")


@dataclass(frozen=True)
class Model:
    # None for a model that is in memory only, such as one embedded in a .lfpz.
    path: Path | None
    manifest: Manifest = field(repr=False)
    parts: CodecParts = field(repr=False)
    signal: SignalInfo = field(repr=False)

    @cached_property
    def codec(self) -> Codec:
        # On use, since the codecs load Numba, and `info` on a recording needs none.
        from lfpae.codecs.registry import load_codec

        codec = load_codec(self.parts)
        if codec.channels != self.signal.channels:
            raise LfpaeError(
                f"The encoder of {self.path or self.name} has {codec.channels} channels, and its "
                f"manifest has {self.signal.channels}. Use another copy."
            )
        return codec

    @property
    def name(self) -> str:
        """The `model=` choice that it was trained with."""
        return self.manifest["name"]

    @property
    def family(self) -> "Family[Any]":
        """The one that trained it or, if it has no settings, the first that stores its kind."""
        from lfpae.families import FAMILIES

        name = self.manifest.get("settings", {}).get("model", {}).get("family")
        storing = {key: f for key, f in FAMILIES.items() if type(self.codec) in f.codecs}
        return storing.get(name) or next(iter(storing.values()))

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint_of(self.parts)

    def save(self, path: PathLike, *, overwrite: bool = False) -> "Model":
        """Write it as a model folder, whole or not at all. Returns the model in that folder."""
        out = Path(path)
        refuse_overwriting_input(out, [self.path] if self.path else [])
        with atomic_folder(out, overwrite, MANIFEST, MANIFEST_SIGNATURE) as folder:
            if self.path is None:
                fitted = Fitted(self.codec, report=self.manifest.get("report", {}))
                save_model(folder, self, fitted, {})
            else:
                _copy_model(self, self.path, folder)
        return load_model(out)


ModelLike = PathLike | Model


def is_model_folder(path: Path) -> bool:
    """Whether `path` is meant as one. A damaged one counts, so that loading says what is wrong."""
    folder = Path(path)
    if (folder / ENCODER).is_file():
        return True
    with suppress(LfpaeError):
        return MANIFEST_SIGNATURE in _read(folder, MANIFEST)
    return False


def save_model(folder: Path, model: Model, fitted: Fitted, extra: Mapping[str, object]) -> None:
    """Fill an empty folder. Its parts are stored as they are, which keeps its fingerprint."""
    parts, signal, settings = model.parts, model.signal, model.manifest.get("settings", {})
    files = {ENCODER: parts.encoder, TRAINING_LOG: _training_log(fitted.history)}
    if parts.decoder:
        files[DECODER] = parts.decoder
    if fitted.weights:
        arrays = {key: np.array(array, order="C") for key, array in fitted.weights.items()}
        files[WEIGHTS] = safetensors.numpy.save(arrays)
    manifest = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "name": model.name,
        "codec_kind": parts.kind,
        "fingerprint": fingerprint_of(parts),
        "channels": signal.channels,
        "fs": signal.fs_hz,
        "seed": settings.get("seed"),
        "settings": settings,
        "versions": _library_versions(),
        "report": fitted.report,
        "signal": info_to_json(signal),
        "files": {file: sha256(data).hexdigest() for file, data in files.items()},
    }
    if taken := extra.keys() & {*manifest, _OWN_HASH}:
        raise ValueError(f"The manifest already has the keys {sorted(taken)}.")
    manifest = stored_json.plain({**manifest, **extra})
    manifest[_OWN_HASH] = _manifest_hash(manifest)
    files[MANIFEST] = json.dumps(manifest, indent=2).encode() + b"\n"
    # Never write what loading would refuse.
    stored_json.signal_field(stored_json.parse_object(files[MANIFEST]))
    checked_manifest(manifest)
    for file, data in files.items():
        if file in _MAX_BYTES:
            limits.check_limit(f"bytes in {file}", len(data), _MAX_BYTES[file])
        (folder / file).write_bytes(data)


def copy_logs(source: Path, folder: Path) -> None:
    """From a work folder or a model folder. A link is copied as a link, and never followed."""
    if (source / LOGS).is_dir() and not (source / LOGS).is_symlink():
        shutil.copytree(source / LOGS, folder / LOGS, symlinks=True)


def _copy_model(model: Model, source: Path, folder: Path) -> None:
    hashes = model.manifest["files"]
    files = {ENCODER: model.parts.encoder, DECODER: model.parts.decoder}
    if WEIGHTS in hashes:
        files[WEIGHTS] = _read_checked(source, WEIGHTS, hashes)
    with suppress(LfpaeError):  # Loading does not need it either.
        files[TRAINING_LOG] = _read(source, TRAINING_LOG)
    files[MANIFEST] = json.dumps(model.manifest, indent=2).encode() + b"\n"
    for name, data in files.items():
        if data:
            (folder / name).write_bytes(data)
    copy_logs(source, folder)


def load_model(model: ModelLike) -> Model:
    """Load a model folder. Nothing in it is run as code."""
    if isinstance(model, Model):
        return model
    folder = Path(model)
    if not is_model_folder(folder):
        problem = "is not a model folder" if folder.exists() else "does not exist"
        raise LfpaeError(f"{folder} {problem}. Give the folder that `lfpae train` wrote.")
    try:
        manifest = stored_json.parse_object(_read(folder, MANIFEST))
        version = stored_json.typed_field(manifest, "format_version", int)
        stored_json.check_version(version, FORMAT_VERSION)
        if manifest.get(_OWN_HASH) != _manifest_hash(manifest):
            raise LfpaeError(f"{MANIFEST} is damaged or was edited. Use another copy.")
        stored_json.name_field(manifest, "name")
        hashes = stored_json.typed_field(manifest, "files", dict)
        parts = CodecParts(
            stored_json.name_field(manifest, "codec_kind"),
            _read_checked(folder, ENCODER, hashes),
            _read_checked(folder, DECODER, hashes) if DECODER in hashes else b"",
        )
        if WEIGHTS in hashes:
            _read_checked(folder, WEIGHTS, hashes)
        return Model(folder, checked_manifest(manifest), parts, stored_json.signal_field(manifest))
    except LfpaeError as error:
        raise LfpaeError(f"Cannot load the model {folder}. {error}") from error


def load_integer_model(model: ModelLike) -> Model:
    """A model for files and links, whose bytes must be the same on every machine."""
    loaded = load_model(model)
    if loaded.codec.study_only:
        raise LfpaeError(
            f"{loaded.path or loaded.name} is a float model, for study: it has no bitstream.\n"
            "Train an integer one from it: lfpae train REC init=MODEL quantize=int8 out=MODEL2"
        )
    return loaded


def require_decoder(codec: Codec) -> None:
    if not codec.can_decode:
        raise LfpaeError(
            "This model is an encoder alone, so nothing can decode what it writes. "
            "Give decoder= to lfpae.lower."
        )


def load_weights(model: Model) -> dict[str, np.ndarray]:
    """The trainable state. Empty if the model has none."""
    if model.path is None or WEIGHTS not in model.manifest["files"]:
        return {}
    try:
        return unpack_arrays(_read_checked(model.path, WEIGHTS, model.manifest["files"]))[1]
    except ValueError as error:
        raise LfpaeError(f"{model.path / WEIGHTS} is damaged. Use another copy.") from error


def _read(folder: Path, name: str) -> bytes:
    file = folder / name
    try:
        if not file.is_file():
            problem = "is not an ordinary file" if file.exists() else "is missing"
            raise LfpaeError(f"{name} {problem}. Copy the whole folder again.")
        if file.resolve().parent != folder.resolve():
            raise LfpaeError(f"{name} is a link out of the folder. Put the file itself there.")
        limits.check_limit(f"bytes in {name}", file.stat().st_size, _MAX_BYTES[name])
        return file.read_bytes()
    except OSError as error:
        raise LfpaeError(f"{name} cannot be read ({error.strerror}). Use another copy.") from error


def _read_checked(folder: Path, name: str, hashes: dict[str, Any]) -> bytes:
    data = _read(folder, name)
    if sha256(data).hexdigest() != hashes.get(name):
        raise LfpaeError(f"{name} is damaged, or is another model's. Use another copy.")
    return data


def _manifest_hash(manifest: dict[str, object]) -> str:
    # Of the content, not of the text: a change of line endings does no harm.
    rest = {key: value for key, value in manifest.items() if key != _OWN_HASH}
    return sha256(stored_json.compact_json(rest)).hexdigest()


def _library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def _training_log(history: Sequence[dict[str, object]]) -> bytes:
    columns = dict.fromkeys(["stage", "step", *(key for row in history for key in row)])
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(history)
    return text.getvalue().encode()
