"""Train or evaluate with every combination of some settings, and gather the scores."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from lfpae.codecs.base import encode_options
from lfpae.container.model_folder import ModelLike, load_model
from lfpae.errors import LfpaeError
from lfpae.files import PathLike
from lfpae.progress import log
from lfpae.settings import Overrides, compose_settings, in_grammar, override_lines
from lfpae.workflows.common.inputs import RecordingLike
from lfpae.workflows.evaluate import evaluate
from lfpae.workflows.sweep.folder import SweepFolder
from lfpae.workflows.sweep.grid import (
    Combination,
    combinations,
    described,
    is_launcher_setting,
    naming_the_run,
)
from lfpae.workflows.sweep.launchers import Launcher, recording_failure
from lfpae.workflows.train import dry_run, train_model
from lfpae.workflows.train.warm_start import train_settings


@dataclass(frozen=True)
class SweepRun:
    name: str
    # Those that the sweep varies.
    settings: dict[str, Any]
    # "done", "failed" or "unfinished".
    status: str
    # What `evaluate` gives as JSON; after training, of the test part.
    result: dict[str, Any] | None = None
    error: str | None = None


@dataclass(frozen=True)
class SweepResult:
    # Holds a model folder for each run that is done, under the run's name.
    path: Path | None
    runs: tuple[SweepRun, ...]

    @property
    def failed(self) -> tuple[SweepRun, ...]:
        """The runs that gave no result."""
        return tuple(run for run in self.runs if run.status != "done")

    def to_json(self) -> dict[str, Any]:
        return {"out": self.path and str(self.path), "runs": [asdict(run) for run in self.runs]}


@dataclass(frozen=True)
class _Training:
    """What a launcher sends to its workers. Each outcome goes to disk, to outlive the launcher."""

    sources: list[Any]
    folder: SweepFolder
    pending: list[Combination]

    def __call__(self, number: int) -> None:
        run = self.pending[number]
        out = self.folder.model(run.name)
        log.info("Run %d of %d: %s", number + 1, len(self.pending), described(run.swept))
        with recording_failure(partial(self.folder.record_error, run.name)):
            train_model(self.sources, out, run.settings, checkpoints_beside=out)


def sweep(
    recordings: RecordingLike | Sequence[RecordingLike],
    out: PathLike,
    grid: Mapping[str, Iterable[object]] | None = None,
    *,
    init: ModelLike | None = None,
    settings: Overrides | None = None,
) -> SweepResult:
    """Train a model under `out` for each combination in `grid`, such as {"seed": range(3)}.

    `init` and `settings` hold for every run; `settings` may choose "hydra/launcher". A run that
    fails is listed in the result. The same call again skips finished runs and resumes the rest.
    """
    lines = override_lines(settings or ()) + _grid_lines(grid or {})
    given = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    # A launcher's workers may be in another folder.
    sources = [Path(item).absolute() if isinstance(item, str | Path) else item for item in given]
    folder = SweepFolder.checked(Path(out))
    launcher = Launcher(list(filter(is_launcher_setting, lines)), folder.logs)
    runs = combinations(
        [line for line in lines if not is_launcher_setting(line)],
        partial(train_settings, init=init),
    )
    expected = {}
    for run in runs:
        with naming_the_run(run.swept):
            expected[run.name] = dry_run(sources, folder.model(run.name), run.settings)
            folder.check_room(run.name, expected[run.name], run.settings["overwrite"])

    def outcome(run: Combination, otherwise: str | None) -> SweepRun:
        if scores := folder.scores(run.name, expected[run.name]):
            return SweepRun(run.name, run.swept, "done", scores)
        error = folder.error(run.name)
        return SweepRun(
            run.name, run.swept, "failed" if error else "unfinished", None, error or otherwise
        )

    def gather(stopped_by: str | None = None) -> SweepResult:
        result = SweepResult(Path(out), tuple(outcome(run, stopped_by) for run in runs))
        folder.write_table(result.to_json())
        return result

    pending = [run for run in runs if not folder.scores(run.name, expected[run.name])]
    log.info("%d of the sweep's %d runs are done already.", len(runs) - len(pending), len(runs))
    for run in pending:
        folder.forget_error(run.name)
    gather()  # marks the folder as a sweep's
    stopped_by = None
    try:
        stopped_by = launcher.launch(_Training(sources, folder, pending), len(pending))
    finally:
        result = gather(stopped_by)
    return result


def evaluation_sweep(
    model: ModelLike, recording: RecordingLike, lines: Sequence[str]
) -> SweepResult:
    if any(map(is_launcher_setting, lines)):
        raise LfpaeError("evaluate -m takes no launcher. Leave out the hydra settings.")
    loaded, outcomes = load_model(model), []
    runs = combinations(lines, partial(compose_settings, "evaluate"))
    for run in runs:
        with naming_the_run(run.swept):
            encode_options(run.settings)
    for run in runs:
        try:
            scores = evaluate(loaded, recording, settings=run.overrides).to_json()
            outcomes.append(SweepRun(run.name, run.swept, "done", scores))
        except LfpaeError as error:
            outcomes.append(SweepRun(run.name, run.swept, "failed", error=str(error)))
    return SweepResult(None, tuple(outcomes))


def _grid_lines(grid: Mapping[str, Iterable[object]]) -> list[str]:
    lines = []
    for key, values in grid.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        if not listed or not (spelt := ",".join(map(in_grammar, values))):
            raise LfpaeError(f"The grid's {key!r} takes a list of one value or more.")
        lines.append(f"{key}=choice({spelt})")
    return lines
