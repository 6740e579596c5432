"""The work that the layered coder does beyond its graph, from the coder's own tally."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lfpae.codecs.graph import CoderCounts
from lfpae.codecs.transform import on_chip
from lfpae.codecs.transform.coefficient_model import CONTEXTS, CoefficientModel
from lfpae.codecs.transform.layered import state
from lfpae.codecs.transform.layered.ends import Encoder
from lfpae.codecs.transform.layered.isolation import MOST_SWEEPS
from lfpae.codecs.transform.layered.parameters import NEIGHBOURS, most_isolated
from lfpae.codecs.transform.packet_coder import MOST_ATTEMPTS
from lfpae.integer.costs import Operations

# A MAC takes a weight of one byte, and its value a byte at a time, as RAMAN's array does.
_VALUE_BYTES = 4
# Beside its MACs, each pass subtracts, rounds and twice compares a value.
_VALUE_ADDS = 4


def _macs(
    model: CoefficientModel, channels: int, tally: np.ndarray, bounded: bool
) -> dict[str, Any]:
    """By their names in `CoderCounts`, for one window's `tally`."""
    rows, size = int(model.band_rows.sum()), model.scales.size
    # Taking the offsets from the first row changes its sums.
    offsets = channels * int(model.band_components[0])
    macs = {
        "context_macs": tally[state.ATTEMPTS] * CONTEXTS * size,
        "predictor_macs": tally[state.ATTEMPTS] * model.tap_targets.size,
        # The back-projection, and the squares of what it leaves.
        "scoring_macs": tally[state.SCORES] * channels * (size + rows),
        # A prediction is synthesised, and then taken into the sums.
        "isolation_macs": offsets + 2 * tally[state.PREDICTION_TERMS],
        "synthesis_macs": channels * tally[state.SYNTHESIS_TERMS],
        "neighbour_macs": channels * NEIGHBOURS * tally[state.QUANTISED_ROWS],
        "inverse_macs": bounded * channels * rows**2,
    }
    return {name: float(count) for name, count in macs.items()}


def _worst_macs(model: CoefficientModel, channels: int, attempts: int, bounded: bool) -> int:
    """As many channels are isolated as may be, no sweep ends early, and no row is empty."""
    tally, isolated = np.zeros(state.TALLIES), most_isolated(channels)
    tally[[state.SCORES, state.ATTEMPTS]] = isolated, attempts
    # With each new channel, all those so far are predicted again.
    predictions = MOST_SWEEPS * isolated * (isolated + 1) // 2
    tally[state.PREDICTION_TERMS] = predictions * model.scales.size
    tally[state.SYNTHESIS_TERMS] = attempts * model.scales.size
    tally[state.QUANTISED_ROWS] = attempts * int(model.band_rows.sum())
    return int(sum(_macs(model, channels, tally, bounded).values()))


def _encode(encoder: Encoder, blocks: Sequence[np.ndarray]) -> list[float]:
    """Means a window: components' levels that are not 0, coded rows, isolated channels, bytes."""
    work = encoder.work
    found: list[list[Any]] = []
    for block in blocks:
        for sent in range(len(block)):
            coded = encoder(block[: sent + 1].reshape(-1, block.shape[2]), sent)
            marked = work.components.levels, work.coded_rows, work.status
            found.append([*map(np.count_nonzero, marked), len(coded.payload)])
    return np.mean(found, 0).tolist()


def coder_counts(
    model: CoefficientModel, encoder: Encoder, blocks: Sequence[np.ndarray], bounded: bool
) -> CoderCounts:
    """`encoder` is new, and has no limit on bytes.

    Multiplies and divisions are counted at their most: as if no value in a pass were zero.
    """
    windows, (_, rows, channels), size = sum(map(len, blocks)), blocks[0].shape, model.scales.size
    divided, coded_rows, isolated, payload = _encode(encoder, blocks)
    tally, decisions = encoder.work.tally / windows, encoder.decisions / windows
    macs = _macs(model, channels, tally, bounded)
    weighed = sum(macs.values()) - macs["context_macs"] - macs["predictor_macs"]
    scores, predictions = tally[state.SCORES], tally[state.PREDICTIONS]
    quantised = channels * (tally[state.QUANTISED_ROWS] + bounded * rows) + isolated * rows
    # The rows' values are read for each score and form, for the residual, and for a bound.
    read = rows * (channels * (scores + 1 + bounded) + 2 * tally[state.FORMS]) + predictions
    # Each of those meets a gain; and a coefficient meets two on its way to an amount.
    amounts = size * (scores + 1) + tally[state.PREDICTION_TERMS]
    multiplies = float(read + 2 * amounts + 2 * (size + divided + quantised))
    divisions = float(divided + quantised + predictions)
    first = on_chip.operations(model, decisions, payload, multiplies, divisions)
    operations = Operations(
        multiply_8=_VALUE_BYTES * weighed,
        multiply_16=first.multiply_16,
        multiply_32=first.multiply_32,
        add=first.add + weighed + _VALUE_ADDS * float(read + quantised),
        divide=divisions,
        small_memory_byte=first.small_memory_byte + weighed,
        large_memory_byte=_VALUE_BYTES * float(read),
    )
    # The best attempt may have to be coded again.
    limited = _worst_macs(model, channels, MOST_ATTEMPTS + 1, bounded=False)
    return CoderCounts(
        operations,
        size,
        decisions,
        payload,
        quantiser_multiplies=multiplies,
        divisions=divisions,
        spilled_rows=coded_rows,
        isolated_channels=isolated,
        worst_macs=_worst_macs(model, channels, 1, bounded),
        worst_limited_macs=None if bounded else limited,
        **macs,
    )
