"""Figures and tables as plain text."""

from collections.abc import Sequence

from lfpae.reports.text import Row


def figure(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, and never with an exponent."""
    return "–" if value is None else f"{float(f'{value:.{digits}g}'):,.10g}"


def table_rows(title: str, table: Sequence[Sequence[str]]) -> list[Row]:
    """The last column may be of any width."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ("  ".join([*map(str.rjust, cells[:-1], widths), cells[-1]]) for cells in table)
    return [("" if index else title, line) for index, line in enumerate(lines)]
