"""Finds the channels that the others cannot explain, and hides them from the components.

A failing electrode and a local event look alike. Either way the components see what the other
channels predict there, and the channel is sent by itself. Only the encoder does this.
"""

import numpy as np

from lfpae.codecs.transform.coefficient_model import EMPTY_STEP, STEP_MANTISSAS, CoefficientModel
from lfpae.codecs.transform.layered import spatial
from lfpae.codecs.transform.layered.parameters import ORDINARY_INDEX, ROW_FRACTION_BITS, Parameters
from lfpae.codecs.transform.layered.rate_control import (
    ATTEMPT_WORK,
    BYTE_WORK,
    CAP_BYTES,
    SCORE_WORK,
    SERIES_WORK,
    STEP,
    TERM_WORK,
    WORK,
    WORK_LEFT,
)
from lfpae.codecs.transform.layered.residual import estimated_bits
from lfpae.codecs.transform.layered.state import (
    DIRECT,
    FORMS,
    ISOLATED,
    PREDICTION_TERMS,
    PREDICTIONS,
    SCORES,
    Tables,
    Work,
)
from lfpae.entropy.levels import OCTAVE, log_scale, saturate
from lfpae.jit import at, inline, kernel

_WHOLE_BITS = 12
# Below this, the bases' rounding would pass for a fault, and predictions would not converge.
_LEAST_UNEXPLAINED = 1 << _WHOLE_BITS - 5
# A channel is isolated at this many times the median channel's score; less if it was before.
_OUTLIER, _STILL_OUTLIER = 10, 7
# And only if its excess comes to this many squared steps.
_LEAST_SQUARED_STEPS = 12
MOST_SWEEPS = 6
# What one prediction costs beside its terms, as so many more.
_ROW_TERMS = 2
# The most passes along an isolated channel, up to the end of a first attempt.
CHANNEL_SERIES = 8
_SCORE_STEP, _SCORE_BITS = 5, 10
_LARGEST_RESIDUAL, _LARGEST_SCORE = 2**17, 2**59
# What a series costs beside its levels: its length and its step.
_SERIES_EIGHTHS = 96


@inline
def _expected_amounts(
    model: CoefficientModel, parameters: Parameters, tables: Tables, work: Work, row: int
) -> None:
    """Of each component, the part that a healthy array would have: a Wiener filter."""
    start, first = tables.starts[at(row)], tables.firsts[at(row)]
    for k in range(tables.widths[at(row)]):
        value = spatial.coefficient(model, first + k, work.sums[at(start + k)])
        value -= value >> parameters.shrink_shifts[at(first + k)]
        work.amounts[at(k)] = spatial.amount(model, first + k, value)


@kernel
def find_leverage(
    model: CoefficientModel, parameters: Parameters, tables: Tables, work: Work
) -> None:
    """Fills `tables.unexplained`, from the response to a change in one channel."""
    row = 0
    for band in range(len(model.band_rows)):
        start, first = tables.starts[row], tables.firsts[row]
        for c in range(len(parameters.means)):
            for k in range(tables.widths[row]):
                work.sums[start + k] = tables.bases[first + k, c] << _WHOLE_BITS
            _expected_amounts(model, parameters, tables, work, row)
            explained = (
                spatial.synthesise_channel(tables, row, work.amounts, c) >> ROW_FRACTION_BITS
            )
            left = (1 << _WHOLE_BITS) - explained
            tables.unexplained[band, c] = max(_LEAST_UNEXPLAINED, min(left, 1 << _WHOLE_BITS))
        row += model.band_rows[band]


@inline
def _scaled(value: int, eighths: int) -> int:
    """About value × 2^(−eighths / 8) × 59."""
    return (value >> min(eighths >> 3, 62)) * STEP_MANTISSAS[OCTAVE - 1 - (eighths & OCTAVE - 1)]


@kernel
def score(model: CoefficientModel, parameters: Parameters, tables: Tables, work: Work) -> None:
    """Each channel's squared residual over its usual size, summed over the rows."""
    in_band, scores, row = work.energies[0], work.energies[1], 0
    work.tally[SCORES] += 1
    for c in range(len(scores)):
        scores[at(c)] = 0
    for band in range(len(model.band_rows)):
        for c in range(len(scores)):
            in_band[at(c)] = 0
        for _ in range(model.band_rows[band]):
            _expected_amounts(model, parameters, tables, work, row)
            explained, healthy = work.levels[at(row)], work.healthy[at(row)]
            spatial.synthesise(tables, row, work.amounts, explained)
            for c in range(len(scores)):
                left = np.int32(healthy[at(c)] - (explained[at(c)] >> ROW_FRACTION_BITS))
                left = np.int32(saturate(left, _LARGEST_RESIDUAL))
                in_band[at(c)] += np.int64(left) * left
            row += 1
        for c in range(len(parameters.means)):
            usual = 2 * (parameters.noise_steps[band] + np.int64(parameters.channel_steps[at(c)]))
            usual += log_scale(tables.unexplained[band, at(c)]) - _SCORE_STEP * OCTAVE
            scores[at(c)] += _scaled(in_band[at(c)] << _SCORE_BITS, usual)


@inline
def median(values: np.ndarray, count: int) -> int:
    """By bisection, which needs no memory."""
    low = high = np.int64(values[0])
    for i in range(count):
        low, high = min(low, values[at(i)]), max(high, values[at(i)])
    while high - low > abs(low) >> 4:
        middle, above = low + (high - low >> 1), 0
        for i in range(count):
            above += values[at(i)] > middle
        low, high = (middle + 1, high) if 2 * above > count else (low, middle)
    return high  # type: ignore[return-value]


@inline
def is_flat(work: Work, c: int) -> bool:
    for row in range(1, len(work.rows)):  # noqa: SIM110  (Numba compiles no generator)
        if work.rows[at(row), at(c)]:
            return False
    return True


@inline
def _worst(parameters: Parameters, work: Work, before: np.ndarray, index: int) -> int:
    """The channel that stands out most, or −1 if none stands out enough."""
    scores, worst = work.energies[1], -1
    usual = min(median(scores, len(work.status)), _LARGEST_SCORE)
    noise = EMPTY_STEP
    for band in range(len(parameters.noise_steps)):
        noise = min(noise, np.int64(parameters.noise_steps[band]))
    least = (_LEAST_SQUARED_STEPS * spatial.step_size(index) ** 2) >> 2 * ROW_FRACTION_BITS
    least = _scaled(least << _SCORE_BITS, 2 * noise + (_WHOLE_BITS - _SCORE_STEP) * OCTAVE)
    for c in range(len(work.status)):
        limit = max(usual * (_STILL_OUTLIER if before[at(c)] else _OUTLIER), usual + least)
        if is_flat(work, c):
            # Its offset is soon followed, and then it need not stand out.
            limit = -1 if before[at(c)] else usual
        stands_out = scores[at(c)] > limit and not work.status[at(c)]
        if stands_out and (worst < 0 or scores[at(c)] > scores[at(worst)]):
            worst = c
    return worst


@kernel
def _predict(
    model: CoefficientModel,
    parameters: Parameters,
    tables: Tables,
    work: Work,
    enough: int,
    sweeps: int,
) -> None:
    """Replaces the isolated channels, in turn, until each row changes by under `enough`."""
    for row in range(len(tables.bands)):
        for _ in range(sweeps):
            largest = 0
            for c in range(len(work.status)):
                if not work.status[at(c)]:
                    continue
                _expected_amounts(model, parameters, tables, work, row)
                now = np.int64(work.healthy[at(row), at(c)])
                left = (now << ROW_FRACTION_BITS) - spatial.synthesise_channel(
                    tables, row, work.amounts, c
                )
                gain = (1 << _WHOLE_BITS + 10) // tables.unexplained[tables.bands[at(row)], at(c)]
                change = left * gain + (1 << 9 + ROW_FRACTION_BITS) >> 10 + ROW_FRACTION_BITS
                spatial.replace(tables, work, row, c, now - change)
                largest = max(largest, abs(change))
                work.tally[PREDICTIONS] += 1
                work.tally[PREDICTION_TERMS] += tables.widths[at(row)]
            if largest <= enough:
                break


@inline
def _terms(work: Work) -> int:
    return work.tally[PREDICTION_TERMS] + _ROW_TERMS * work.tally[PREDICTIONS]


@kernel
def isolate(
    model: CoefficientModel,
    parameters: Parameters,
    tables: Tables,
    work: Work,
    before: np.ndarray,
    control: np.ndarray,
    most: int,
) -> None:
    """Sets `work.status` for up to `most` channels. `before` marks those of the last window."""
    for c in range(len(work.status)):
        work.status[at(c)] = work.finest[at(c)] = 0
    index, limit = control[STEP], control[WORK]
    judged = max(index, parameters.constants[ORDINARY_INDEX])
    # Under a limit on work, this takes half of it at most, and leaves enough for an attempt.
    attempt = control[ATTEMPT_WORK] + 2 * control[CAP_BYTES] * control[BYTE_WORK]
    sweep = (len(model.scales) + _ROW_TERMS * len(work.rows)) * control[TERM_WORK]
    for count in range(1, most + 1):
        coding = attempt + CHANNEL_SERIES * count * control[SERIES_WORK]
        spare = control[WORK_LEFT] - max(limit >> 1, coding) - control[SCORE_WORK]
        if limit and spare < count * sweep:
            break
        score(model, parameters, tables, work)
        control[WORK_LEFT] -= control[SCORE_WORK]
        worst = _worst(parameters, work, before, judged)
        if worst < 0:
            break
        work.status[at(worst)] = ISOLATED
        sweeps = min(spare // max(count * sweep, 1), MOST_SWEEPS) if limit else MOST_SWEEPS
        terms = _terms(work)
        enough = spatial.step_size(index) >> ROW_FRACTION_BITS
        _predict(model, parameters, tables, work, enough, sweeps)
        control[WORK_LEFT] -= (_terms(work) - terms) * control[TERM_WORK]


@inline
def choose_form(parameters: Parameters, work: Work, c: int, index: int) -> int:
    """Sends a channel as it is, if that is cheaper than its distance from its prediction.

    Gives about what it then costs, in eighths of a bit.
    """
    step = spatial.step_size(index + parameters.channel_steps[at(c)])
    direct = predicted = last_direct = last_predicted = 0
    work.tally[FORMS] += 1
    for row in range(len(work.rows)):
        value, expected = np.int64(work.rows[at(row), at(c)]), work.healthy[at(row), at(c)]
        last_direct = estimated_bits(abs(value) << ROW_FRACTION_BITS, step, last_direct)
        distance = abs(value - expected) << ROW_FRACTION_BITS
        last_predicted = estimated_bits(distance, step, last_predicted)
        direct, predicted = direct + last_direct, predicted + last_predicted
    as_it_is = direct < predicted or is_flat(work, c)
    work.status[at(c)] = work.status[at(c)] & ~DIRECT | DIRECT * as_it_is
    bits = direct if as_it_is else predicted
    return bits + _SERIES_EIGHTHS if bits else 0
