"""The integer constants of the learned transform's quantiser and entropy coder.

Coefficients come a row (one temporal frequency) at a time, each row's components in order. They
are in 256ths of the trained step. Scales and step sizes are logarithmic, eight to the octave.
"""

from typing import NamedTuple

import numpy as np

from lfpae.entropy.levels import LEAST_PROBABILITY, OCTAVE, TABLES, UNARY_LIMIT

FINE_BITS = 8
STEP_MANTISSAS = np.array([32, 35, 38, 41, 45, 49, 54, 59])
TRAINED_STEP = 24  # the index of 256
STEP_BITS = 7
EMPTY_STEP = 2**STEP_BITS - 1  # a packet with no coefficients, which fits under any cap

CONTEXTS = 7
SCALE_CLASSES = 8
CONTEXT_WEIGHT_BITS = 10
TAP_WEIGHT_BITS = 12
NEVER_SPILL = 2**16 - 1
MAX_COEFFICIENTS = 2**15


class CoefficientModel(NamedTuple):
    """A tuple of arrays, so that Numba takes it whole. `FIELD_TYPES` gives their stored types."""

    # For each band: how many rows, how many components in each, and when and how a row spills.
    band_rows: np.ndarray
    band_components: np.ndarray
    spill_thresholds: np.ndarray
    spill_steps: np.ndarray
    # For each band's components: from the graph's output to 256ths of a step.
    gains: np.ndarray
    # For the first row's components.
    means: np.ndarray
    # For each coefficient: its scale before context.
    scales: np.ndarray
    # (SCALE_CLASSES, CONTEXTS)
    context_weights: np.ndarray
    # The predictor, sorted by target. A source below the number of coefficients is in the window
    # before; up to twice that it is earlier in this one; and each further multiple is a window
    # older still. A block's first window has none before it, and adds `tap_boosts` to the scale.
    tap_targets: np.ndarray
    tap_sources: np.ndarray
    tap_weights: np.ndarray
    tap_boosts: np.ndarray
    # (TABLES, UNARY_LIMIT): the probability that a magnitude exceeds i, given that it reaches i.
    probabilities: np.ndarray
    # (TABLES, 2): in 128ths of a step, where 0 rounds up to 1, and where other levels round up.
    thresholds: np.ndarray
    # For each table: the mean of `log_size` over its levels.
    expected_sizes: np.ndarray

    def stored(self) -> dict[str, np.ndarray]:
        return dict(zip(STORED_NAMES, self, strict=True))


# In model folders and exports.
STORED_NAMES = tuple(name.replace("probabilities", "chances") for name in CoefficientModel._fields)
FIELD_TYPES = tuple(map(np.dtype, "u2 u2 u2 u2 u2 i4 i1 i1 u2 u2 i2 i1 u2 u1 u1".split()))  # noqa: SIM905


def typed(model: CoefficientModel) -> CoefficientModel:
    """Each field rounded and saturated to its stored type."""
    fields = []
    for values, dtype in zip(model, FIELD_TYPES, strict=True):
        limits = np.iinfo(dtype)
        fields.append(np.rint(values).clip(limits.min, limits.max).astype(dtype, order="C"))
    return CoefficientModel(*fields)


def model_bytes(model: CoefficientModel) -> int:
    return sum(field.nbytes for field in model) + len(STEP_MANTISSAS)


def history_windows(model: CoefficientModel) -> int:
    """How many earlier windows the predictor reads."""
    return max(int(model.tap_sources.max(initial=0)) // len(model.scales), 1)


def step_size(index: int) -> int:
    return int(STEP_MANTISSAS[index % OCTAVE]) << index // OCTAVE


def check(model: CoefficientModel, spill_channels: int, most_history: int = 1) -> None:
    """Raise ValueError unless the coder, which checks no index itself, is safe with `model`."""
    rows, components = model.band_rows.astype(int), model.band_components.astype(int)
    if rows.ndim != 1 or rows.shape != components.shape or not len(rows):
        raise ValueError("its bands are not a list")
    count, taps = int(rows @ components), model.tap_targets.size
    shapes = [rows.shape] * 4 + [(components.sum(),), (components[0],), (count,)]
    shapes += [(SCALE_CLASSES, CONTEXTS), *[(taps,)] * 4]
    shapes += [(TABLES, UNARY_LIMIT), (TABLES, 2), (TABLES,)]
    for name, field, dtype, shape in zip(model._fields, model, FIELD_TYPES, shapes, strict=True):
        if field.dtype != dtype or field.shape != shape:
            raise ValueError(f"{name} has the wrong type or shape")
    targets, sources = model.tap_targets.astype(int), model.tap_sources.astype(int)
    faults = {
        "a band is empty": min(rows.min(), components.min()) < 1,
        "it has too many coefficients": count > MAX_COEFFICIENTS,
        "its taps are out of order": (np.diff(targets) < 0).any() or (targets >= count).any(),
        "a tap reads what is not yet decoded": (
            (sources >= count + targets) & (sources < 2 * count)
        ).any(),
        "a tap reads too far back": sources.max(initial=0) >= (1 + most_history) * count,
        "a probability is too near 0 or 1": model.probabilities.min() < LEAST_PROBABILITY
        or model.probabilities.max() > 2**16 - LEAST_PROBABILITY,
        "it spills rows that the graph does not give": not spill_channels
        and (model.spill_thresholds != NEVER_SPILL).any(),
    }
    for fault, found in faults.items():
        if found:
            raise ValueError(fault)
