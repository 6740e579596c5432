"""From recordings to a model folder: split in time, fit, and score on the test part."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lfpae.checks import Seed
from lfpae.codecs.base import EncodeOptions, encode_options
from lfpae.codecs.fitting import FitJob, StoredModel
from lfpae.codecs.limits import options_for
from lfpae.container.model_folder import (
    MANIFEST,
    MANIFEST_SIGNATURE,
    Model,
    ModelLike,
    copy_logs,
    load_model,
    save_model,
)
from lfpae.errors import LfpaeError
from lfpae.families import family_of
from lfpae.files import PathLike, atomic_folder, check_output_folder, refuse_overwriting_input
from lfpae.progress import log
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import Split
from lfpae.schema import checked
from lfpae.settings import Overrides, Settings
from lfpae.training.ranks import fit_on_devices
from lfpae.workflows.common.inputs import RecordingLike, paths_among, with_warning
from lfpae.workflows.common.link_ratio import for_the_fit
from lfpae.workflows.common.provenance import model_record, source_record
from lfpae.workflows.evaluate import EvaluateResult, score_model
from lfpae.workflows.train.checkpoints import work_folder
from lfpae.workflows.train.received import sent_ratio
from lfpae.workflows.train.splits import joined_split, open_alike, training_splits
from lfpae.workflows.train.warm_start import (
    refuse_other_channels,
    starting_model,
    stored_model,
    train_settings,
)

_RATIO_TOLERANCE = 0.15
# These say where a model and its logs go, or where it comes from, not what it is.
_NOT_OF_THE_MODEL = ("out", "overwrite", "resume", "init", "logger")


@dataclass(frozen=True)
class TrainResult:
    model: Model
    # On the test part, which the fit never saw.
    test: EvaluateResult
    # The same for each recording by itself, in the order given.
    test_by_recording: tuple[EvaluateResult, ...]

    def to_json(self) -> dict[str, Any]:
        return {
            "out": str(self.model.path),
            **self.test.to_json(),
            "fingerprint": self.model.fingerprint,
            "trained_on": self.model.manifest["trained_on"],
            "started_from": self.model.manifest["started_from"],
            "test_by_recording": self.model.manifest["test_by_recording"],
            "report": self.model.manifest["report"],
        }


def train(
    recordings: RecordingLike | Sequence[RecordingLike],
    out: PathLike,
    *,
    model: str | None = None,
    init: ModelLike | None = None,
    ratio: float | None = None,
    link_kbps: float | None = None,
    latency_ms: float | None = None,
    seed: int | None = None,
    encoder: Any = None,
    decoder: Any = None,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> TrainResult:
    """Train on one recording or several, write the model folder, and score the test part.

    `init` is a model to start from; without `model`, its design is taken too. A recording may be a
    .lfpz, where the raw samples cannot be had.
    `encoder` and `decoder` are torch modules for model="custom", of which copies are trained.
    If a run is interrupted, the same call resumes it from the checkpoints in OUT.checkpoints.
    """
    given = {"encoder": encoder, "decoder": decoder}
    modules = {role: module for role, module in given.items() if module is not None}
    if modules and model is None and init is None:
        model = "custom"
    rate = {"ratio": ratio, "link_kbps": link_kbps, "latency_ms": latency_ms}
    chosen = train_settings(settings, init, model=model, **rate, seed=seed, overwrite=overwrite)
    for role, module in modules.items():
        if any(chosen["model"].get(role, {role: True}).values()):
            raise LfpaeError(
                f'{role}= is for model="custom", in place of model.{role}. Give one of them.'
            )
        # For the record. It is never imported.
        chosen["model"][role] = {
            "instance_of": f"{type(module).__module__}.{type(module).__name__}"
        }
    sources = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    return train_model(sources, Path(out), chosen, checkpoints_beside=Path(out), modules=modules)


@dataclass(frozen=True)
class _Plan:
    """A run's inputs, opened and checked."""

    init: Model | None
    start: StoredModel | None
    splits: Sequence[Split]
    joined: Split
    # The manifest's entries for what it is trained on and starts from.
    origin: dict[str, Any]


def _plan(sources: Sequence[Any], out: Path, settings: Settings, *, writes: bool) -> _Plan:
    encode_options(settings)  # checks ratio=
    checked(Seed, settings["seed"], "seed")
    init = starting_model(settings)
    refuse_overwriting_input(out, paths_among(*sources, init))
    if writes:
        check_output_folder(out, settings["overwrite"], MANIFEST, MANIFEST_SIGNATURE)
    recordings = open_alike(sources, settings, init)
    if init is not None:
        refuse_other_channels(init, recordings[0])
    splits = training_splits(recordings, settings)
    joined = joined_split(splits)
    origin = {
        "trained_on": list(map(source_record, recordings, splits)),
        "started_from": None if init is None else model_record(init),
    }
    return _Plan(init, None if init is None else stored_model(init), splits, joined, origin)


def train_model(
    sources: Sequence[Any],
    out: Path,
    settings: Settings,
    checkpoints_beside: Path,
    modules: dict[str, object] | None = None,
) -> TrainResult:
    plan, overwrite = _plan(sources, out, settings, writes=True), settings["overwrite"]
    (training, validation, test), splits, origin = plan.joined, plan.splits, plan.origin
    name, signal, recipe = settings["model"]["name"], training.info, recipe_of(settings)
    if plan.init is not None:
        signal = replace(signal, synthetic=signal.synthetic or plan.init.signal.synthetic)

    with work_folder(checkpoints_beside, [recipe, origin], settings["resume"]) as folder:
        log.info(
            "%s: %d channels at %g Hz; %.1f s to train, %.1f s to validate, %.1f s to test.",
            training.name,
            signal.channels,
            signal.fs_hz,
            *(part.samples / signal.fs_hz for part in (training, validation, test)),
        )
        job = FitJob(
            training,
            validation,
            for_the_fit(settings, training),
            folder,
            plan.start,
            modules or {},
            sent_ratio(sources, plan.init),
        )
        family = family_of(settings)
        fitted = fit_on_devices(family.fit, job, family.settings_for(job))
        # Scored from the very bytes that are stored, not from the objects that training left.
        stored = Model(None, {"name": name, "settings": recipe}, fitted.codec.save(), signal)
        options = options_for(EncodeOptions(link_kbps=settings["link_kbps"]), stored.codec, test)
        scored = score_model(stored, test, options)
        if options.link_kbps is None:
            scored = _with_ratio_warning(scored, test, settings["ratio"])
        each = [scored]
        if len(splits) > 1:
            each = [score_model(stored, split.test, options) for split in splits]
        extra = origin | {
            "test": scored.to_json(),
            "test_by_recording": [result.to_json() for result in each],
        }
        with atomic_folder(out, overwrite, MANIFEST, MANIFEST_SIGNATURE) as partial:
            save_model(partial, stored, fitted, extra)
            copy_logs(folder, partial)
    return TrainResult(load_model(out), scored, tuple(each))


def _with_ratio_warning(
    scored: EvaluateResult, test: Recording, asked: float | None
) -> EvaluateResult:
    asked, ratio = asked or scored.encoding.codec.get("trained_ratio"), scored.rate.ratio
    if asked is None or abs(ratio / asked - 1) <= _RATIO_TOLERANCE:
        return scored
    warning = (
        f"The test part has a ratio of {ratio:.4g}, not {asked:g}: training fixes the step, and "
        "the rate follows the signal. Where a model has rate control, ratio= at compress holds it."
    )
    notes = with_warning(replace(test, notes=scored.encoding.notes), warning).notes
    return replace(scored, encoding=replace(scored.encoding, notes=notes))


def dry_run(sources: Sequence[Any], out: Path, settings: Settings) -> dict[str, object]:
    """Check the settings against the recordings. Gives the manifest's entries that they decide."""
    plan = _plan(sources, out, settings, writes=False)
    job = FitJob(
        plan.joined.train,
        plan.joined.validation,
        for_the_fit(settings, plan.joined.train),
        out,
        plan.start,
    )
    family_of(settings).settings_for(job)
    return {"settings": recipe_of(settings), **plan.origin}


def recipe_of(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if key not in _NOT_OF_THE_MODEL}
