"""A table's time column: where it has gaps, and what rate it gives."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.tables.spool import Spool

_VALUES_A_READ = 1 << 20
# By default a gap is a step that is nearer to two samples than to one.
_GAP_STEPS = 1.5
# A step this short is no jitter either: a row was added, or the rate has changed.
_SHORT_STEPS = 0.55
# Gaps that come more often than this are jitter or rounding, and not pauses.
_LEAST_MEAN_SAMPLES = 32
_FEW_GAPS = 10
# Steps without a unit that can only be seconds: as ms they would mean over 100 kS/s.
_PLAINLY_SECONDS = (1e-5, 1e-2)


@dataclass(frozen=True)
class Timing:
    # None where the column's unit is unknown, or it has too few rows.
    fs_hz: float | None
    # The usual step, in the column's unit.
    step: float | None
    segment_samples: tuple[int, ...]


def read_timing(
    spool: Spool,
    column: int,
    unit_s: float | None,
    stated_hz: float | None,
    tolerance_ms: float | None,
    name: str,
) -> Timing:
    if spool.rows < 2:
        return Timing(None, None, (spool.rows,))
    _, first_steps, first_lines = next(_steps(spool, column))
    forwards = first_steps[first_steps >= 0]
    if not len(forwards):
        raise LfpaeError(
            f"Time runs backwards in line {first_lines[0]:.0f} of {name}. Sort the rows by time."
        )
    # The lower median is a step that really occurs, however few there are.
    usual = float(np.quantile(forwards, 0.5, method="lower"))
    if unit_s is None and _PLAINLY_SECONDS[0] <= round(usual, 7) < _PLAINLY_SECONDS[1]:
        unit_s = 1.0
    shortest, longest = _SHORT_STEPS * usual, _GAP_STEPS * usual
    if tolerance_ms is not None:
        # Without a unit, the stated rate says how long a step is.
        units_a_second = 1 / unit_s if unit_s else usual * (stated_hz or 0)
        slack = tolerance_ms / 1000 * units_a_second * (1 + 1e-6)
        shortest, longest = max(usual - slack, 0), usual + slack

    starts, regular, unbroken = [0], _Mean(), _Mean()
    for first, steps, lines in _steps(spool, column):
        least, limit = shortest, longest
        if (repeats := steps == 0).any():
            if stated_hz is None and tolerance_ms is None:
                raise LfpaeError(
                    f"Line {lines[repeats.argmax()]:.0f} of {name} repeats the time before it. "
                    "Delete it if it is a duplicate. If the times are rounded, add data.fs=."
                )
            # Times that are rounded to less than the rate move on by their last digit.
            least, ticks = 0, steps[1:][repeats[:-1] & (steps[1:] > 0)]
            limit = max(limit, _GAP_STEPS * float(np.median(ticks))) if len(ticks) else limit
        gaps = (steps < least) | (steps > limit)
        starts += (first + 1 + np.flatnonzero(gaps)).tolist()
        if len(starts) - 1 > max(_FEW_GAPS, spool.rows / _LEAST_MEAN_SAMPLES):
            at = int(gaps.argmax())
            raise LfpaeError(
                f"The times in {name} are uneven: line {lines[at]:.0f} is {steps[at]:.6g} after "
                f"the one before, and most are {usual:.6g} apart. If that is jitter or rounding, "
                "add data.gap_tolerance_ms=. Else sort the rows, and keep one rate to a file."
            )
        unbroken.add(steps[~gaps])
        regular.add(steps[~gaps & (steps <= _GAP_STEPS * usual)])

    # A few long steps within the tolerance are lost samples, which say nothing of the rate.
    few = unbroken.count - regular.count <= unbroken.count / _LEAST_MEAN_SAMPLES
    mean = regular if few and regular.low > 0 else unbroken
    lengths = tuple(np.diff([*starts, spool.rows]).tolist())
    if not mean.total:
        return Timing(None, None, lengths)
    step = mean.total / mean.count
    doubt = (mean.high - mean.low) * math.sqrt(len(lengths)) / mean.total
    return Timing(_simplest_rate(step * unit_s, doubt) if unit_s else None, step, lengths)


@dataclass
class _Mean:
    total: float = 0.0
    count: int = 0
    low: float = math.inf
    high: float = -math.inf

    def add(self, steps: np.ndarray) -> None:
        self.total += float(steps.sum())
        self.count += len(steps)
        self.low = float(steps.min(initial=self.low))
        self.high = float(steps.max(initial=self.high))


def _steps(spool: Spool, column: int) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """In chunks: the first row, the steps from each row to the next, and the lines they lead to."""
    size = max(1024, _VALUES_A_READ // spool.width)
    for first in range(0, spool.rows - 1, size):
        rows = spool.map()[first : first + size + 1]
        yield first, np.diff(rows[:, column]), np.array(rows[1:, -1])


def _simplest_rate(step_s: float, doubt: float) -> float:
    """Printed times are rounded: take the rate, or the step, with the fewest digits that fits."""
    tolerance = min(doubt, 1e-3) + 1e-12
    for digits in range(1, 13):
        for fs_hz in (float(f"{1 / step_s:.{digits}g}"), 1 / float(f"{step_s:.{digits}g}")):
            if abs(fs_hz * step_s - 1) <= tolerance:
                return float(f"{fs_hz:.14g}")
    return 1 / step_s
