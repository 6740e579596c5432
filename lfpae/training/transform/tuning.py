"""Runs the real integer coder on training coefficients, to set its step, scales and tables."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lfpae.codecs.transform import window_coder
from lfpae.codecs.transform.block_coder import BlockCoder
from lfpae.codecs.transform.coefficient_model import FINE_BITS, CoefficientModel, typed
from lfpae.entropy.levels import OCTAVE
from lfpae.training.transform.tables import (
    LEAST_BASE_SCALE,
    fit_probabilities,
    scales_for,
    with_probabilities,
)

FINE = 2**FINE_BITS
_RATE_EXPONENT = 1.15
_EXPONENT_LIMITS = (0.7, 12)
_FIRST_MOVE, _LONGEST_MOVE = 0.1, 0.7
_RATE_TOLERANCE, _MOST_ROUNDS = 0.02, 14
_VALUES_A_CALL = 1 << 16


@dataclass(frozen=True, eq=False)
class Coded:
    """Arrays are (blocks, windows, coefficients, ...), in steps."""

    decoded: np.ndarray
    trace: np.ndarray
    bits_a_window: float

    @property
    def predictions(self) -> np.ndarray:
        return self.trace[..., window_coder.PREDICTION].astype(np.float32) / FINE


def code_blocks(model: CoefficientModel, blocks: np.ndarray, fields: int | None = None) -> Coded:
    """`model` must have gains of 1 and means of 0. The first `fields` of the trace are kept."""
    fine = np.rint(blocks * FINE).clip(-(2**30), 2**30).astype(np.int32)
    coder, decoded, traces, size = BlockCoder(model, 0), [], [], 0
    count = max(_VALUES_A_CALL // fine[0].size, 1)
    for part in (fine[first : first + count] for first in range(0, len(fine), count)):
        windows = coder.encode_apart(part, traced=fields != 0)
        decoded.append(windows.decoded)
        traces.append(np.ascontiguousarray(windows.trace[..., :fields]))
        size += int(windows.ends.reshape(part.shape[:2])[:, -1].sum())
    trace = np.concatenate(traces)
    trace = trace.reshape(*fine.shape[:2], *trace.shape[1:])
    bits = 8 * size / fine[..., 0].size
    return Coded(np.concatenate(decoded).reshape(fine.shape) / FINE, trace, bits)


class _StepSearch:
    """Secant steps on the logarithms of step and rate. At a low rate, noise-like signal makes the
    rate fall far faster than it usually does."""

    def __init__(
        self, target_bits: float, least_factor: float, tolerance: float = _RATE_TOLERANCE
    ) -> None:
        self._tolerance = tolerance
        self.factor, self._least_factor, self._target_bits = 1.0, least_factor, target_bits
        self._exponent, self._move, self._excess = _RATE_EXPONENT, 0.0, np.inf

    @property
    def done(self) -> bool:
        held_back = self.factor == self._least_factor and self._excess < 0
        return held_back or abs(self._excess) < self._tolerance

    def update(self, bits: float) -> None:
        excess = np.log(bits / self._target_bits)
        if abs(self._move) > _RATE_TOLERANCE:
            self._exponent = np.clip((self._excess - excess) / self._move, *_EXPONENT_LIMITS)
        # After overshooting, the answer lies behind; otherwise the moves may grow.
        overshot = np.sign(excess) * np.sign(self._excess) < 0
        reach = (
            abs(self._move) if overshot and self._move else max(2 * abs(self._move), _FIRST_MOVE)
        )
        reach = min(reach, _LONGEST_MOVE)
        wanted = self.factor * np.exp(np.clip(excess / self._exponent, -reach, reach))
        factor = max(float(wanted), self._least_factor)
        self.factor, self._move, self._excess = factor, np.log(factor / self.factor), excess


def search_step(
    bits_at: Callable[[float], float],
    target_bits: float,
    least_factor: float,
    tolerance: float = _RATE_TOLERANCE,
) -> float:
    """The factor for the step at which `bits_at` gives the target."""
    search = _StepSearch(target_bits, least_factor, tolerance)
    for _ in range(_MOST_ROUNDS):
        search.update(bits_at(search.factor))
        if search.done:
            break
    return search.factor


def first_scales(
    model: CoefficientModel, blocks: np.ndarray, target_bits: float, least_factor: float
) -> tuple[CoefficientModel, float]:
    """Scales from the sizes of what the predictor leaves, and the factor that the step needs."""
    search = _StepSearch(target_bits, least_factor)
    # The first window has no window before it, and so larger residuals.
    later = slice(1 if blocks.shape[1] > 1 else 0, None)
    for remaining in reversed(range(_MOST_ROUNDS)):
        scaled = blocks / np.float32(search.factor)
        if len(model.tap_targets):
            residuals = scaled - code_blocks(model, scaled, window_coder.TABLE).predictions
        else:
            residuals = scaled
        scales = scales_for(residuals[:, later].reshape(-1, blocks.shape[-1]))
        model = typed(model._replace(scales=scales))
        if search.done or not remaining:
            break
        search.update(code_blocks(model, scaled, 0).bits_a_window)
    return model, search.factor


def settle(
    model: CoefficientModel,
    blocks: np.ndarray,
    target_bits: float,
    least_factor: float,
    rate_price: float,
) -> tuple[CoefficientModel, float]:
    """Count the tables and move the step, in turn, until the rate is the target."""
    search, scales = _StepSearch(target_bits, least_factor), model.scales.astype(float)
    for _ in range(5):
        coded = code_blocks(model, blocks / np.float32(search.factor), window_coder.CLASS)
        levels, tables, shifts = (
            coded.trace[..., field]
            for field in (window_coder.LEVEL, window_coder.TABLE, window_coder.SHIFT)
        )
        search.update(coded.bits_a_window)
        moved = np.maximum(scales - OCTAVE * np.log2(search.factor), LEAST_BASE_SCALE)
        probabilities = fit_probabilities(tables, np.abs(levels) >> shifts)
        model = with_probabilities(model._replace(scales=moved), probabilities, rate_price)
    # The last rounds move the step alone, so that nothing upsets the rate again.
    blocks, factor = blocks / np.float32(search.factor), search.factor
    return model, factor * search_step(
        lambda more: code_blocks(model, blocks / np.float32(more), 0).bits_a_window,
        target_bits,
        least_factor / factor,
    )
