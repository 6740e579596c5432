"""A table's rows as float64 in a temporary file, parsed a chunk at a time."""

import reprlib
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.progress import progress_bar
from lfpae.recordings.tables import cells
from lfpae.recordings.tables.outline import Outline, Row

_CELLS_A_CHUNK = 1 << 16


class Spool:
    """A row for each of the table's, with NaN where a cell holds no number, and its line last.

    The file has no name, so nothing is left behind however the program ends.
    """

    def __init__(self, path: Path, outline: Outline, clock: int | None, decimal: str | None):
        self._path, self._outline, self._clock = path, outline, clock
        self._mark = cells.MARKS.get(decimal or "")
        self.width, self.rows = len(outline.headings), 0
        self.has_numbers = np.zeros(self.width, bool)
        # By column, the line and content of the first cell that is text, or is not finite.
        self.first_text: dict[int, tuple[int, str]] = {}
        self.first_not_finite: dict[int, tuple[int, str]] = {}
        self.notes: tuple[str, ...] = ()
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

        numbered = self._rows()
        while chunk := list(islice(numbered, max(1, _CELLS_A_CHUNK // self.width))):
            lines, rows = zip(*chunk, strict=True)
            self._write(np.column_stack([self._numbers(lines, rows), lines]))

    def map(self) -> np.ndarray:
        """A new map each time: the pages of one that is kept would count as resident memory."""
        return np.memmap(self._file, np.float64, "r", shape=(self.rows, self.width + 1))

    def _write(self, block: np.ndarray) -> None:
        waiting = memoryview(block.tobytes())
        try:
            while waiting:
                waiting = waiting[self._file.write(waiting) :]
        except OSError as error:
            raise LfpaeError(
                f"The numbers of {self._path.name} cannot be kept in {tempfile.gettempdir()}: "
                f"{error.strerror}. Make room there, or set TMPDIR to a larger disk."
            ) from error
        self.rows += len(block)

    def _rows(self) -> Iterator[tuple[int, Row]]:
        outline, width, name = self._outline, self.width, self._path.name
        # Without a clock, a row of empty cells between others may be a sample that is missing.
        empty_lines: list[int] = []
        with (
            self._path.open(encoding=outline.encoding, errors="replace") as file,
            progress_bar(f"Reading {name}", self._path.stat().st_size, "B") as bar,
        ):
            for number, line in islice(enumerate(file, 1), outline.first_line - 1, None):
                bar.update(len(line))
                if cells.comment_in(line) is not None:
                    continue
                row = cells.split(line, outline.delimiter)
                filled = cells.filled_width(row)
                if not filled:
                    if self._clock is None and (len(row) >= max(width, 2) or '"' in line):
                        empty_lines.append(number)
                    continue
                if len(row) < outline.least_width and not line.endswith("\n"):
                    self.notes += (f"The last line, {number}, is incomplete and is left out.",)
                    return
                if len(row) < outline.least_width or filled > width:
                    raise LfpaeError(
                        f"Line {number} of {name} has {filled} cell(s), and the table has "
                        f"{width} column(s): {reprlib.repr(line.strip())}. Mend or delete it."
                    )
                if empty_lines:
                    yield from ((empty, [""] * width) for empty in empty_lines)
                    empty_lines.clear()
                yield number, row if len(row) == width else (row + [""] * width)[:width]

    def _numbers(self, lines: Sequence[int], rows: Sequence[Row]) -> np.ndarray:
        flat = list(chain.from_iterable(rows))
        self._mark = self._mark or self._decimal_mark(flat, lines)
        mark, width = self._mark or ".", self.width
        values = cells.plain_numbers(flat, mark)
        if values is None:
            columns = [
                self._column(index, flat[index::width], lines, mark) for index in range(width)
            ]
            values = np.column_stack(columns)
        values = values.reshape(-1, width)
        finite = np.isfinite(values)
        self.has_numbers |= finite.any(axis=0)
        for column in np.flatnonzero(~finite.all(axis=0)).tolist():
            row = int(finite[:, column].argmin())
            self.first_not_finite.setdefault(column, (lines[row], rows[row][column]))
        return values

    def _column(self, index: int, texts: list[str], lines: Sequence[int], mark: str) -> np.ndarray:
        if (plain := cells.plain_numbers(texts, mark)) is not None:
            return plain
        known = {text: cells.number(text, mark) for text in set(texts)}
        if index == self._clock:
            known |= {text: cells.clock_s(text) for text, value in known.items() if value is None}
        values = [known[text] for text in texts]
        if None in values:
            row = values.index(None)
            self.first_text.setdefault(index, (lines[row], texts[row]))
        return np.array(values, np.float64)

    def _decimal_mark(self, flat: list[str], lines: Sequence[int]) -> str | None:
        """None for as long as only whole numbers have come."""
        mark, doubtful = cells.decimal_mark(flat)
        if mark is not None or doubtful is None:
            return mark
        row, column = divmod(flat.index(doubtful), self.width)
        # Three decimals in every cell are a format; among whole numbers, 1.234 may be one too.
        always = all(
            "." in cell or not cell.strip(" +-").isdigit() for cell in flat[column :: self.width]
        )
        delimiter = self._outline.delimiter
        if "." in doubtful and (delimiter == "," or (always and delimiter != ";")):
            return "."
        raise LfpaeError(
            f"In line {lines[row]} of {self._path.name}, {doubtful.strip()!r} may have decimals or "
            "thousands. Name the decimal mark: add data.decimal=point or data.decimal=comma."
        )
