"""The layered transform's coder in C: its constants, and the memory that it takes."""

import math

import numpy as np

from lfpae.codecs.graph import CCoder, CGraph
from lfpae.codecs.transform.coefficient_model import EMPTY_STEP, CoefficientModel, step_size
from lfpae.codecs.transform.layered import rate_control as encoder
from lfpae.codecs.transform.layered.parameters import (
    DRIFT,
    INVERSE,
    LARGEST_ROW,
    NEIGHBOUR_WEIGHT_BITS,
    ORDINARY_INDEX,
    ROW_FRACTION_BITS,
    ROW_MULTIPLIER,
    ROW_SHIFT,
    TRAINED_INDEX,
    Parameters,
)
from lfpae.codecs.transform.layered.spatial import LARGEST_VALUE
from lfpae.codecs.transform.packet_coder import LEAST_CAP_BYTES
from lfpae.entropy.levels import GREATEST_SCALE, LEAST_SCALE, most_level_bits

# A row less its mean and its offset, and less what its components make, in 64ths.
_LARGEST_RESIDUAL = (4 * LARGEST_ROW << ROW_FRACTION_BITS) + 2**25
# More than the bits of a packet's step, bound, flags and end; of an isolated channel's status, step
# and length; and of a row's flag.
_HEADER_BITS, _CHANNEL_BITS, _FLAG_BITS = 160, 64, 10


def _longest_payload(model: CoefficientModel, parameters: Parameters, control: np.ndarray) -> int:
    """Every level at its largest and in its least likely table, unless a limit comes first."""
    rows, channels = int(model.band_rows.sum()), len(parameters.means)
    limit, bound = int(control[encoder.CAP_BYTES]), int(control[encoder.BOUND])
    if allowance := int(control[encoder.ALLOWANCE]):
        full = (allowance * rows >> encoder.FRACTION_BITS) + int(control[encoder.CAPACITY])
        limit = min(max(full >> encoder.FRACTION_BITS, LEAST_CAP_BYTES), limit or 2**31)
    index = int(parameters.band_steps.min()) + (0 if limit else int(control[encoder.STEP]))
    step = step_size(min(max(index, 0), EMPTY_STEP - 1))
    own, in_plane = model.probabilities, parameters.plane_probabilities
    lean = int(np.abs(parameters.neighbour_weights.astype(int)).sum(1).max())
    predicted = min(lean * (_LARGEST_RESIDUAL + step) >> NEIGHBOUR_WEIGHT_BITS, LARGEST_VALUE)
    residual = (_LARGEST_RESIDUAL + predicted) // step + 1
    row_bits = _FLAG_BITS + most_level_bits(own, GREATEST_SCALE - LEAST_SCALE)

    bits = _HEADER_BITS + channels * (_CHANNEL_BITS + most_level_bits(own, _LARGEST_RESIDUAL))
    bits += len(model.scales) * most_level_bits(own, 2**31 // step + 1)
    level_bits = max(most_level_bits(own, residual), most_level_bits(in_plane, residual))
    bits += rows * (row_bits + channels * level_bits)
    if bound:
        level_bits = most_level_bits(in_plane, 2**16 // (2 * bound - 1) + 1)
        bits += rows * (row_bits + channels * level_bits)
    return min(math.ceil(bits / 8), limit or 2**31)


def _state_bytes(macros: dict[str, int], channels: int) -> int:
    """Of `lfpae_coder` in export/layered/state.h, with room for each part's padding."""
    rows, widest = macros["ROWS"], macros["WIDEST_BAND"]
    isolated = 4 * max(macros["MOST_ISOLATED"], 1) * rows
    block = 6 * macros["COEFFICIENTS"] + 2 * (macros["COMPONENTS"] + rows) + 9 * channels + 46
    tracker, plan = 8 * channels + 4, 7 * channels + isolated + 8
    work = 12 * widest + 4 * rows + isolated + (16 + 4 * rows * macros["BOUNDED"]) * channels + 8
    return 2 * block + tracker + plan + work + (2 * macros["BANDS"] + 1) * channels


def c_coder(model: CoefficientModel, parameters: Parameters, control: np.ndarray) -> CCoder:
    """`control` is an encoder's first state."""
    rows, channels = int(model.band_rows.sum()), len(parameters.means)
    constants, fields = parameters.constants.tolist(), control.tolist()
    macros = {
        "COEFFICIENTS": model.scales.size,
        "BANDS": model.band_rows.size,
        "ROWS": rows,
        "COMPONENTS": model.gains.size,
        "WIDEST_BAND": int(model.band_components.max()),
        "TAPS": model.tap_targets.size,
        "ROW_MULTIPLIER": constants[ROW_MULTIPLIER],
        "ROW_SHIFT": constants[ROW_SHIFT],
        "INVERSE": constants[INVERSE],
        "DRIFT": constants[DRIFT],
        "TRAINED_INDEX": constants[TRAINED_INDEX],
        "ORDINARY_INDEX": constants[ORDINARY_INDEX],
        "FIRST_STEP": fields[encoder.STEP],
        "MOST_ISOLATED": fields[encoder.MOST_ISOLATED],
        "BOUNDED": int(fields[encoder.BOUND] > 0),
        "BOUND": max(fields[encoder.BOUND] - 1, 0),
        "PAYLOAD_BYTES": _longest_payload(model, parameters, control),
        "CAP_BYTES": fields[encoder.CAP_BYTES],
        "RATE_SAMPLE_ALLOWANCE": fields[encoder.ALLOWANCE],
        "RATE_CAPACITY": fields[encoder.CAPACITY],
        "RATE_PER_CAPACITY": fields[encoder.PER_CAPACITY],
        "RATE_PER_BUFFER": fields[encoder.PER_BUFFER],
    }
    # The counts, the rows, one folded channel and the sums.
    graph_bytes = 6 * rows * (channels + 1) + 4 * model.scales.size
    graph = CGraph({"dct": parameters.dct, "bases": parameters.bases}, graph_bytes)
    folders = ("entropy", "components", "layered")
    return CCoder(folders, macros, _state_bytes(macros, channels), graph)
