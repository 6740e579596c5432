"""One recording's runs, each kept under a name that follows from what it was given."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import lfpae
from experiments.common import RUNS, trained
from lfpae.recordings.conditioning import to_lfp
from lfpae.recordings.split import Split, split_in_time
from lfpae.workflows.common.provenance import source_record

Row = dict[str, Any]


def counts_of(recording: lfpae.Recording) -> np.ndarray:
    return np.concatenate(list(recording.chunks(100_000)))


def scores_of(result: dict[str, Any]) -> Row:
    return {key: result[key] for key in ("sndr_db", "local_sndr_db", "r2", "ratio")}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Runs:
    """`steps` is the length of the main stage; None takes the papers' full schedules."""

    path: Path
    steps: int | None

    @property
    def recording(self) -> lfpae.Recording:
        return to_lfp(lfpae.open_recording(self.path))

    @property
    def split(self) -> Split:
        return split_in_time(self.recording)

    def _schedule(self, model: str, settings: dict[str, Any]) -> dict[str, Any]:
        if self.steps is None:
            long_pruning = {"prune.epochs": 100} if settings.get("prune") == "magnitude" else {}
            return {"experiment": f"{model}_paper", **long_pruning}
        # The papers give a fifth of the main stage to each pruning step, and a tenth to quantising.
        schedule = {"model": model, "trainer.steps": self.steps, "trainer.batch_size": 4}
        if not model.startswith("dense"):
            schedule["trainer.batch_size"] = 16
            schedule["trainer.learning_rate"] = 0.001 if model == "mobilenet_cae" else 0.004
        if settings.get("quantize") != "none":
            schedule["quantize.steps"] = self.steps // 10
        if settings.get("prune") == "magnitude":
            schedule["prune.steps"] = self.steps // 5
        return schedule

    def train(
        self,
        model: str,
        settings: dict[str, Any],
        recordings: list[lfpae.Recording] | None = None,
        init: lfpae.Model | None = None,
    ) -> lfpae.Model:
        recordings = recordings or [self.recording]
        settings = self._schedule(model, settings) | settings
        sources = [source_record(recording, split_in_time(recording)) for recording in recordings]
        name = _digest([settings, sources, init and init.fingerprint])
        return trained(f"study-{model}-{name}", recordings, settings=settings, init=init)

    def score(self, model: str, settings: dict[str, Any]) -> Row:
        """On the recording's last tenth; `validation` scores each stage on the tenth before."""
        fitted = self.train(model, settings)
        size = fitted.codec.describe()["parameter_bytes"]
        test, report = scores_of(fitted.manifest["test"]), fitted.manifest["report"]
        return {"model": model, **settings, **test, "parameter_bytes": size, "validation": report}

    def calibrated(self, model: lfpae.Model, recording: lfpae.Recording) -> lfpae.Model:
        source = source_record(recording, split_in_time(recording))
        folder = RUNS / f"study-calibrated-{_digest([model.fingerprint, source])}"
        if not folder.exists():
            lfpae.calibrate(model, recording, folder)
        return lfpae.load_model(folder)
