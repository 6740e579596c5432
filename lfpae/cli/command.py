"""What a command's file declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from lfpae.cli.arguments import Arguments
from lfpae.reports.text import Row


class Result(Protocol):
    def to_json(self) -> dict[str, Any]: ...


ResultT = TypeVar("ResultT", bound=Result)


@dataclass(frozen=True)
class Command(Generic[ResultT]):
    usage: str
    description: str
    # The fewest and the most; None for no limit.
    paths: tuple[int, int | None]
    run: Callable[[Arguments], ResultT]
    # The result for a reader, where --json is not asked for.
    rows: Callable[[ResultT], list[Row]]
    # Why the command has failed although it has a result to print; None if it has not.
    shortfall: Callable[[ResultT], str | None] = lambda _: None
