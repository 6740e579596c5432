"""Follows each channel's slow offset, and decides when the decoder should be told of it."""

import numpy as np

from lfpae.codecs.transform.coefficient_model import EMPTY_STEP
from lfpae.codecs.transform.layered import spatial
from lfpae.codecs.transform.layered.isolation import median
from lfpae.codecs.transform.layered.parameters import DRIFT, ROW_FRACTION_BITS, Parameters
from lfpae.codecs.transform.layered.residual import estimated_bits
from lfpae.codecs.transform.layered.state import Work
from lfpae.entropy.levels import OCTAVE, saturate
from lfpae.jit import at, kernel
from lfpae.simd.words import bit_length

# The rows of the encoder's tracker, each with a value for each channel.
SLOW, LAST, AGE, TRACKER_ROWS = range(4)
_SLOWEST_SHIFT = 4
# In drifts: what is taken for a jump, and how far an offset is out before it is sent.
_JUMP, _MOVED = 12, 4


@kernel
def track(parameters: Parameters, tracker: np.ndarray, work: Work, windows: int) -> None:
    """A running mean. A jump is followed at once if it lasts, and otherwise hardly at all."""
    jump, away = _JUMP * np.int64(parameters.constants[DRIFT]), work.moves
    for c in range(len(away)):
        away[at(c)] = work.rows[0, at(c)] - parameters.means[at(c)] - tracker[SLOW, at(c)]
    shared = median(away, len(away))
    shift = min(bit_length(windows), _SLOWEST_SHIFT + spatial.pace(len(work.rows)))
    for c in range(len(away)):
        own = away[at(c)] - shared
        lasts = abs(own) > max(jump, 4 * abs(own - tracker[LAST, at(c)]))
        change = own if lasts or not windows else saturate(own, jump) + (1 << shift >> 1) >> shift
        tracker[SLOW, at(c)] += change + (shared >> shift)
        tracker[LAST, at(c)] = own - change


@kernel
def plan_moves(
    parameters: Parameters,
    slow: np.ndarray,
    offsets: np.ndarray,
    work: Work,
    index: int,
    most_bits: int,
) -> None:
    """Sets `work.moves` and their step, to bring the decoder's `offsets` to the `slow` ones."""
    count, moves, limit = len(offsets), work.moves, _MOVED * np.int64(parameters.constants[DRIFT])
    for c in range(count):
        moves[at(c)] = slow[at(c)] - offsets[at(c)]
    # What all channels share costs one component little.
    shared, moved = median(moves, count), 0
    for c in range(count):
        moved += min(abs(moves[at(c)] - shared), abs(moves[at(c)])) > limit
    work.offset_step[0] = -1
    if not moved:
        return
    for c in range(count):
        if 4 * moved < count and min(abs(moves[at(c)] - shared), abs(moves[at(c)])) <= limit:
            moves[at(c)] = 0
    for coarser in range(index + OCTAVE, EMPTY_STEP, OCTAVE):
        step, bits = spatial.step_size(coarser) >> ROW_FRACTION_BITS, 0
        for c in range(count):
            bits += estimated_bits(abs(moves[at(c)]), step, bits)
        if bits >> 3 <= most_bits:
            for c in range(count):
                level = (abs(moves[at(c)]) + (step >> 1)) // step
                moves[at(c)] = level if moves[at(c)] > 0 else -level
                if level:
                    work.offset_step[0] = coarser
            return
