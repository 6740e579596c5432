"""Lines into cells, and cells into numbers, as people and spreadsheets write them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from unicodedata import normalize

import numpy as np

# As a delimiter, any run of spaces and tabs.
SPACES = " "
MARKS = {"point": ".", "comma": ","}

# #N/A and #DIV/0! are a spreadsheet's cells, and their line is a row like any other.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)")
_WORD = re.compile(r'"[^"]*"|[(\[]\S*|\S+(?:\s[(\[][^)\]]*[)\]])?')
_NOT_FINITE = dict.fromkeys(("", "nan", "-nan", "na", "n/a", "#n/a", "null"), math.nan) | {
    sign + word: float(f"{sign}inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}
_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[T ])?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[-+][\d:]+)?")
_NEARLY_A_NUMBER = re.compile(r"\s*\(?[-+−]?\d[\d.,]*\s*([nuµμm]?[Vs]|[-)])\s*")
_ENOUGH_EVIDENCE = 100


def _grammar(mark: str, between_thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{between_thousands}]\d{{3}})+|\d+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?")


_NUMBER = {".": _grammar(".", ",'’ "), ",": _grammar(",", ".'’ ")}
_AS_PYTHON = {".": str.maketrans("", "", ",'’ "), ",": str.maketrans(",", ".", ".'’ ")}


def comment_in(line: str) -> str | None:
    """A comment line's text, and None for any other line."""
    match = _COMMENT.match(line)
    return line[match.end() :] if match else None


def split(line: str, delimiter: str) -> list[str]:
    """A row is one line, so that a stray quote cannot swallow the rows after it."""
    line = line.rstrip("\n\x1a")
    if delimiter == SPACES:
        plain = not any(sign in line for sign in '"([')
        return line.split() if plain else [word.strip('"') for word in _WORD.findall(line)]
    if '"' in line:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split(delimiter)


def filled_width(row: Sequence[str]) -> int:
    """Without the empty cells at its end."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else normalize("NFKC", cell).replace("−", "-")).strip().lower()


def number(cell: str, mark: str) -> float | None:
    """NaN for an empty or missing value, and None for text."""
    plain = _plain(cell)
    if _NUMBER[mark].fullmatch(plain):
        return float(plain.translate(_AS_PYTHON[mark]))
    return _NOT_FINITE.get(plain)


def is_nearly_a_number(cell: str) -> bool:
    """Such as "12 uV" or "(12)": a sample to mend, and not text to pass over."""
    return bool(_NEARLY_A_NUMBER.fullmatch(cell))


def plain_numbers(cells: Sequence[str], mark: str) -> np.ndarray | None:
    """Many cells at once, and fast. None if any of them needs `number`."""
    joined = "\n".join(cells)
    # Python reads 1_2 as twelve.
    if "_" in joined or (mark == "," and "." in joined):
        return None
    cells = joined.replace(",", ".").split("\n") if mark == "," else cells
    with suppress(ValueError):
        return np.fromiter(map(float, cells), np.float64, len(cells))
    return None


def clock_s(cell: str) -> float | None:
    """Seconds, from 10:15:00.250 or 2024-03-01 10:15:00.250."""
    if match := _CLOCK.fullmatch(cell.strip()):
        if not match[1]:
            return 3600 * float(match[2]) + 60 * int(match[3]) + float(match[4].replace(",", "."))
        with suppress(ValueError):
            moment = datetime.fromisoformat(match[0])
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


def any_number(cell: str) -> float | None:
    """For telling rows and columns apart, before the decimal mark is known."""
    readings = (number(cell, "."), number(cell, ","), clock_s(cell)) if cell.strip() else ()
    return next((value for value in readings if value is not None), None)


def decimal_mark(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The mark that the cells prove, if any, and a cell such as 1,234 that reads either way."""
    votes: Counter[str] = Counter()
    doubtful = None
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, grammar in _NUMBER.items() if grammar.fullmatch(_plain(cell))]
            if len(marks) == 2:
                doubtful = doubtful or cell
            elif marks:
                votes[marks[0]] += 1
                if votes[marks[0]] >= _ENOUGH_EVIDENCE:
                    break
    return (votes.most_common(1)[0][0] if votes else None), doubtful
