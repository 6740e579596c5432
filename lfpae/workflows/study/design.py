"""What a study is: jobs that each give some rows of a paper's table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lfpae.workflows.study.runs import Runs


@dataclass(frozen=True)
class Row:
    # What was varied.
    case: dict[str, Any]
    measured: dict[str, float | None]
    # The paper's figures for that case, on its own recordings.
    quoted: dict[str, float] = field(default_factory=dict)
    # The validation SNDR after so many steps, of all stages together.
    curve: list[tuple[int, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    # It tells the job from the study's others.
    name: str
    work: Callable[[], list[Row]]
    # An estimate, for one core.
    seconds: float


@dataclass(frozen=True)
class Study:
    name: str
    paper: str
    # Which of its tables or figures, and what that shows.
    shows: str
    takes: str
    # What the paper found.
    finding: str
    jobs: Callable[["Runs"], Iterator[Job]]
    # A key of the rows' `case`, and one of `measured`.
    chart: tuple[str, str] | None = None
    # Whether it trains networks, and so heeds the schedule and is repeated for each seed.
    trains: bool = False
    most_recordings: int = 1
    # Whether it takes spike counts, or broadband to detect them in.
    of_spikes: bool = False
