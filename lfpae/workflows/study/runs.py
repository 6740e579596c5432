"""What a study's jobs share: its recordings, and models kept under a hash of their making."""

import csv
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from lfpae.container.model_folder import TRAINING_LOG, Model, load_model
from lfpae.recordings.conditioning import to_lfp
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import Split, split_in_time
from lfpae.recordings.synthetic import synthetic_recording
from lfpae.settings import Settings, compose_settings, override_lines
from lfpae.workflows.calibrate import calibrate
from lfpae.workflows.common.inputs import asks_for_synthetic, open_source
from lfpae.workflows.common.provenance import digest, fingerprint
from lfpae.workflows.evaluate import evaluate
from lfpae.workflows.spikes.inputs import SpikeInput, open_spikes
from lfpae.workflows.study.design import Job, Row
from lfpae.workflows.study.schedules import schedule_settings, training_seconds
from lfpae.workflows.train import recipe_of, train_model

_SCORES = ("sndr_db", "local_sndr_db", "papers_sndr_db", "r2", "ratio")


@dataclass(frozen=True)
class Inputs:
    """All that a launcher's worker needs. It opens the recordings itself."""

    sources: tuple[Any, ...]
    behaviour: Path | None
    settings: Settings
    # The user's trainer.* settings, for every network.
    trainer_lines: tuple[str, ...]


class Opened:
    """Each form of the input, made when a study first asks for it."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs

    @cached_property
    def recordings(self) -> list[Recording]:
        return [
            synthetic_recording()
            if asks_for_synthetic(source)
            else open_source(source, self.inputs.settings)
            for source in self.inputs.sources
        ]

    @cached_property
    def spikes(self) -> SpikeInput:
        settings = compose_settings("spikes") | {"data": self.inputs.settings["data"]}
        return open_spikes(self.inputs.sources[0], self.inputs.behaviour, settings)


@dataclass(frozen=True)
class Runs:
    opened: Opened
    folder: Path
    data_hash: str
    seed: int = 0

    @property
    def settings(self) -> Settings:
        return self.opened.inputs.settings

    @cached_property
    def lfp(self) -> list[Recording]:
        return [to_lfp(recording) for recording in self.opened.recordings]

    def split(self, recording: Recording) -> Split:
        return split_in_time(recording, self.settings["data"]["split"])

    def _shared(self) -> list[str]:
        data = {key: self.settings["data"][key] for key in ("split", "max_train_mb")}
        # The papers' experiments set their own max_train_mb.
        data = data if self.settings["schedule"] != "paper" else {"split": data["split"]}
        return override_lines({"seed": self.seed, "data": data})

    def classical(self, model: str, changes: dict[str, Any]) -> Settings:
        return compose_settings(
            "train", [f"model={model}", *self._shared(), *override_lines(changes)]
        )

    def network(self, model: str, changes: dict[str, Any]) -> Settings:
        schedule = schedule_settings(
            self.settings["schedule"], self.settings["steps"], model, changes
        )
        lines = [*override_lines(schedule | changes), *self._shared()]
        return compose_settings("train", [*lines, *self.opened.inputs.trainer_lines])

    def train(
        self, settings: Settings, recordings: list[Recording], init: Model | None = None
    ) -> Model:
        name = digest(
            [
                self.data_hash,
                recipe_of(settings),
                [*map(fingerprint, recordings)],
                init and init.fingerprint,
            ]
        )
        out = self.folder / "models" / f"{settings['model']['name']}-{name}"
        if not out.exists():
            start = {"init": None if init is None else str(init.path)}
            train_model(recordings, out, settings | start, checkpoints_beside=out)
        return load_model(out)

    def calibrated(self, model: Model, recording: Recording) -> Model:
        caps = [line for line in self.opened.inputs.trainer_lines if "max_steps=" in line]
        lines = [*self._shared(), *caps]
        name = digest([self.data_hash, model.manifest["files"], fingerprint(recording), lines])
        if not (out := self.folder / "models" / f"calibrated-{name}").exists():
            calibrate(model, recording, out, settings=lines)
        return load_model(out)

    def scores(self, model: Model, recording: Recording) -> dict[str, float | None]:
        """On the recording's test part."""
        facts = evaluate(model, replace(self.split(recording).test, notes=())).to_json()
        return {key: facts[key] for key in _SCORES}

    def seconds(self, settings: Settings) -> float:
        return training_seconds(settings, self.lfp[0])

    def job(
        self,
        case: dict[str, Any],
        model: str,
        changes: dict[str, Any],
        quoted: dict[str, float] | None = None,
    ) -> Job:
        """One network, trained on the recording and scored on its test part."""
        settings = self.network(model, changes)

        def work() -> list[Row]:
            fitted = self.train(settings, self.lfp[:1])
            measured = {key: test_scores(fitted)[key] for key in _SCORES}
            measured["parameter_bytes"] = fitted.codec.describe().get("parameter_bytes")
            return [Row(case, measured, quoted or {}, _learning_curve(fitted))]

        name = " ".join(f"{key}={value}" for key, value in case.items())
        return Job(name, work, self.seconds(settings))


def test_scores(model: Model) -> dict[str, Any]:
    return dict(model.manifest["test"] or {})


def _learning_curve(model: Model) -> list[tuple[int, float]]:
    assert model.path is not None
    if not (log := model.path / TRAINING_LOG).is_file():
        return []
    curve: list[tuple[int, float]] = []
    stage, before = None, 0
    for row in csv.DictReader(log.read_text("utf-8").splitlines()):
        if row["stage"] != stage:
            stage, before = row["stage"], curve[-1][0] if curve else 0
        if row.get("val_sndr_db"):
            curve.append((before + int(row["step"]), float(row["val_sndr_db"])))
    return curve
