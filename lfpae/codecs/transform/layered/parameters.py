"""All that fixes the layered transform's bitstream, as integers. The graph is built from them.

A row is one frequency of the DCT, across channels. The graph gives rows in whole units of about a
count; the coder works in 64ths of that unit, and its steps are 32 of those at index 0.
"""

from typing import NamedTuple

import numpy as np

from lfpae.codecs.transform import coefficient_model
from lfpae.codecs.transform.coefficient_model import EMPTY_STEP, NEVER_SPILL, CoefficientModel
from lfpae.codecs.transform.layered.temporal import unfolded, weight_count
from lfpae.entropy.levels import LEAST_PROBABILITY
from lfpae.integer import ops

ROW_FRACTION_BITS = 6
# No row is larger, whatever the counts.
LARGEST_ROW = 5 << 16
GAIN_BITS = 16
CHANNEL_GAIN_BITS = 8
MOST_CHANNEL_STEP = 24
MOST_SHRINK_SHIFT = 15
NEIGHBOURS, NEIGHBOUR_WEIGHT_BITS = 3, 5

# The fields of `Parameters.constants`.
(
    TRAINED_INDEX,  # of the step that meets the trained ratio
    ROW_MULTIPLIER,  # from the DCT's sums to rows, with its shift
    ROW_SHIFT,
    INVERSE,  # from rows back to the DCT's weights
    DRIFT,  # how far a channel's first row usually strays from the median channel's
    ORDINARY_INDEX,  # what is ordinary at this step is no fault at a finer one
    STEP_CHANGE,  # the probability that a window changes the step, in 16ths
    CONSTANTS,
) = range(8)


class Parameters(NamedTuple):
    """Beside the `CoefficientModel` of the components. `TYPES` gives each field's stored type."""

    constants: np.ndarray
    # The DCT's weights, a leaf after another: see `temporal.leaves_of`.
    dct: np.ndarray
    # (components, channels): every band's basis, orthogonal once the channels are weighted.
    bases: np.ndarray
    # For each component: the part of it that is expected from a healthy array is 1 − 2^−shift.
    shrink_shifts: np.ndarray
    # For each channel: its usual first row; how much coarser its step is, in eighths of an octave;
    # and the square of that factor, in 256ths.
    means: np.ndarray
    channel_steps: np.ndarray
    channel_gains: np.ndarray
    # (channels, NEIGHBOURS): how many channels back lie those that predict its residual, and their
    # weights, in 32nds.
    neighbours: np.ndarray
    neighbour_weights: np.ndarray
    # For each band: what is added to the step's index; the finest index for its components; and the
    # usual size of what they leave, as an index too.
    band_steps: np.ndarray
    finest_steps: np.ndarray
    noise_steps: np.ndarray
    # As the model's `probabilities`, for the planes of residuals.
    plane_probabilities: np.ndarray


TYPES = tuple(map(np.dtype, "i4 i1 i1 u1 i4 u1 u2 u1 i1 i1 u1 u1 u2".split()))  # noqa: SIM905
SHORTEST_WINDOW, _LONGEST_WINDOW = 2, 1000
MOST_HISTORY, MOST_BLOCK_WINDOWS = 4, 4096


def typed(parameters: Parameters) -> Parameters:
    pairs = zip(parameters, TYPES, strict=True)
    return Parameters(*(np.rint(values).astype(kind, order="C") for values, kind in pairs))


def _unstored(band_components: np.ndarray) -> dict[str, np.ndarray]:
    """The fields of a `CoefficientModel` that only the one-layer transform uses."""
    never = np.full(len(band_components), NEVER_SPILL, np.uint16)
    means = np.zeros(band_components[0], np.int32)
    return {"spill_thresholds": never, "spill_steps": never, "means": means}


def to_stored(model: CoefficientModel, parameters: Parameters) -> dict[str, np.ndarray]:
    unused = _unstored(model.band_components)
    own = {name: array for name, array in model._asdict().items() if name not in unused}
    return own | parameters._asdict()


def from_stored(arrays: dict[str, np.ndarray]) -> tuple[CoefficientModel, Parameters]:
    of_model = arrays | _unstored(arrays["band_components"])
    return (
        CoefficientModel(*(of_model[name].copy() for name in CoefficientModel._fields)),
        Parameters(*(arrays[name].copy() for name in Parameters._fields)),
    )


def most_isolated(channels: int) -> int:
    """The others must be enough to predict them."""
    return 0 if channels < 4 else min(max(channels // 8, 1), 32)


def check(model: CoefficientModel, parameters: Parameters) -> None:
    """Raise ValueError unless the coder, which checks no index itself, is safe with these."""
    coefficient_model.check(model, 0, MOST_HISTORY)
    channels, bands, components = len(parameters.means), len(model.band_rows), len(model.gains)
    if (
        not SHORTEST_WINDOW <= (window := int(model.band_rows.sum())) <= _LONGEST_WINDOW
        or not channels
    ):
        raise ValueError("its window or its channels are out of range")
    shapes = [(CONSTANTS,), (weight_count(window),), (components, channels), (components,)]
    shapes += (
        [(channels,)] * 3
        + [(channels, NEIGHBOURS)] * 2
        + [(bands,)] * 3
        + [model.probabilities.shape]
    )
    for name, field, kind, shape in zip(Parameters._fields, parameters, TYPES, shapes, strict=True):
        if field.dtype != kind or field.shape != shape:
            raise ValueError(f"{name} has the wrong type or shape")
    back = parameters.neighbours
    if (back > np.arange(channels)[:, None]).any() or parameters.neighbour_weights[back == 0].any():
        raise ValueError("a channel is predicted from one that does not come before it")
    constants, last_step = parameters.constants, EMPTY_STEP - 1
    ranges = {
        "a step": (constants[[TRAINED_INDEX, ORDINARY_INDEX]], 0, last_step),
        "the probability of a new step": (constants[STEP_CHANGE], 1, 15),
        "the rows' multiplier": (constants[ROW_MULTIPLIER], 1, 2**ops.MULTIPLIER_BITS - 1),
        "the rows' shift": (constants[ROW_SHIFT], 0, ops.MAX_SHIFT),
        "the inverse or the drift": (constants[[INVERSE, DRIFT]], 1, 2**28),
        "a shrink shift": (parameters.shrink_shifts, 0, MOST_SHRINK_SHIFT),
        "a mean": (parameters.means, -LARGEST_ROW, LARGEST_ROW),
        "a channel's step": (parameters.channel_steps, 0, MOST_CHANNEL_STEP),
        "a band's finest step": (parameters.finest_steps, 0, last_step),
        "a band's noise": (parameters.noise_steps, 0, last_step),
        "a probability": (
            parameters.plane_probabilities,
            LEAST_PROBABILITY,
            2**16 - LEAST_PROBABILITY,
        ),
    }
    for what, (values, least, most) in ranges.items():
        if not least <= np.min(values) <= np.max(values) <= most:
            raise ValueError(f"{what} is not from {least} to {most}")
    largest = int(np.abs(unfolded(parameters.dct, window)).sum(1).max()) << 15
    if largest * int(constants[ROW_MULTIPLIER]) >> int(constants[ROW_SHIFT]) >= LARGEST_ROW:
        raise ValueError("its rows could be too large")
