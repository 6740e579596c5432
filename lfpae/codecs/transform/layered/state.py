"""The arrays that the layered coder works in. Channels are padded with zeros to whole lanes."""

from typing import NamedTuple

import numpy as np

from lfpae.codecs.transform import contexts
from lfpae.codecs.transform.coefficient_model import CoefficientModel
from lfpae.codecs.transform.layered.parameters import Parameters
from lfpae.codecs.transform.layered.temporal import leaves_of, unfolded
from lfpae.simd.integers import LANES
from lfpae.simd.memory import aligned_copy, aligned_zeros

# A channel's status in a packet is 0, or ISOLATED with any of the others.
ISOLATED, DIRECT, FAULTY = 1, 2, 4
# The planes: what the components leave of the rows, and what all else leaves of the samples.
ROWS, SAMPLES = range(2)
# The fields of a plane's memory: its last scale, and the probabilities of its flags.
LAST_SCALE, ANY_ROW, AFTER_EMPTY_ROW, AFTER_CODED_ROW, PLANE_FIELDS = range(5)
# The fields of `Work.tally`: passes of the score; predictions of one value, and the components in
# them; those in synthesised rows; forms chosen; rows quantised; and packets tried.
(
    SCORES,
    PREDICTIONS,
    PREDICTION_TERMS,
    SYNTHESIS_TERMS,
    FORMS,
    QUANTISED_ROWS,
    ATTEMPTS,
    TALLIES,
) = range(8)


class Tables(NamedTuple):
    """What follows from the parameters, in int32."""

    # For each row: its band, first coefficient and first component, and how many it has.
    bands: np.ndarray
    starts: np.ndarray
    firsts: np.ndarray
    widths: np.ndarray
    bases: np.ndarray
    channel_gains: np.ndarray
    dct: np.ndarray  # (rows, samples)
    # (bands, channels): the share of a change in a channel that the others do not explain, in
    # 4,096ths. `isolation.find_leverage` fills it.
    unexplained: np.ndarray
    # (rows, 2): the part of the folded window that each row is made from.
    spans: np.ndarray


class Block(NamedTuple):
    """All that both ends carry between the windows of a block. It starts as zeros."""

    # The others are views of this, so that an attempt is quickly undone.
    words: np.ndarray
    components: contexts.Memory
    # For each channel: how far its first row has moved from the trained mean, and its status.
    offsets: np.ndarray
    status: np.ndarray
    leans: np.ndarray  # (planes, channels)
    planes: np.ndarray  # (planes, PLANE_FIELDS)
    # One more than the error bound, or 0 if there is none.
    bound: np.ndarray


class Work(NamedTuple):
    """One window, in int32. The encoder fills those down to `offset_step` before it codes."""

    # (rows, channels), less the offsets: as they are, and as the components see them.
    rows: np.ndarray
    healthy: np.ndarray
    sums: np.ndarray
    first_row: np.ndarray  # with the offsets
    # For each channel: its status, the finest step that it may have, and its offset's move.
    status: np.ndarray
    finest: np.ndarray
    moves: np.ndarray
    # The index of the moves' step, or −1 if none moves.
    offset_step: np.ndarray
    # (rows, channels): the reconstruction, in 64ths, and which rows are not all zeros.
    decoded: np.ndarray
    used: np.ndarray
    # Which rows the residual's plane has; and how many more the encoder may quantise.
    coded_rows: np.ndarray
    rows_left: np.ndarray
    levels: np.ndarray
    samples: np.ndarray
    amounts: np.ndarray
    steps: np.ndarray
    series: np.ndarray
    # In int64, for each channel: a band's squared residual, and the sum over bands.
    energies: np.ndarray
    # In int64: running counts of the work that depends on the signal, for estimates of energy.
    tally: np.ndarray
    no_trace: np.ndarray
    components: contexts.Scratch


def _lanes(channels: int) -> int:
    return -(-channels // LANES) * LANES


def new_tables(model: CoefficientModel, parameters: Parameters) -> Tables:
    rows, widths = model.band_rows.astype(int), model.band_components.astype(int)
    bands, channels = np.repeat(np.arange(len(rows)), rows), len(parameters.means)
    padding = (0, _lanes(channels) - channels)
    spans = np.zeros((len(bands), 2))
    for leaf in leaves_of(len(bands)):
        spans[leaf.rows] = leaf.samples * leaf.differences + np.array([0, leaf.samples])
    arrays = (
        bands,
        np.cumsum(widths[bands]) - widths[bands],
        (np.cumsum(widths) - widths)[bands],
        widths[bands],
        np.pad(parameters.bases, ((0, 0), padding)),
        np.pad(parameters.channel_gains, padding),
        unfolded(parameters.dct, len(bands)),
        np.zeros((len(rows), channels)),
        spans,
    )
    return Tables(*map(aligned_copy, arrays))


def new_block(model: CoefficientModel, channels: int) -> Block:
    sizes = [len(array) for array in contexts.new_memory(model)]
    sizes += [channels, channels, 2 * channels, 2 * PLANE_FIELDS, 1]
    words = np.zeros(sum(sizes), np.int32)
    *memory, offsets, status, leans, planes, bound = np.split(words, np.cumsum(sizes)[:-1])
    by_plane = leans.reshape(2, -1), planes.reshape(2, -1)
    return Block(words, contexts.Memory(*memory), offsets, status, *by_plane, bound)


def new_work(model: CoefficientModel, channels: int) -> Work:
    plane = window, width = int(model.band_rows.sum()), _lanes(channels)
    return Work(
        rows=aligned_zeros(plane),
        healthy=aligned_zeros(plane),
        sums=aligned_zeros(len(model.scales)),
        first_row=aligned_zeros(channels),
        status=aligned_zeros(channels),
        finest=aligned_zeros(channels),
        moves=aligned_zeros(channels),
        offset_step=aligned_zeros(1),
        decoded=aligned_zeros(plane),
        used=aligned_zeros(window),
        coded_rows=aligned_zeros(window),
        rows_left=aligned_zeros(1),
        levels=aligned_zeros(plane),
        samples=aligned_zeros(plane),
        amounts=aligned_zeros(max(width, int(model.band_components.max()))),
        steps=aligned_zeros(width),
        series=aligned_zeros(max(plane)),
        energies=aligned_zeros((2, width), np.int64),
        tally=np.zeros(TALLIES, np.int64),
        no_trace=aligned_zeros((0, 0)),
        components=contexts.new_scratch(model),
    )
