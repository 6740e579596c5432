"""A table's outline, from its first lines: encoding, delimiter, headings and first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from lfpae.errors import LfpaeError
from lfpae.recordings.tables import cells
from lfpae.recordings.tables.headings import Heading, is_unit, read_heading
from lfpae.recordings.text_encoding import encoding_of

_HEAD_LINES = 500
_HEAD_CHARACTERS = 1 << 18
# Of equally good ones, the first is taken.
_DELIMITERS = ("\t", ";", "|", ",", cells.SPACES)
_ROWS_COMPARED = 10
# One row of noise in 40,320 has this many values in order.
_FEWEST_ORDERED_IDS = 8

Row = list[str]


@dataclass(frozen=True)
class Outline:
    encoding: str
    delimiter: str
    # Counted from 1, as editors do.
    first_line: int
    # Empty headings where the table has none.
    headings: tuple[Heading, ...]
    # A row may end early only if what it leaves out is text.
    least_width: int
    # The first rows of numbers, each of the full width.
    rows: tuple[Row, ...]
    notes: tuple[str, ...]


def read_outline(path: Path, decimal: str | None) -> Outline:
    encoding, lines = _head(path)
    content = {n: line for n, line in enumerate(lines, 1) if cells.comment_in(line) is None}
    delimiter = _delimiter([line for line in content.values() if line.strip()], decimal)
    split = {n: cells.split(line, delimiter) for n, line in content.items()}
    numbers = [n for n, row in split.items() if cells.filled_width(row)]
    rows = [split[n] for n in numbers]

    # Titles and headings lie above, so the last rows show what a row of data is like.
    body = [row for row in rows if any(map(_is_number, row))]
    if not body:
        raise LfpaeError(
            f"{path.name} has no row of numbers in its first {len(lines):,} line(s). "
            "Give a table with a row for each sample and a column for each channel."
        )
    body = body[len(body) // 2 :][-21:]
    length = Counter(map(len, body)).most_common(1)[0][0]
    body = [row for row in body if len(row) == length]
    width = max(map(cells.filled_width, body))
    numeric = [column for column in range(width) if _mostly_numbers([r[column] for r in body])]
    first = _first_row(rows, numeric)

    above = [(n, row) for n, row in zip(numbers, rows[:first], strict=False)]
    units: Row = []
    if len(above) > 1 and _is_units(above[-1][1]):
        units = above.pop()[1]
    names: Row = []
    if above and (width == 1 or cells.filled_width(above[-1][1]) > 1):
        names = _fitted(*above.pop(), rows[first:], width, length, path.name)
    elif above and delimiter == "," and decimal is None and _may_be_decimals(body):
        raise LfpaeError(
            f"Line {numbers[first]} of {path.name}, {','.join(rows[first])!r}, may be one number "
            "or two. Add data.decimal=comma for one, or data.decimal=point for two."
        )
    else:
        names = _commented_names(lines[: numbers[first] - 1], delimiter, width)
    width = max(width, len(names))

    headings = tuple(map(read_heading, _padded(names, width), _padded(units, width)))
    notes: tuple[str, ...] = ()
    if above:
        notes += (f"The text down to line {above[-1][0]} is taken as a title.",)
    if names and _counts_columns(names):
        notes += ("The first row only numbers the columns, and is taken as their headings.",)
        headings = (Heading(),) * width
    elif names and _are_ids(names, rows[first:]):
        notes += ("The first row's whole numbers are unlike the rest, and taken as headings.",)
    top = tuple(_padded(row, width) for row in rows[first : first + 64])
    return Outline(
        encoding, delimiter, numbers[first], headings, max(numeric, default=0) + 1, top, notes
    )


def _head(path: Path) -> tuple[str, list[str]]:
    with path.open("rb") as binary:
        encoding = encoding_of(binary.read(1 << 16))
    lines: list[str] = []
    with path.open(encoding=encoding, errors="replace") as file:
        if "\0" in file.read(256):
            raise LfpaeError(f"{path.name} is not text. If it is a workbook, save it as CSV.")
        file.seek(0)
        characters = 0
        for line in file:
            lines.append(line)
            characters += len(line)
            if len(lines) >= _HEAD_LINES or (characters > _HEAD_CHARACTERS and len(lines) > 8):
                break
    return encoding, lines


def _is_number(cell: str) -> bool:
    return cells.any_number(cell) is not None


def _mostly_numbers(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell.strip()]
    return bool(filled) and 2 * sum(map(_is_number, filled)) >= len(filled)


def _padded(row: Row, width: int) -> Row:
    return (row + [""] * width)[:width]


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The one that leaves the most digits in cells that are numbers."""
    last = [line[:1000] for line in lines[len(lines) // 2 :][-20:]]

    def merit(delimiter: str) -> tuple[int, bool]:
        rows = [cells.split(line, delimiter) for line in last]
        digits = sum(
            sum(map(str.isdigit, cell)) for row in rows for cell in row if _is_number(cell)
        )
        divides = 2 * sum(len(row) > 1 for row in rows) > len(rows)
        return digits, divides and not (delimiter == "," and decimal == "comma")

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    # Between tabs or semicolons, a space is part of a cell.
    if any(all(merits[delimiter]) for delimiter in "\t;"):
        del merits[cells.SPACES]
    return max(merits, key=merits.__getitem__)


def _first_row(rows: list[Row], numeric: list[int]) -> int:
    def is_whole(row: Row) -> bool:
        return all(column < len(row) and _is_number(row[column]) for column in numeric)

    with_numbers = [index for index, row in enumerate(rows) if any(map(_is_number, row))]
    first = next((index for index in with_numbers if is_whole(rows[index])), with_numbers[0])
    # A flawed row at the top is data too, and its flaw must be reported like any other.
    while first and _is_like_data(rows[first - 1]) and not _is_headings(rows[first - 1 :]):
        first -= 1
    has_headings = first and cells.filled_width(rows[first - 1]) > 1
    if not has_headings and first + 1 < len(rows) and _is_headings(rows[first:]):
        return first + 1
    return first


def _is_like_data(row: Row) -> bool:
    """A channel may be named 7, but hardly -7.25."""
    others = [cell for cell in row if not cell.strip().isdecimal() and re.search(r"\d", cell)]
    return _mostly_numbers(row) or (
        len(row) > 1
        and all(cell.strip() for cell in row[:-1])
        and any(_is_number(cell) or cells.is_nearly_a_number(cell) for cell in others)
    )


def _is_headings(rows: list[Row]) -> bool:
    """Whether a first row with numbers in it names the columns, as `time,7,12` and `0,1,2` do."""
    row, below = rows[:2]
    if _are_ids(row, rows[1:]):
        return True
    words = [read_heading(cell) for cell in row if cell.strip() and not cell.strip().isdecimal()]
    if words:
        return all(word.is_time or word.is_index or word.is_marker for word in words)
    convincing = len(row) > 2 or (len(row) == 2 and (not row[0] or "." in "".join(below)))
    return convincing and _counts_columns(row) and not _counts_up(below)


def _are_ids(row: Row, below: list[Row]) -> bool:
    """Electrodes' numbers: whole above rows of fractions, or many in order above rows in none."""
    columns = [column for column, cell in enumerate(row) if cell.strip()]
    ids = [row[column].strip() for column in columns]
    if len(ids) < 2 or len(set(ids)) < len(ids) or not all(map(str.isdecimal, ids)):
        return False
    under = [[_padded(other, len(row))[c] for c in columns] for other in below[:_ROWS_COMPARED]]
    if len(under) < _ROWS_COMPARED:
        return False
    if all("." in cell or "," in cell for other in under for cell in other):
        return True
    return len(ids) >= _FEWEST_ORDERED_IDS and _rises(ids) and not any(map(_rises, under))


def _rises(row: Row) -> bool:
    values = [cells.any_number(cell) for cell in row]
    return all(a is not None and b is not None and a < b for a, b in pairwise(values))


def _counts_up(row: Sequence[str]) -> bool:
    filled = [cell.strip() for cell in row if cell.strip()]
    if not filled or not all(cell.isdecimal() and len(cell) < 16 for cell in filled):
        return False
    return [int(cell) - int(filled[0]) for cell in filled] == list(range(len(filled)))


def _counts_columns(row: Row) -> bool:
    return _counts_up(row) and next(cell.strip() for cell in row if cell.strip()) in ("0", "1")


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row if cell.strip()]
    return 2 * sum(map(is_unit, filled)) > len(filled)


def _fitted(line: int, names: Row, rows: list[Row], width: int, length: int, name: str) -> Row:
    count = cells.filled_width(names)
    if width <= count <= length:
        return names[:count]
    # R gives its column of row numbers no heading.
    if count == width - 1 and len(rows) > 1 and _counts_up([row[0] for row in rows[:20]]):
        return ["", *names[:count]]
    if count < width <= len(names):
        return names[:width]
    raise LfpaeError(
        f"Line {line} of {name} has {count} heading(s), and the rows below have {width} cell(s). "
        "Give each column a heading, or start the line with # if it is a title."
    )


def _may_be_decimals(rows: list[Row]) -> bool:
    return all(re.fullmatch(r"[-+]?\d+,\d+", ",".join(row).strip()) for row in rows)


def _commented_names(lines: list[str], delimiter: str, width: int) -> Row:
    """numpy.savetxt writes its headings as a comment."""
    last = next((line for line in reversed(lines) if line.strip()), "")
    names = cells.split(cells.comment_in(last) or "", delimiter)
    fits = width > 1 and cells.filled_width(names) == width and not any(map(_is_number, names))
    return names[:width] if fits else []
