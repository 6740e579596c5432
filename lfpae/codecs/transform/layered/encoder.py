"""The encoder's choices for each window: offsets, isolated channels, and the step."""

from typing import NamedTuple

import numpy as np

from lfpae.codecs.transform.coefficient_model import EMPTY_STEP, CoefficientModel
from lfpae.codecs.transform.layered import isolation, offsets, spatial
from lfpae.codecs.transform.layered.analysis import analyse
from lfpae.codecs.transform.layered.packet import code_packet, moved_offset
from lfpae.codecs.transform.layered.parameters import ROW_FRACTION_BITS, TRAINED_INDEX, Parameters
from lfpae.codecs.transform.layered.rate_control import (
    ALLOWANCE,
    ATTEMPT_WORK,
    BOUND,
    BYTE_WORK,
    FIXED_BYTES,
    MOST_ISOLATED,
    ROW_WORK,
    SERIES_WORK,
    SIDE_BYTES,
    SPENT,
    STEP,
    WINDOWS,
    WORK,
    WORK_LEFT,
    limits,
    sent,
)
from lfpae.codecs.transform.layered.state import FAULTY, Block, Tables, Work
from lfpae.codecs.transform.packet_coder import MOST_ATTEMPTS
from lfpae.entropy.levels import OCTAVE
from lfpae.entropy.range_coder import POSITION
from lfpae.jit import at, inline, kernel

# Under a rate limit each isolated channel adds one part in 2^this of the bits to their pool, up to
# so many parts: a seizure takes several channels. They may save up so many windows' worth, and the
# faulty ones leave half of that for events.
_SHARE_SHIFT, _MOST_SHARES, _SAVED_WINDOWS = 4, 5, 32
_FAULTY_WINDOWS = 4
# An isolated channel needs so many bytes of a packet to be worth its status.
_ISOLATED_BYTES = 8
_OVERWHELMED = _LAST_CHANCE = 3 * OCTAVE


class Stream(NamedTuple):
    """What the encoder alone carries from block to block."""

    control: np.ndarray
    tracker: np.ndarray
    # `Block.words` as they were before the window's first attempt.
    saved: np.ndarray


@kernel
def _share_bits(parameters: Parameters, control: np.ndarray, work: Work, usual: int) -> None:
    """Coarsens the isolated channels' steps until they fit what they have saved."""
    shares = 0
    for c in range(len(work.status)):
        if work.status[c] and not isolation.is_flat(work, c):
            shares += 1
    income = max(1, min(shares, _MOST_SHARES)) * (64 * usual >> _SHARE_SHIFT)
    control[SPENT] = max(control[SPENT] - income, 0)
    for faulty in (0, FAULTY):
        savings = _SAVED_WINDOWS * income >> (1 if faulty else 0)
        room, bits = max(savings - control[SPENT], income >> 1), 0
        index, stride = control[STEP], OCTAVE // 2
        while index < EMPTY_STEP:
            bits = 0
            for c in range(len(work.status)):
                if work.status[c] and work.status[c] & FAULTY == faulty:
                    bits += isolation.choose_form(parameters, work, c, index)
                    work.finest[c] = index if index > control[STEP] else 0
                    control[WORK_LEFT] -= control[SERIES_WORK]
            if not usual or bits <= room:
                break
            index, stride = index + stride, 2 * stride if control[WORK] else stride
        control[SPENT] += bits if usual else 0


@kernel
def prepare(
    model: CoefficientModel,
    parameters: Parameters,
    tables: Tables,
    stream: Stream,
    block: Block,
    work: Work,
    samples: int,
) -> None:
    """From the graph's outputs to all else in `work` that no attempt changes."""
    control, channels = stream.control, len(parameters.means)
    _, most, usual = limits(control, samples)
    offsets.track(parameters, stream.tracker, work, control[WINDOWS])
    control[WORK_LEFT] = control[WORK]
    control[WINDOWS] = min(control[WINDOWS] + 1, 2**16)
    # While an artefact overwhelms the limit, what no step can shrink must leave room for the rest.
    last = parameters.constants[TRAINED_INDEX] + block.components.counters[1]
    overwhelmed = last > control[STEP] + _OVERWHELMED
    slow, most_bits = (
        stream.tracker[offsets.SLOW],
        (1 if overwhelmed else 6) * most if most else 2**30,
    )
    offsets.plan_moves(parameters, slow, block.offsets, work, control[STEP], most_bits)
    for c in range(channels):
        offset = np.int64(block.offsets[c])
        if work.offset_step[0] >= 0:
            offset = moved_offset(offset, np.int64(work.moves[c]), work.offset_step[0])
        work.first_row[c] = work.rows[0, c]
        work.rows[0, c] -= parameters.means[c] + offset
        spatial.replace(tables, work, 0, c, work.rows[0, c])

    ages, allowed = stream.tracker[offsets.AGE], control[MOST_ISOLATED]
    if most:
        allowed = min(allowed, most // _ISOLATED_BYTES)
    if overwhelmed:
        allowed = 0
    isolation.isolate(model, parameters, tables, work, ages, control, allowed)
    lasting = _FAULTY_WINDOWS << spatial.pace(len(work.rows))
    for c in range(channels):
        ages[c] = min(ages[c] + 1, lasting) if work.status[c] else 0
        if ages[c] == lasting:
            work.status[c] |= FAULTY
    _share_bits(parameters, control, work, usual)
    for row in range(len(work.rows)):
        start, first = tables.starts[at(row)], tables.firsts[at(row)]
        for k in range(tables.widths[at(row)]):
            value = spatial.coefficient(model, first + k, work.sums[at(start + k)])
            work.components.values[at(start + k)] = value


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[at(i)] = source[at(i)]


@inline
def _stride(more: int, fewer: int, attempt: int) -> int:
    """An octave of step about halves a packet. Where it does not, the stride doubles."""
    return max(min(OCTAVE * (more - fewer) // fewer, 3 * OCTAVE), 1 << attempt)


@inline
def _affordable(control: np.ndarray, work: Work, most: int, index: int, attempt: int) -> int:
    """Charges an attempt, and lets its residual's rows have a third of the work that is spare.

    Gives its step. If it may be the last, that is much coarser: an empty packet costs far more.
    `isolation.isolate` leaves enough for the first.
    """
    control[WORK_LEFT] -= control[ATTEMPT_WORK]
    for c in range(len(work.status)):
        control[WORK_LEFT] -= 2 * control[SERIES_WORK] if work.status[at(c)] else 0
    spare = control[WORK_LEFT] - 2 * most * control[BYTE_WORK]
    work.rows_left[0] = min(max(spare, 0) // max(3 * control[ROW_WORK], 1), len(work.rows))
    if spare < 0 or index == EMPTY_STEP:
        return EMPTY_STEP
    if attempt and spare < 2 * (control[ATTEMPT_WORK] + 2 * most * control[BYTE_WORK]):
        return min(index + _LAST_CHANCE, EMPTY_STEP - 1)
    return index


@kernel
def encode_window(
    model: CoefficientModel,
    parameters: Parameters,
    tables: Tables,
    stream: Stream,
    state: np.ndarray,
    data: np.ndarray,
    block: Block,
    work: Work,
    counts: np.ndarray,
) -> int:
    """Codes what `prepare` left, at the step that the limits call for. Gives the length.

    The search strides until it has passed the wanted size, then bisects. Under a limit on work it
    takes the first that fits, or an empty packet if the work runs out.
    """
    control, none = stream.control, EMPTY_STEP + 1
    least, most, _ = limits(control, len(counts))
    index, too_fine, fits, length = control[STEP], -1, none, 0
    block.bound[0] = control[BOUND]
    if most:
        _copy(block.words, stream.saved)
    for attempt in range(MOST_ATTEMPTS + 1):
        work.rows_left[0] = len(work.rows)
        last = attempt == MOST_ATTEMPTS or fits - too_fine == 1
        if last and length <= most:
            break
        if last:
            index = fits
        elif fits == none and attempt == MOST_ATTEMPTS - 1:
            index = EMPTY_STEP
        if control[WORK]:
            index = _affordable(control, work, most, index, attempt)
        if attempt:
            _copy(stream.saved, block.words)
        rows = work.rows_left[0]
        state[POSITION] = 0
        code_packet(model, parameters, tables, state, data, block, work, counts, index)
        length = state[POSITION]
        if control[WORK] and length >= 2 * most:
            # A chip stops writing there, so nothing may depend on what would have followed.
            length, work.rows_left[0] = 3 * most, 0
        control[WORK_LEFT] -= (rows - work.rows_left[0]) * control[ROW_WORK]
        control[WORK_LEFT] -= min(length, 2 * most) * control[BYTE_WORK]
        if not most or length <= most:
            fits = index
            if last or length >= least or control[WORK]:
                break
            index = max(index - _stride(least, length, attempt), 0)
        else:
            too_fine = index
            if attempt == 0:  # give up no more detail than the limit calls for
                least = max(least, most - (most >> 3))
            index = min(index + _stride(length, most, attempt), EMPTY_STEP)
        if too_fine >= 0 and fits != none:
            index = too_fine + fits >> 1
    if control[ALLOWANCE]:
        sent(control, length, len(counts), fits)
    return length


@kernel
def _measure(
    parameters: Parameters, block: Block, work: Work, counts: np.ndarray, errors: np.ndarray
) -> None:
    """Each channel's squared error: in counts under a bound, and else in whole units of a row."""
    for c in range(len(errors)):
        errors[at(c)] = 0
    for n in range(len(counts) if block.bound[0] else len(work.rows)):
        for c in range(len(errors)):
            if block.bound[0]:
                left = np.int64(counts[at(n), at(c)]) - work.samples[at(n), at(c)]
            else:
                value = work.decoded[at(n), at(c)] + (1 << ROW_FRACTION_BITS - 1)
                wanted = work.rows[at(n), at(c)] if n else work.first_row[at(c)]
                left = np.int64(wanted) - (value >> ROW_FRACTION_BITS)
            errors[at(c)] += left * left


@kernel
def encode_windows(
    model: CoefficientModel,
    parameters: Parameters,
    tables: Tables,
    stream: Stream,
    state: np.ndarray,
    data: np.ndarray,
    block: Block,
    work: Work,
    windows: np.ndarray,
    samples: int,
    framing: np.ndarray,
    ends: np.ndarray,
    status: np.ndarray,
    errors: np.ndarray,
) -> None:
    """A packet for each of `windows`, end to end in `data`, and each one's channel status.

    Of the last window, what lies beyond `samples` only fills it. `framing` has each one's side and
    fixed bytes. `errors` may be empty.
    """
    for w in range(len(windows)):
        own, out = windows[w, : samples - w * windows.shape[1]], data[ends[w] :]
        stream.control[SIDE_BYTES], stream.control[FIXED_BYTES] = framing[0, w], framing[1, w]
        analyse(parameters, tables, windows[w], work)
        prepare(model, parameters, tables, stream, block, work, len(own))
        length = encode_window(model, parameters, tables, stream, state, out, block, work, own)
        ends[w + 1] = ends[w] + length
        _copy(block.status, status[w])
        if len(errors):
            _measure(parameters, block, work, own, errors[w])
