"""Figures and tables as plain text."""

from collections.abc import Sequence
from decimal import Decimal

from lfpae.reports.text import Row


def figure(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, and never with an exponent."""
    return "–" if value is None else f"{Decimal(f'{value:.{digits}g}'):,f}"


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    """A line for each row, with its columns set to the right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.rjust, cells, widths)) for cells in table]


def table_rows(title: str, table: Sequence[Sequence[str]]) -> list[Row]:
    """The last column may be of any width."""
    lines = zip(aligned([cells[:-1] for cells in table]), table, strict=True)
    return [("" if n else title, f"{line}  {cells[-1]}") for n, (line, cells) in enumerate(lines)]
