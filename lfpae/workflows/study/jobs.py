"""A study's jobs: which there are, what tells one run of them from another, and doing one."""

import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from lfpae.progress import log, quietly
from lfpae.reports.study_text import duration
from lfpae.workflows.common.provenance import digest, fingerprint
from lfpae.workflows.study.design import Job, Study
from lfpae.workflows.study.folder import FORMAT, StudyFolder
from lfpae.workflows.study.runs import Inputs, Opened, Runs
from lfpae.workflows.sweep.launchers import recording_failure

_CHUNK_SAMPLES = 1 << 14


class Planned(NamedTuple):
    job: Job
    seed: int | None
    # Names its outcome in the folder.
    key: str


def described(design: Study) -> dict[str, Any]:
    return {key: getattr(design, key) for key in ("name", "paper", "shows", "takes", "finding")}


def subject(design: Study, opened: Opened) -> dict[str, Any]:
    """The study, and what it is of."""
    arrays: Iterable[np.ndarray | None]
    if design.of_spikes:
        counts, broadband = opened.spikes.counts, opened.spikes.broadband
        names, recordings = [opened.spikes.name], [broadband] if broadband else []
        arrays = [np.array(counts.bin_ms), counts.values, counts.segment_bins]
        arrays = [*arrays, counts.velocity, counts.position, counts.direction_rad]
    else:
        recordings = opened.recordings
        names = [each.name for each in recordings]
        arrays = (counts for each in recordings for counts in each.chunks(_CHUNK_SAMPLES))
    # Of every sample, so that a recording that has been cleaned since is not taken for the same.
    hashed = sha256(repr([(fingerprint(each), each.info.gain_uv) for each in recordings]).encode())
    for array in arrays:
        hashed.update(b"" if array is None else array.tobytes())
    return {
        "format": FORMAT,
        "study": described(design),
        "recordings": names,
        "synthetic": any(each.info.synthetic for each in recordings),
        "settings": _heeded(design, opened.inputs) | {"seeds": opened.inputs.settings["seeds"]},
        "data_hash": hashed.hexdigest()[:32],
        "chart": design.chart and list(design.chart),
    }


def _heeded(design: Study, inputs: Inputs) -> dict[str, Any]:
    """The settings that change what a job gives."""
    keys = ("schedule", "steps", "data") if design.trains else ("seeds", "data")
    return {key: inputs.settings[key] for key in keys} | {"trainer": list(inputs.trainer_lines)}


def plan(design: Study, opened: Opened, folder: StudyFolder, data_hash: str) -> list[Planned]:
    seeds = range(opened.inputs.settings["seeds"]) if design.trains else [None]
    shared = design.name, data_hash, _heeded(design, opened.inputs)
    return [
        Planned(job, seed, digest([job.name, seed, shared]))
        for seed in seeds
        for job in design.jobs(Runs(opened, folder.path, data_hash, seed or 0))
    ]


@dataclass(frozen=True)
class Task:
    """What a launcher sends to its workers. Each outcome goes to disk, to outlive the launcher."""

    design: Study
    inputs: Inputs
    folder: StudyFolder
    data_hash: str
    pending: list[int]

    @cached_property
    def _planned(self) -> list[Planned]:
        with quietly():
            return plan(self.design, Opened(self.inputs), self.folder, self.data_hash)

    def __call__(self, number: int) -> None:
        job, seed, key = self._planned[self.pending[number]]
        left = duration(sum(self._planned[n].job.seconds for n in self.pending[number:]))
        log.info("Job %d of %d, about %s left: %s", number + 1, len(self.pending), left, job.name)
        start = time.perf_counter()
        with recording_failure(lambda error: self.folder.record(key, {"error": error})):
            rows = [asdict(row) | {"seed": seed} for row in job.work()]
            self.folder.record(key, {"rows": rows, "seconds": time.perf_counter() - start})
