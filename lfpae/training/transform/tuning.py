"""Runs the real integer coder on training coefficients, to set its step, scales and tables."""

from dataclasses import dataclass

import numpy as np

from lfpae.entropy import window_coder
from lfpae.entropy.block_coder import BlockCoder
from lfpae.entropy.coefficient_model import FINE_BITS, NEVER_SPILL, OCTAVE, CoefficientModel, typed
from lfpae.training.transform.tables import LEAST_BASE_SCALE, fit_chances, scales_for, with_chances

FINE = 2**FINE_BITS
_RATE_EXPONENT = 1.15
_SPILL_QUANTILE, _SPILL_MARGIN = 0.999, 2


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
    decoded, traces, size = [], [], 0
    for block in fine:
        _, windows = BlockCoder(model, 0).encode(block, traced=fields != 0)
        decoded.append(windows.decoded)
        traces.append(np.ascontiguousarray(windows.trace[..., :fields]))
        size += int(windows.ends[-1])
    return Coded(np.stack(decoded) / FINE, np.stack(traces), 8 * size / fine[..., 0].size)


def step_change(bits: float, target_bits: float) -> float:
    """By about how much to multiply the step to meet the target."""
    return float(np.clip(bits / target_bits, 1 / 8, 8) ** (1 / _RATE_EXPONENT))


def first_scales(
    model: CoefficientModel, blocks: np.ndarray, target_bits: float
) -> tuple[CoefficientModel, float]:
    """Scales from the sizes of what the predictor leaves, and the factor that the step needs."""
    factor = 1.0
    # The first window has no window before it, and so larger residuals.
    later = slice(1 if blocks.shape[1] > 1 else 0, None)
    for remaining in reversed(range(5)):
        scaled = blocks / np.float32(factor)
        if len(model.tap_targets):
            residuals = scaled - code_blocks(model, scaled, window_coder.TABLE).predictions
        else:
            residuals = scaled
        scales = scales_for(residuals[:, later].reshape(-1, blocks.shape[-1]))
        model = typed(model._replace(scales=scales))
        if remaining:
            factor *= step_change(code_blocks(model, scaled, 0).bits_a_window, target_bits)
    return model, factor


def settle(
    model: CoefficientModel, blocks: np.ndarray, target_bits: float, rate_price: float
) -> tuple[CoefficientModel, float]:
    """Count the tables and move the step, in turn, until the rate is the target."""
    factor, scales = 1.0, model.scales.astype(float)
    for remaining in reversed(range(7)):
        coded = code_blocks(model, blocks / np.float32(factor), window_coder.CLASS)
        levels, tables, shifts = (
            coded.trace[..., field]
            for field in (window_coder.LEVEL, window_coder.TABLE, window_coder.SHIFT)
        )
        factor *= step_change(coded.bits_a_window, target_bits)
        # The last rounds move the step alone, so that nothing upsets the rate again.
        if remaining > 1:
            moved = np.maximum(scales - OCTAVE * np.log2(factor), LEAST_BASE_SCALE)
            chances = fit_chances(tables, np.abs(levels) >> shifts)
            model = with_chances(model._replace(scales=moved), chances, rate_price)
    return model, factor


def spill_thresholds(bands: list[np.ndarray], channels: int) -> np.ndarray:
    """For each band's (..., components) in steps. One that keeps every component never spills."""
    thresholds = []
    for values in bands:
        weaker = np.abs(values[..., values.shape[-1] // 2 :]).sum(-1)
        threshold = np.ceil(_SPILL_MARGIN * np.quantile(weaker, _SPILL_QUANTILE))
        thresholds.append(NEVER_SPILL if values.shape[-1] == channels else threshold)
    return np.array(thresholds)
