"""A model's decoder trained again on a new recording. The encoder's bytes are copied."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.codecs.trainer_settings import ReconstructionSettings
from lfpae.container.model_folder import (
    MANIFEST,
    MANIFEST_SIGNATURE,
    Model,
    ModelLike,
    copy_logs,
    load_model,
    require_decoder,
    save_model,
)
from lfpae.errors import LfpaeError
from lfpae.files import PathLike, atomic_folder, check_output_folder, refuse_overwriting_input
from lfpae.metrics.formulas import json_number
from lfpae.metrics.scores import ScoreAccumulator, Scores
from lfpae.progress import log
from lfpae.recordings.recording import Recording
from lfpae.schema import parse
from lfpae.settings import Overrides, Settings, compose_settings
from lfpae.training.ranks import fit_on_devices
from lfpae.workflows.common import provenance
from lfpae.workflows.common.inputs import RecordingLike, open_for_model, paths_among, with_warning
from lfpae.workflows.evaluate import EvaluateResult, score_model
from lfpae.workflows.train import recipe_of
from lfpae.workflows.train.checkpoints import work_folder
from lfpae.workflows.train.splits import calibration_split
from lfpae.workflows.train.unused_settings import warn_of_unused_in_calibration
from lfpae.workflows.train.warm_start import stored_model


@dataclass(frozen=True)
class CalibrateResult:
    model: Model
    # Of the old model and of the one written, on the test part, which decided nothing.
    before: Scores
    after: EvaluateResult
    # The retrained decoder was no better on the validation part, so the model has the old one.
    kept_old_decoder: bool

    @property
    def gain_db(self) -> float:
        return self.after.scores.sndr_db - self.before.sndr_db

    def to_json(self) -> dict[str, Any]:
        record = self.model.manifest["calibrations"][-1]
        return {
            "out": str(self.model.path),
            **self.after.to_json(),
            "fingerprint": self.model.fingerprint,
            "before": self.before.to_json(),
            "after": self.after.scores.to_json(),
            "gain_db": json_number(self.gain_db),
            "kept_old_decoder": self.kept_old_decoder,
            "validation": record["validation"],
            "calibrated_on": record["calibrated_on"],
        }


def calibrate(
    model: ModelLike,
    recording: RecordingLike,
    out: PathLike,
    *,
    fraction: float | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> CalibrateResult:
    """Train the decoder alone on the first `fraction` of a recording, and write a new model.

    It has the same encoder, so it decodes the old model's files. The same call resumes a run.
    """
    common = {"data.fraction": fraction, "seed": seed, "overwrite": overwrite}
    chosen, path = compose_settings("calibrate", settings, **common), Path(out)
    refuse_overwriting_input(path, paths_among(model, recording))
    check_output_folder(path, chosen["overwrite"], MANIFEST, MANIFEST_SIGNATURE)
    old = load_model(model)
    if (retrain := old.family.calibrate) is None:
        raise LfpaeError(
            f"{old.name} has no learned decoder to calibrate. Run `lfpae train` on the new "
            "recording instead."
        )
    require_decoder(old.codec)
    warn_of_unused_in_calibration(old, chosen, settings)
    stored = stored_model(old)
    _settle_trainer(chosen["trainer"], stored.settings)
    typed = parse(ReconstructionSettings, chosen)
    opened = open_for_model(recording, chosen, old)
    split = calibration_split(opened, chosen["data"], old.codec.window_samples)
    record: dict[str, Any] = {
        "calibrated_on": provenance.source_record(opened, split),
        "settings": recipe_of(chosen),
        "old_files": old.manifest["files"],
    }
    with work_folder(path, record, chosen["resume"]) as folder:
        log.info(
            "%s: %.1f s to calibrate on, %.1f s to validate, %.1f s to test.",
            opened.name,
            *(part.samples / opened.fs_hz for part in split),
        )
        job = FitJob(split.train, split.validation, chosen, folder)
        fitted = fit_on_devices(retrain, job, typed, stored)
        new = replace(
            old,
            parts=replace(old.parts, decoder=fitted.codec.save().decoder),
            signal=replace(old.signal, synthetic=old.signal.synthetic or opened.info.synthetic),
        )
        old_scores, retrained = _compare(old, new, split.validation)
        # Spelt so that an undefined score keeps the old decoder too.
        kept = not retrained.scores.sndr_db > old_scores.sndr_db
        if kept:
            new = old
            fitted = Fitted(old.codec, stored.weights, old.manifest["report"], fitted.history)
        before, after = _compare(old, new, split.test)
        seen = provenance.saw_part_of(old, opened, last_samples=split.test.samples)
        after = _with_warnings(after, split.test, kept, before, seen)
        record |= {
            "kept_old_decoder": kept,
            "validation": {
                "old_sndr_db": json_number(old_scores.sndr_db),
                "retrained_sndr_db": json_number(retrained.scores.sndr_db),
            },
            "before_sndr_db": json_number(before.sndr_db),
            "after_sndr_db": json_number(after.scores.sndr_db),
        }
        lineage = provenance.lineage(old)
        extra = {**lineage, "test": after.to_json()}
        extra["calibrations"] = [*lineage["calibrations"], record]
        with atomic_folder(path, chosen["overwrite"], MANIFEST, MANIFEST_SIGNATURE) as partial:
            save_model(partial, new, fitted, extra)
            copy_logs(folder, partial)
    return CalibrateResult(load_model(path), before, after, kept)


def _settle_trainer(trainer: Settings, trained: Settings) -> None:
    """Fill in what `trainer` leaves to the model."""
    usual = compose_settings("train") | trained
    if trainer["learning_rate"] is None:
        trainer["learning_rate"] = usual["calibration"]["learning_rate"]
    if trainer["loss"] is None:
        trainer["loss"] = usual["trainer"].get("loss")


def _compare(old: Model, new: Model, part: Recording) -> tuple[Scores, EvaluateResult]:
    """Both decoders read the very same payloads."""
    before = ScoreAccumulator(part.info.channel_names)
    after = score_model(
        new,
        part,
        EncodeOptions(),
        on_block=lambda counts, payload, _: before.update(
            counts, old.codec.decode_block(payload, len(counts))
        ),
    )
    return before.result(), after


def _with_warnings(
    after: EvaluateResult, test: Recording, kept: bool, before: Scores, seen: bool
) -> EvaluateResult:
    fall_db = before.sndr_db - after.scores.sndr_db
    warnings = {
        "Retraining did no better on the validation part, so the old decoder is kept.": kept,
        f"The held-out SNDR fell by {fall_db:.2g} dB, though it rose on the validation part. "
        "Use the old model, or raise data.fraction.": fall_db > 0,
        "The old model was fitted to some of the held-out part, so the scores flatter it.": seen,
    }
    noted = replace(test, notes=after.encoding.notes)
    for warning, applies in warnings.items():
        noted = with_warning(noted, warning if applies else None)
    return replace(after, encoding=replace(after.encoding, notes=noted.notes))
