"""Which of a table's columns are signals, and which one tells the time."""

from dataclasses import dataclass

import numpy as np

from lfpae.recordings.tables import cells
from lfpae.recordings.tables.outline import Outline

# Fewer rows may rise evenly by chance.
_CONVINCING_ROWS = 8


@dataclass(frozen=True)
class Roles:
    # The column that shows gaps: a time or, failing that, an index.
    clock: int | None
    # Seconds in one of its units, where the table says.
    clock_unit_s: float | None
    # The clock, and other times, indices and markers.
    not_signals: frozenset[int]


def column_roles(outline: Outline) -> Roles:
    headings = outline.headings
    times = [column for column, heading in enumerate(headings) if heading.is_time]
    times.sort(key=lambda column: headings[column].seconds is None)
    indices = [
        column
        for column, heading in enumerate(headings)
        if heading.name and heading.is_index and _rises_evenly(outline, column, 2)
    ]
    # Under any heading but a voltage, a first column that rises evenly is no signal, unless the
    # next does too: that is a test pattern.
    if (
        len(headings) > 1
        and headings[0].microvolts is None
        and 0 not in times
        and _rises_evenly(outline, 0, 2 if times else _CONVINCING_ROWS)
        and (1 in times or not _rises_evenly(outline, 1, _CONVINCING_ROWS))
    ):
        indices.append(0)
    markers = [column for column, heading in enumerate(headings) if heading.is_marker]

    clocks = [
        column
        for column in times + indices
        if any(cells.any_number(row[column]) is not None for row in outline.rows)
    ]
    clock, unit_s = next(iter(clocks), None), None
    if clock is not None:
        is_clock_time = any(cells.clock_s(row[clock]) is not None for row in outline.rows)
        unit_s = 1.0 if is_clock_time else headings[clock].seconds
    return Roles(clock, unit_s, frozenset(times + indices + markers))


def _rises_evenly(outline: Outline, column: int, least_rows: int) -> bool:
    """Allowing for rounding, and for a few gaps."""
    texts = [row[column] for row in outline.rows]
    mark = cells.decimal_mark(texts)[0] or "."
    readings = [cells.clock_s(text) or cells.number(text, mark) for text in texts]
    values = np.array(readings, np.float64)
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) + 1 < least_rows or (step := np.median(steps)) <= 0:
        return False
    return bool(np.mean(np.abs(steps - step) <= 0.4 * step) >= 0.9)
