"""The encoder's choices for each window: offsets, isolated channels, and the step."""

import math
from typing import NamedTuple

import numpy as np

from lfpae.codecs.transform.coefficient_model import EMPTY_STEP, CoefficientModel
from lfpae.codecs.transform.layered import isolation, offsets, spatial
from lfpae.codecs.transform.layered.analysis import analyse
from lfpae.codecs.transform.layered.packet import code_packet, moved_offset
from lfpae.codecs.transform.layered.parameters import Parameters
from lfpae.codecs.transform.layered.state import FAULTY, Block, Tables, Work
from lfpae.codecs.transform.packet_coder import LEAST_CAP_BYTES, MOST_ATTEMPTS
from lfpae.entropy.levels import OCTAVE
from lfpae.entropy.range_coder import POSITION
from lfpae.jit import at, inline, kernel

# Bytes and step indices carry this many bits of fraction.
FRACTION_BITS = 12
_ONE = 1 << FRACTION_BITS
_COARSEST = (EMPTY_STEP - 1) * _ONE
# Rate control's buffer, as a share of a minute's bytes, which are then off by no more than that.
_BUFFER_SHARE = 0.019
# How full it is at rest, since bursts need more room than lulls; and the step indices from an
# empty buffer to a full one.
_REST, _PRESSURE = _ONE // 4, 10
RECIPROCAL_BITS = 48
# Under a rate limit each isolated channel adds one part in 2^this of the bits to their pool, up to
# so many parts: a seizure takes several channels. They may save up so many windows' worth, and the
# faulty ones leave half of that for events.
_SHARE_SHIFT, _MOST_SHARES, _SAVED_WINDOWS = 4, 5, 32
_FAULTY_WINDOWS = 4
_STATUS_BITS = 16

# The fields of `Stream.control`. Those down to BOUND are fixed, and 0 where they do not apply.
(
    ALLOWANCE,  # bytes for a sample of all channels, with twice the bits of fraction
    CAPACITY,
    PER_CAPACITY,  # the reciprocals of that, and of the samples in which a full buffer drains
    PER_BUFFER,
    CAP_BYTES,
    MOST_ISOLATED,
    BOUND,  # one more than the error bound
    FILL,
    LEVEL,  # the step that the signal has lately needed
    STEP,  # for the next window's first attempt
    SPENT,  # of the isolated channels' savings, in eighths of a bit
    WINDOWS,
    CONTROL_FIELDS,
) = range(13)


class Stream(NamedTuple):
    """What the encoder alone carries from block to block."""

    control: np.ndarray
    tracker: np.ndarray
    # `Block.words` as they were before the window's first attempt.
    saved: np.ndarray


def start_control(index: int, most_isolated: int, cap: int | None, bound: int | None) -> np.ndarray:
    control = np.zeros(CONTROL_FIELDS, np.int64)
    control[[STEP, LEVEL, MOST_ISOLATED]] = index, index * _ONE, most_isolated
    control[[CAP_BYTES, BOUND]] = cap or 0, 0 if bound is None else bound + 1
    return control


def hold_rate(control: np.ndarray, sample_bytes: float, window: int, fs_hz: float) -> None:
    """Turns rate control on. These constants are worked out once, outside the implant."""
    samples = max(int(_BUFFER_SHARE * 60 * fs_hz), window // 2, 1)
    capacity = max(int(samples * sample_bytes * _ONE), 1)
    control[ALLOWANCE] = max(round(sample_bytes * _ONE * _ONE), 1)
    control[[CAPACITY, FILL]] = capacity, capacity * _REST >> FRACTION_BITS
    control[PER_CAPACITY] = math.ceil(2**RECIPROCAL_BITS / capacity)
    control[PER_BUFFER] = math.ceil(2**32 / samples)


@inline
def _limits(control: np.ndarray, samples: int) -> tuple[int, int, int]:
    """The fewest and the most bytes for the packet, and the usual number; 0 for no limit."""
    cap = control[CAP_BYTES]
    if not control[ALLOWANCE]:
        return 0, cap, cap
    drained = control[ALLOWANCE] * samples >> FRACTION_BITS
    least = max(drained - control[FILL], 0) + _ONE - 1 >> FRACTION_BITS
    most = drained + control[CAPACITY] - control[FILL] >> FRACTION_BITS
    most = max(min(most, cap) if cap else most, LEAST_CAP_BYTES)
    return min(least, most), most, max(min(drained >> FRACTION_BITS, most), 1)


@inline
def _sent(control: np.ndarray, length: int, samples: int, index: int) -> None:
    """A proportional-integral controller of the fill of a buffer that the link drains evenly."""
    fill = control[FILL] + length * _ONE - (control[ALLOWANCE] * samples >> FRACTION_BITS)
    control[FILL] = max(0, min(fill, control[CAPACITY]))
    excess = (control[FILL] * control[PER_CAPACITY] >> RECIPROCAL_BITS - FRACTION_BITS) - _REST
    drift = abs(excess) * samples * control[PER_BUFFER] >> 32
    # Where the buffer forced another step, the level follows it a little.
    forced = max(-OCTAVE, min(index - control[STEP], OCTAVE)) * (_ONE >> 3)
    level = control[LEVEL] + (drift if excess > 0 else -drift) + forced
    control[LEVEL] = max(0, min(level, _COARSEST))
    wanted = max(0, min(control[LEVEL] + _PRESSURE * excess, _COARSEST))
    # A change of step costs 6 or 12 bits, so the step stays until it is a whole index out.
    if abs(wanted - control[STEP] * _ONE) >= _ONE or wanted == 0:
        control[STEP] = wanted + _ONE // 2 >> FRACTION_BITS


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
        for index in range(control[STEP], EMPTY_STEP, OCTAVE // 2):
            bits = 0
            for c in range(len(work.status)):
                if work.status[c] and work.status[c] & FAULTY == faulty:
                    bits += isolation.choose_form(parameters, work, c, index)
                    work.finest[c] = index if index > control[STEP] else 0
            if not usual or bits <= room:
                break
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
    _, most, usual = _limits(control, samples)
    offsets.track(parameters, stream.tracker, work, control[WINDOWS])
    control[WINDOWS] = min(control[WINDOWS] + 1, 2**16)
    slow, most_bits = stream.tracker[offsets.SLOW], 6 * most if most else 2**30
    offsets.plan_moves(parameters, slow, block.offsets, work, control[STEP], most_bits)
    for c in range(channels):
        offset = np.int64(block.offsets[c])
        if work.offset_step[0] >= 0:
            offset = moved_offset(offset, np.int64(work.moves[c]), work.offset_step[0])
        work.rows[0, c] -= parameters.means[c] + offset
        spatial.replace(tables, work, 0, c, work.rows[0, c])

    ages, allowed = stream.tracker[offsets.AGE], control[MOST_ISOLATED]
    if most:
        allowed = min(allowed, 4 * most // _STATUS_BITS)
    isolation.isolate(model, parameters, tables, work, ages, control[STEP], allowed)
    for c in range(channels):
        ages[c] = min(ages[c] + 1, _FAULTY_WINDOWS) if work.status[c] else 0
        if ages[c] == _FAULTY_WINDOWS:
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

    The search strides until it has passed the wanted size, then bisects.
    """
    control, none = stream.control, EMPTY_STEP + 1
    least, most, _ = _limits(control, len(counts))
    index, too_fine, fits, length = control[STEP], -1, none, 0
    block.bound[0] = control[BOUND]
    if most:
        _copy(block.words, stream.saved)
    for attempt in range(MOST_ATTEMPTS + 1):
        last = attempt == MOST_ATTEMPTS or fits - too_fine == 1
        if last and length <= most:
            break
        if last:
            index = fits
        elif fits == none and attempt == MOST_ATTEMPTS - 1:
            index = EMPTY_STEP
        if attempt:
            _copy(stream.saved, block.words)
        state[POSITION] = 0
        code_packet(model, parameters, tables, state, data, block, work, counts, index)
        length = state[POSITION]
        if not most or length <= most:
            fits = index
            if last or length >= least:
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
        _sent(control, length, len(counts), fits)
    return length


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
    ends: np.ndarray,
    status: np.ndarray,
) -> None:
    """A packet for each of `windows`, end to end in `data`, and each one's channel status.

    Of the last window, what lies beyond `samples` only fills it.
    """
    for w in range(len(windows)):
        own, out = windows[w, : samples - w * windows.shape[1]], data[ends[w] :]
        analyse(parameters, tables, windows[w], work)
        prepare(model, parameters, tables, stream, block, work, len(own))
        length = encode_window(model, parameters, tables, stream, state, out, block, work, own)
        ends[w + 1] = ends[w] + length
        _copy(block.status, status[w])
