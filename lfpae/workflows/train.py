"""From recordings to a model folder: split in time, fit, and score on the test part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.container.model_folder import MANIFEST, MANIFEST_SIGNATURE, Model, save_model
from lfpae.errors import LfpaeError
from lfpae.files import atomic_folder, check_output_folder, refuse_overwriting_input
from lfpae.progress import log
from lfpae.recordings import checks
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import split_in_time
from lfpae.settings import Overrides, Settings, compose_settings
from lfpae.workflows.encoding import encode_options
from lfpae.workflows.evaluate import EvaluateResult, score_model
from lfpae.workflows.inputs import PathLike, RecordingLike, load_model, open_lfp, paths_among
from lfpae.workflows.provenance import source_record
from lfpae.workflows.work_folder import work_folder

# For each `model.family`, the module whose `fit` trains it. Imported on use: most load torch.
_FIT_MODULES = {
    "conv_ae": "lfpae.training.conv_fit",
    "dense_ae": "lfpae.training.dense_fit",
    "transform": "lfpae.training.transform.fit",
}
# These say where a model goes, not what it is.
_NOT_OF_THE_MODEL = ("out", "overwrite", "resume")


@dataclass(frozen=True)
class TrainResult:
    model: Model
    # On the test part, which the fit never saw.
    test: EvaluateResult

    def to_json(self) -> dict[str, Any]:
        return {
            "out": str(self.model.path),
            **self.test.to_json(),
            "fingerprint": self.model.fingerprint,
            "trained_on": self.model.manifest["trained_on"],
            "report": self.model.manifest["report"],
        }


def train(
    recordings: RecordingLike | Sequence[RecordingLike],
    out: PathLike,
    *,
    model: str | None = None,
    ratio: float | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> TrainResult:
    """Train on one recording or several, write the model folder, and score the test part.

    If a run is interrupted, the same call resumes it from the checkpoints in OUT.checkpoints.
    """
    chosen = compose_settings(
        "train", settings, model=model, ratio=ratio, seed=seed, overwrite=overwrite
    )
    sources = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    return train_model(sources, Path(out), chosen, checkpoints_beside=Path(out))


def train_model(
    sources: Sequence[Any], out: Path, settings: Settings, checkpoints_beside: Path
) -> TrainResult:
    overwrite = settings["overwrite"]
    encode_options(settings)  # checks ratio=
    checks.whole(settings["seed"], "seed", 0, 2**32 - 1)
    refuse_overwriting_input(out, paths_among(*sources))
    check_output_folder(out, overwrite, MANIFEST, MANIFEST_SIGNATURE)
    recordings = _open_alike(sources, settings)
    splits = [split_in_time(recording, settings["data"]["split"]) for recording in recordings]
    training, validation, test = (_joined(parts) for parts in zip(*splits, strict=True))
    trained_on = list(map(source_record, recordings, splits))
    recipe = {key: value for key, value in settings.items() if key not in _NOT_OF_THE_MODEL}
    name, signal = settings["model"]["name"], training.info

    with work_folder(checkpoints_beside, [recipe, trained_on], settings["resume"]) as folder:
        log.info(
            "%s: %d channels at %g Hz; %.1f s to train, %.1f s to validate, %.1f s to test.",
            training.name,
            signal.channels,
            signal.fs_hz,
            *(part.samples / signal.fs_hz for part in (training, validation, test)),
        )
        fitted = _fit_function(settings)(FitJob(training, validation, settings, folder))
        # Scored from the very bytes that are stored, not from the objects that training left.
        parts = fitted.codec.save()
        scored = score_model(Model(None, {"name": name}, parts, signal), test, EncodeOptions())
        extra = {"trained_on": trained_on, "test": scored.to_json()}
        with atomic_folder(out, overwrite, MANIFEST, MANIFEST_SIGNATURE) as partial:
            save_model(
                partial, fitted, name=name, signal=signal, settings=recipe, extra=extra, parts=parts
            )
    return TrainResult(load_model(out), scored)


def _fit_function(settings: Settings) -> Callable[[FitJob], Fitted]:
    family = settings["model"]["family"]
    if family not in _FIT_MODULES:
        raise LfpaeError(f"There is no model.family={family}. Leave it out, and set model=.")
    return import_module(_FIT_MODULES[family]).fit


def _open_alike(sources: Sequence[RecordingLike], settings: Settings) -> list[Recording]:
    if not sources:
        raise LfpaeError("There is nothing to train on. Give at least one recording.")
    first = open_lfp(sources[0], settings)
    return [first, *(open_lfp(source, settings, first.info, first.name) for source in sources[1:])]


def _joined(parts: Sequence[Recording]) -> Recording:
    """Each keeps its own segments, so that no window crosses from one recording to the next."""
    synthetic = any(part.info.synthetic for part in parts)
    return Recording(
        segments=tuple(segment for part in parts for segment in part.segments),
        info=replace(parts[0].info, labels=None, stacked=False, synthetic=synthetic),
        name=" + ".join(part.name for part in parts),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        rounded=any(part.rounded for part in parts),
    )
