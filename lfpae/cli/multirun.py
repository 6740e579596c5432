"""lfpae train -m and lfpae evaluate -m"""

from lfpae.cli import evaluate, train
from lfpae.cli.arguments import Arguments
from lfpae.cli.command import Command
from lfpae.errors import LfpaeError
from lfpae.reports.sweep_table import sweep_rows
from lfpae.reports.text import Row
from lfpae.workflows.sweep import SweepResult, evaluation_sweep, sweep
from lfpae.workflows.sweep.folder import TABLE_CSV, TABLE_JSON


def _train(given: Arguments) -> SweepResult:
    return sweep(given.paths, given.required_out, init=given.init, settings=given.overrides)


def _evaluate(given: Arguments) -> SweepResult:
    return evaluation_sweep(given.paths[0], given.paths[1], given.overrides)


def _rows(result: SweepResult) -> list[Row]:
    rows = sweep_rows(result.to_json()["runs"])
    if result.path is not None:
        rows.append(("Wrote", f"{result.path}: the models, {TABLE_CSV} and {TABLE_JSON}"))
    return rows


def _shortfall(result: SweepResult) -> str | None:
    if not result.failed:
        return None
    again = " The same command tries them again." if result.path else ""
    return f"{len(result.failed)} of {len(result.runs)} runs gave no result.{again}"


def sweeping_command(name: str) -> Command[SweepResult]:
    if name not in ("train", "evaluate"):
        raise LfpaeError(f"{name} cannot sweep, so leave out -m. Only train and evaluate can.")
    single = train.COMMAND if name == "train" else evaluate.COMMAND
    run = _train if name == "train" else _evaluate
    return Command(single.usage, single.description, single.paths, run, _rows, _shortfall)
