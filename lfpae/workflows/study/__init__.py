"""One paper's table or figure, on the user's recording."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from lfpae import checks
from lfpae.checks import Choices, Count
from lfpae.errors import LfpaeError
from lfpae.files import PathLike, refuse_overwriting_input
from lfpae.progress import log
from lfpae.reports.study_text import duration, study_csv
from lfpae.schema import parse
from lfpae.settings import Overrides, compose_settings, nearest_names, override_lines
from lfpae.workflows.common.inputs import paths_among
from lfpae.workflows.common.provenance import digest
from lfpae.workflows.spikes.inputs import SpikesLike
from lfpae.workflows.study import even_chen, he, krishna, savolainen, valencia
from lfpae.workflows.study.design import Job, Study
from lfpae.workflows.study.folder import PAGE, REPORT, TABLE, StudyFolder, write_texts
from lfpae.workflows.study.jobs import Planned, Task, described, plan, subject
from lfpae.workflows.study.runs import Inputs, Opened
from lfpae.workflows.study.schedules import Schedule
from lfpae.workflows.sweep.grid import is_launcher_setting
from lfpae.workflows.sweep.launchers import Launcher

STUDIES = {
    each.name: each
    for paper in (valencia, krishna, he, savolainen, even_chen)
    for each in paper.STUDIES
}


@dataclass(frozen=True)
class _Checked:
    schedule: Schedule
    steps: Count | None
    seeds: Count
    pruned_percents: Choices[Literal[0, 25, 50, 75]]

    def __post_init__(self) -> None:
        if self.schedule == "paper" and self.steps is not None:
            raise LfpaeError("schedule=paper counts epochs. Give trainer.epochs=, not steps=.")


@dataclass(frozen=True)
class StudyResult:
    # None if nothing was run.
    path: Path | None
    facts: dict[str, Any] = field(repr=False)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Each has its `case` and `seed`, what was `measured`, and what is `quoted`."""
        return self.facts.get("rows", [])

    @property
    def failed(self) -> list[dict[str, Any]]:
        return self.facts.get("failed", [])

    def to_json(self) -> dict[str, Any]:
        return {"out": self.path and str(self.path), **self.facts}


def study(
    name: str | None = None,
    recordings: SpikesLike | Sequence[SpikesLike] = (),
    out: PathLike | None = None,
    *,
    behaviour: PathLike | None = None,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> StudyResult:
    """Run one of the papers' studies, or with no `name` list them. With no `out`, only estimate.

    `settings` may hold "trainer." settings for every network, and choose "hydra/launcher". The
    same call again skips finished jobs and resumes the rest.
    """
    lines = override_lines(settings or ())
    for_trainer = tuple(line for line in lines if line.startswith("trainer."))
    for_launcher = list(filter(is_launcher_setting, lines))
    own = [line for line in lines if line not in (*for_trainer, *for_launcher)]
    chosen = compose_settings("study", own, overwrite=overwrite)
    parse(_Checked, chosen)
    if name is None:
        return StudyResult(None, {"studies": [described(each) for each in STUDIES.values()]})
    given = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    design = _chosen(name, len(given))
    behaviour = behaviour if chosen["behaviour"] is None else str(chosen["behaviour"])
    # A launcher's workers may be in another folder.
    inputs = Inputs(tuple(map(_absolute, given)), _absolute(behaviour), chosen, for_trainer)
    folder = StudyFolder(Path(out or "").absolute())
    if out is not None:
        refuse_overwriting_input(folder.path, paths_among(*given, behaviour))
    launcher, opened = Launcher(for_launcher, folder.path / "logs"), Opened(inputs)
    facts = subject(design, opened)
    planned = plan(design, opened, folder, facts["data_hash"])
    facts["identity"] = digest([each.key for each in planned])
    if out is None:
        return StudyResult(None, facts | _estimate([each.job for each in planned], 0))
    folder.check(facts["identity"], chosen["overwrite"])
    pending = [n for n, each in enumerate(planned) if "rows" not in folder.outcome(each.key)]
    facts |= _estimate([planned[n].job for n in pending], len(planned) - len(pending))
    stopped_by = "It has not finished."
    _report(folder, facts, planned, stopped_by)  # marks the folder as a study's
    for number in pending:
        folder.record(planned[number].key, {})  # forgets an earlier error
    try:
        task = Task(design, inputs, folder, facts["data_hash"], pending)
        stopped_by = launcher.launch(task, len(pending)) or stopped_by
    finally:
        facts = _report(folder, facts, planned, stopped_by)
    return StudyResult(Path(out), facts)


def _absolute(source: Any) -> Any:
    exists = isinstance(source, str | Path) and Path(source).exists()
    return (
        Path(source).absolute() if exists else Path(source) if isinstance(source, str) else source
    )


def _chosen(name: str, recordings: int) -> Study:
    if name not in STUDIES:
        near = nearest_names(name, STUDIES)
        cure = f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(STUDIES)}."
        raise LfpaeError(f"There is no study {checks.listing([name])}. {cure}")
    design = STUDIES[name]
    if not 1 <= recordings <= design.most_recordings:
        raise LfpaeError(f"{name} was given {recordings} recordings. It takes: {design.takes}.")
    return design


def _estimate(jobs: Sequence[Job], done: int) -> dict[str, Any]:
    seconds = sum(job.seconds for job in jobs)
    log.info(
        "%d jobs to run, %d done already. Estimate: %s on one core.",
        len(jobs),
        done,
        duration(seconds),
    )
    return {"jobs": len(jobs) + done, "estimated_seconds": seconds}


def _report(
    folder: StudyFolder, facts: dict[str, Any], planned: Sequence[Planned], stopped_by: str
) -> dict[str, Any]:
    """Writes what has been measured so far."""
    from lfpae.reports.study_page import study_page

    outcomes = [folder.outcome(each.key) for each in planned]
    facts = facts | {
        "rows": [row for outcome in outcomes for row in outcome.get("rows", ())],
        "failed": [
            {"job": each.job.name, "seed": each.seed, "error": outcome.get("error", stopped_by)}
            for each, outcome in zip(planned, outcomes, strict=True)
            if "rows" not in outcome
        ],
        "seconds": sum(outcome.get("seconds", 0) for outcome in outcomes),
    }
    texts = {
        REPORT: json.dumps(facts, indent=1) + "\n",
        TABLE: study_csv(facts),
        PAGE: study_page(facts),
    }
    write_texts({folder.path / name: text for name, text in texts.items()})
    return facts
