"""Figures and tables as plain text and as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from lfpae.reports.text import Row, as_text

_FORMULA_SIGNS = ("=", "+", "-", "@")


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


def as_csv(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([headings, *(map(_csv_cell, row) for row in rows)])
    return text.getvalue()


def _csv_cell(value: Any) -> str:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_SIGNS):
        return f"'{value}"
    return "" if value is None else as_text(value)
