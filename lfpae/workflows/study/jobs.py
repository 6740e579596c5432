"""A study's jobs: which there are, what tells one run of them from another, and doing one."""

import time
import traceback
from dataclasses import asdict, dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any, NamedTuple

from lfpae.errors import LfpaeError
from lfpae.progress import log, quietly
from lfpae.reports.study_text import duration
from lfpae.workflows.common.provenance import fingerprint
from lfpae.workflows.study.design import Job, Study
from lfpae.workflows.study.folder import FORMAT, StudyFolder
from lfpae.workflows.study.runs import Inputs, Opened, Runs, digest


class Planned(NamedTuple):
    job: Job
    seed: int | None
    # Names its outcome in the folder.
    key: str


def described(design: Study) -> dict[str, Any]:
    return {key: getattr(design, key) for key in ("name", "paper", "shows", "takes", "finding")}


def subject(design: Study, opened: Opened) -> dict[str, Any]:
    """The study, and what it is of."""
    inputs = opened.inputs
    if design.of_spikes:
        counts, broadband = opened.spikes.counts, opened.spikes.broadband
        arrays = (
            counts.values,
            counts.velocity,
            counts.position,
            counts.direction_rad,
            counts.segment_bins,
        )
        names = [opened.spikes.name]
        hashes = [sha256(array.tobytes()).hexdigest() for array in arrays if array is not None]
        hashes.append(str(counts.bin_ms))
        recordings = [broadband] if broadband else []
    else:
        recordings = opened.recordings
        names = [each.name for each in recordings]
        hashes = [digest([fingerprint(each), each.info.gain_uv]) for each in recordings]
    heeded = {key: inputs.settings[key] for key in ("schedule", "steps") if design.trains}
    draws = None if design.trains else inputs.settings["seeds"]
    return {
        "format": FORMAT,
        "study": described(design),
        "recordings": names,
        "synthetic": any(each.info.synthetic for each in recordings),
        "settings": heeded
        | {"seeds": inputs.settings["seeds"], "trainer": list(inputs.trainer_lines)},
        "inputs_hash": digest(
            [hashes, heeded, draws, inputs.settings["data"], inputs.trainer_lines]
        ),
        "chart": design.chart and list(design.chart),
    }


def plan(design: Study, opened: Opened, folder: StudyFolder, inputs_hash: str) -> list[Planned]:
    seeds = range(opened.inputs.settings["seeds"]) if design.trains else [None]
    return [
        Planned(job, seed, digest([design.name, job.name, seed, inputs_hash]))
        for seed in seeds
        for job in design.jobs(Runs(opened, folder.path, seed or 0))
    ]


@dataclass(frozen=True)
class Task:
    """What a launcher sends to its workers. Each outcome goes to disk, to outlive the launcher."""

    design: Study
    inputs: Inputs
    folder: StudyFolder
    inputs_hash: str
    pending: list[int]

    @cached_property
    def _planned(self) -> list[Planned]:
        with quietly():
            return plan(self.design, Opened(self.inputs), self.folder, self.inputs_hash)

    def __call__(self, number: int) -> None:
        job, seed, key = self._planned[self.pending[number]]
        left = duration(sum(self._planned[n].job.seconds for n in self.pending[number:]))
        log.info("Job %d of %d, about %s left: %s", number + 1, len(self.pending), left, job.name)
        start = time.perf_counter()
        try:
            rows = [asdict(row) | {"seed": seed} for row in job.work()]
        except LfpaeError as error:
            self.folder.record(key, {"error": str(error)})
        except Exception as error:
            log.error("%s", traceback.format_exc())
            self.folder.record(key, {"error": f"{type(error).__name__}: {error}"})
        else:
            self.folder.record(key, {"rows": rows, "seconds": time.perf_counter() - start})
