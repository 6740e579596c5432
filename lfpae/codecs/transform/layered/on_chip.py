"""The layered transform in C: its parameter image, a build's limits, and the memory that takes."""

import math

import numpy as np

from lfpae.codecs.framing import REPORT_BYTES, Framing
from lfpae.codecs.graph import CCoder, CImage
from lfpae.codecs.transform.coefficient_model import (
    EMPTY_STEP,
    MAX_COEFFICIENTS,
    CoefficientModel,
    history_windows,
    step_size,
)
from lfpae.codecs.transform.layered import parameters as stored
from lfpae.codecs.transform.layered import rate_control
from lfpae.codecs.transform.layered.ends import Constants
from lfpae.codecs.transform.layered.parameters import (
    LARGEST_ROW,
    NEIGHBOUR_WEIGHT_BITS,
    ROW_FRACTION_BITS,
    Parameters,
)
from lfpae.codecs.transform.layered.spatial import LARGEST_VALUE
from lfpae.codecs.transform.layered.temporal import leaf_weights
from lfpae.codecs.transform.link_plan import USUAL_WINDOW
from lfpae.codecs.transform.packet_coder import LEAST_CAP_BYTES
from lfpae.entropy.levels import GREATEST_SCALE, LEAST_SCALE, OCTAVE, most_level_bits

_FOLDERS = ("entropy", "components", "layered", "link", "cortex_m4")
_LANES, _SCORE_STEP = 8, 5
# No offset is near this, so a larger drift changes nothing.
_LARGEST_DRIFT = 2**24
# For a model that is trained again: on another signal it may keep so many times the components.
_HEADROOM, _PAYLOAD_HEADROOM = 1.5, 1.1
_BAND = np.dtype("u2, u2, i2, u1, u1")
# The header's names for the model's constants, and for the encoder's first control state.
_CONSTANTS = "row_multiplier row_shift inverse drift trained_index ordinary_index step_change"
_CONTROL = (
    "step most_isolated cap_bytes bound framed pressure per_buffer "
    "work score_work term_work series_work attempt_work row_work byte_work"
)
_WIDE_CONTROL = "allowance capacity per_capacity fill owed"
# The members of `lfpae_encoder` that no limit sizes, where a pointer takes 8 bytes, with padding.
_SMALL_STATE_BYTES = 460
# A row less its mean and its offset, and less what its components make, in 64ths.
_LARGEST_RESIDUAL = (4 * LARGEST_ROW << ROW_FRACTION_BITS) + 2**25
# More than the bits of a packet's step, bound, flags and end; of an isolated channel's status, step
# and length; and of a row's flag.
_HEADER_BITS, _CHANNEL_BITS, _FLAG_BITS = 160, 64, 10


def _longest_payload(model: CoefficientModel, parameters: Parameters, control: np.ndarray) -> int:
    """Every level at its largest and in its least likely table, unless a limit comes first."""
    rows, channels = int(model.band_rows.sum()), len(parameters.means)
    limit, bound = int(control[rate_control.CAP_BYTES]), int(control[rate_control.BOUND])
    if allowance := int(control[rate_control.ALLOWANCE]):
        full = (allowance * rows >> rate_control.FRACTION_BITS) + int(
            control[rate_control.CAPACITY]
        )
        limit = min(max(full >> rate_control.FRACTION_BITS, LEAST_CAP_BYTES), limit or 2**31)
    index = int(parameters.band_steps.min()) + (0 if limit else int(control[rate_control.STEP]))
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


def _padded(values: np.ndarray, multiple: int = _LANES, axis: int = -1) -> np.ndarray:
    padding = [(0, 0)] * values.ndim
    padding[axis] = (0, -values.shape[axis] % multiple)
    return np.pad(values, padding)


def _arrays(constants: Constants) -> dict[str, np.ndarray]:
    """As `locate` in export/layered/image.c finds them."""
    model, own, tables = constants
    by_band = own.band_steps, own.finest_steps, own.noise_steps
    leaves = leaf_weights(own.dct, len(tables.bands))
    octaves = np.frexp(tables.unexplained)[1] - 1
    logs = OCTAVE * (octaves - 1) + (tables.unexplained << 3 >> octaves)
    of_components = "probabilities thresholds expected_sizes scales context_weights"
    of_taps = "tap_targets tap_sources tap_weights tap_boosts"
    return {
        "bands": np.array(list(zip(*model[:2], *by_band, strict=True)), _BAND),
        "dct": np.concatenate([_padded(weight.T, 4) for _, weight in leaves], axis=None),
        "bases": _padded(own.bases),
        "gains": model.gains,
        "shrink_shifts": own.shrink_shifts,
        "means": _padded(own.means),
        "channel_gains": _padded(own.channel_gains),
        "channel_steps": _padded(own.channel_steps),
        "neighbours": _padded(own.neighbours, axis=0),
        "neighbour_weights": _padded(own.neighbour_weights, axis=0),
        "unexplained": _padded(tables.unexplained).astype(np.uint16),
        "score_scales": _padded(2 * own.channel_steps + logs - _SCORE_STEP * OCTAVE).astype("u1"),
        "plane_probabilities": own.plane_probabilities,
        **{name: getattr(model, name) for name in f"{of_components} {of_taps}".split()},
    }


def _image(constants: Constants, control: np.ndarray, framing: Framing, fs_hz: float) -> CImage:
    model, parameters, tables = constants

    def fields(values: np.ndarray, module: object, names: str) -> dict[str, int]:
        return {name: int(values[getattr(module, name.upper())]) for name in names.split()}

    words = {
        "fs_millihertz": min(round(1e3 * fs_hz), 2**31 - 1),
        "channels": len(parameters.means),
        "window": len(tables.bands),
        "block_windows": framing.block_windows,
        "parity_bytes": framing.parity_bytes,
        "parity_span": framing.parity_span,
        "reports": framing.reports,
        "bands": model.band_rows.size,
        "coefficients": model.scales.size,
        "components": model.gains.size,
        "taps": model.tap_targets.size,
        "history": history_windows(model),
        "payload_bytes": _longest_payload(model, parameters, control),
        **fields(parameters.constants, stored, _CONSTANTS),
        **fields(control, rate_control, _CONTROL),
    }
    words["drift"] = min(words["drift"], _LARGEST_DRIFT)
    return CImage(words, fields(control, rate_control, _WIDE_CONTROL), _arrays(constants))


def _limits(words: dict[str, int]) -> dict[str, int]:
    """Of a build that also takes the same model trained again."""
    channels, window = words["channels"], words["window"]
    most = min(channels * window, MAX_COEFFICIENTS)
    reports = REPORT_BYTES * (words["reports"] // words["block_windows"] + 1)
    # Only in short windows does training give the predictor more than one.
    history = stored.MOST_HISTORY if window <= USUAL_WINDOW // 2 else 1
    return {
        "MAX_CHANNELS": channels,
        "MAX_WINDOW": window,
        "MAX_COEFFICIENTS": min(math.ceil(_HEADROOM * words["coefficients"]) + window // 2, most),
        "MAX_COMPONENTS": min(math.ceil(_HEADROOM * words["components"]) + channels // 2, most),
        "MAX_HISTORY": max(words["history"], history),
        "PAYLOAD_BYTES": math.ceil(_PAYLOAD_HEADROOM * words["payload_bytes"]) + reports,
        "MAX_PARITY_BYTES": words["parity_bytes"],
        "MAX_PARITY_SPAN": words["parity_span"],
        "BOUNDED": int(words["bound"] > 0),
        "BLANKING": 1,
        "HOLDS_SAMPLES": 1,
    }


def _memory_bytes(limits: dict[str, int]) -> tuple[int, int]:
    """Of `lfpae_encoder`, as export/layered and export/link lay it out: the window's counts and the
    graph's output, and all else but the payload."""
    channels, window, count = (limits[f"MAX_{k}"] for k in ("CHANNELS", "WINDOW", "COEFFICIENTS"))
    lanes, slots = -(-channels // _LANES) * _LANES, max(stored.most_isolated(channels), 1)
    contexts = count + limits["MAX_COMPONENTS"] + window
    memory = (1 + limits["BOUNDED"]) * (16 + 2 * lanes) + 2 * contexts
    block = 5 * lanes + 2 * memory + 4 * (1 + limits["MAX_HISTORY"]) * count
    work = max(16 * window + 128, 20 * lanes, 12 * lanes + 4 * window)
    # The plan, the tracker, the errors and one row's synthesis; and the isolated channels.
    coder = block + work + (6 + 9 + 8 + 8) * lanes + 4 * slots * (1 + window)
    masks = 4 * -(-channels // 32) * (window + 1)
    marks = masks + 2 * lanes + 16 + window * (44 + 3 * channels) // 8
    size, span = limits["MAX_PARITY_BYTES"], limits["MAX_PARITY_SPAN"]
    link = marks + 24 * lanes + (size and 528 + size * (span + 1))
    return 6 * window * lanes + 4 * count, coder + link + _SMALL_STATE_BYTES


def c_coder(constants: Constants, control: np.ndarray, framing: Framing, fs_hz: float) -> CCoder:
    """`control` is an encoder's first state."""
    image = _image(constants, control, framing, fs_hz)
    limits = _limits(image.words)
    tensor_bytes, state_bytes = _memory_bytes(limits)
    return CCoder(_FOLDERS, limits, state_bytes, image, tensor_bytes)
