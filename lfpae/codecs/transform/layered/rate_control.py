"""Chooses the step from the fill of a buffer that the link drains evenly. All in integers."""

import math

import numpy as np

from lfpae.codecs.framing import FLAG_BITS
from lfpae.codecs.transform.coefficient_model import EMPTY_STEP
from lfpae.codecs.transform.packet_coder import LEAST_CAP_BYTES
from lfpae.entropy.levels import OCTAVE
from lfpae.jit import inline
from lfpae.simd.words import bit_length

# Bytes and step indices carry this many bits of fraction.
FRACTION_BITS = 12
ONE = 1 << FRACTION_BITS
_COARSEST = (EMPTY_STEP - 1) * ONE
RECIPROCAL_BITS = 48
# The usual buffer, as a share of a minute's bytes, which are then off by no more than that.
BUFFER_S = 0.019 * 60
# How full it is at rest, since bursts need more room than lulls.
_REST = ONE // 4
_REPAYMENT_SHIFT = 3

# The fields of an encoder's control. Those down to BYTE_WORK are fixed, and 0 if unused.
(
    ALLOWANCE,  # bytes for a sample of all channels, with twice the bits of fraction
    CAPACITY,
    PER_CAPACITY,  # the reciprocals of that, and of the samples in which the level adapts
    PER_BUFFER,
    PRESSURE,  # step indices from an empty buffer to a full one
    FRAMED,  # whether framing counts
    CAP_BYTES,
    MOST_ISOLATED,
    BOUND,  # one more than the error bound
    WORK,  # this and the next six are the fields of a `WorkLimit`
    SCORE_WORK,
    TERM_WORK,
    SERIES_WORK,
    ATTEMPT_WORK,
    ROW_WORK,
    BYTE_WORK,
    FILL,
    OWED,  # a link repays one buffer at the start, so that its mean rate is never over
    LEVEL,  # the step that the signal has lately needed
    STEP,  # for the next window's first attempt
    SPENT,  # of the isolated channels' savings, in eighths of a bit
    WINDOWS,
    WORK_LEFT,
    # The next packet's framing, set for each window: in its body, and outside that and its head.
    SIDE_BYTES,
    FIXED_BYTES,
    CONTROL_FIELDS,
) = range(26)


def start_control(index: int, most_isolated: int, cap: int | None, bound: int | None) -> np.ndarray:
    control = np.zeros(CONTROL_FIELDS, np.int64)
    control[[STEP, LEVEL, MOST_ISOLATED]] = index, index * ONE, most_isolated
    control[[CAP_BYTES, BOUND]] = cap or 0, 0 if bound is None else bound + 1
    return control


def hold_rate(
    control: np.ndarray, sample_bytes: float, buffer_samples: float, window: int, framed: bool
) -> None:
    """Turns rate control on. These constants are worked out once, outside the implant."""
    capacity = max(int(buffer_samples * sample_bytes * ONE), 1)
    control[[ALLOWANCE, CAPACITY]] = max(int(sample_bytes * ONE * ONE), 1), capacity
    control[PER_CAPACITY] = math.ceil(2**RECIPROCAL_BITS / capacity)
    control[PER_BUFFER] = math.ceil(2**32 / max(buffer_samples, 2 * window))
    control[[PRESSURE, FRAMED]] = min(4 + int(buffer_samples / window), 10), framed
    control[[FILL, OWED]] = (0, capacity) if framed else (capacity * _REST >> FRACTION_BITS, 0)


def spare_bytes(control: np.ndarray) -> int | None:
    """What a link could send at once, and stay within its rate and latency."""
    spare = int(control[CAPACITY] - control[FILL] - control[OWED]) >> FRACTION_BITS
    return max(spare, 0) if control[FRAMED] else None


@inline
def _drained(control: np.ndarray, samples: int) -> int:
    return control[ALLOWANCE] * samples >> FRACTION_BITS


@inline
def _repaid(control: np.ndarray, samples: int) -> int:
    return min(control[OWED], _drained(control, samples) >> _REPAYMENT_SHIFT)


@inline
def _framing(control: np.ndarray, length: int) -> int:
    """The bytes that go with a payload of this length."""
    if not control[FRAMED]:
        return 0
    head = (bit_length(length + control[SIDE_BYTES] << FLAG_BITS | 1) + 6) // 7
    return head + control[SIDE_BYTES] + control[FIXED_BYTES]


@inline
def _payload(control: np.ndarray, total: int) -> int:
    """The longest that fits in `total` with its framing, to within a byte."""
    return total - _framing(control, max(total - _framing(control, 0), 0))


@inline
def limits(control: np.ndarray, samples: int) -> tuple[int, int, int]:
    """The fewest and the most bytes for the payload, and the usual number; 0 for no limit."""
    cap = control[CAP_BYTES]
    if not control[ALLOWANCE]:
        return 0, cap, cap
    drained = _drained(control, samples) - _repaid(control, samples)
    least = _payload(control, max(drained - control[FILL], 0) + ONE - 1 >> FRACTION_BITS)
    most = _payload(control, drained + control[CAPACITY] - control[FILL] >> FRACTION_BITS)
    most = max(min(most, cap) if cap else most, LEAST_CAP_BYTES)
    usual = _payload(control, drained >> FRACTION_BITS)
    return max(min(least, most), 0), most, max(min(usual, most), 1)


@inline
def sent(control: np.ndarray, length: int, samples: int, index: int) -> None:
    """A proportional-integral controller."""
    total, repaid = length + _framing(control, length), _repaid(control, samples)
    fill = control[FILL] + total * ONE + repaid - _drained(control, samples)
    control[OWED] -= repaid
    # A link keeps count of what even an empty packet took beyond the buffer.
    control[FILL] = max(0, fill if control[FRAMED] else min(fill, control[CAPACITY]))
    share = min(control[FILL], control[CAPACITY]) * control[PER_CAPACITY]
    excess = (share >> RECIPROCAL_BITS - FRACTION_BITS) - _REST
    drift = abs(excess) * samples * control[PER_BUFFER] >> 32
    # Where the buffer forced another step, the level follows it a little.
    forced = max(-OCTAVE, min(index - control[STEP], OCTAVE)) * (ONE >> 3)
    level = control[LEVEL] + (drift if excess > 0 else -drift) + forced
    control[LEVEL] = max(0, min(level, _COARSEST))
    wanted = max(0, min(control[LEVEL] + control[PRESSURE] * excess, _COARSEST))
    # A change of step costs bits.
    if abs(wanted - index * ONE) < ONE and wanted:
        control[STEP] = min(index, EMPTY_STEP - 1)
    else:
        control[STEP] = wanted + ONE // 2 >> FRACTION_BITS
