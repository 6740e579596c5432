"""Choosing the count scale of a file that does not hold int16. It takes one pass over the file."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.progress import progress_bar
from lfpae.recordings.counts import COUNT_MAX, COUNT_MIN, CountScale
from lfpae.recordings.non_finite import CURE
from lfpae.recordings.source import Source

_SURVEY_VALUES = 1 << 20
# Without a grid the peak lands between half of this and this, so louder files still fit.
_PEAK_COUNTS = 8192
_FEW_LEVELS = 1024


@dataclass(frozen=True)
class Scaling:
    scale: CountScale
    rounded: bool = False
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Survey:
    low: float
    high: float
    mean: float
    # The distinct values in order, or None if there are more than int16 has.
    levels: np.ndarray | None

    def fits(self, scale: CountScale) -> bool:
        low, high = scale.steps(np.array([self.low, self.high]))
        return bool(low >= COUNT_MIN and high <= COUNT_MAX)


def choose_scaling(
    source: Source, name: str, model_scale: CountScale | None, place: Callable[[int, int, int], str]
) -> Scaling:
    """`model_scale` would give the counts that a trained model expects.

    `place` says where a segment's sample and channel lie in the file, for a message.
    """
    dtype = source.dtype
    if dtype.kind == "i" and dtype.itemsize <= 2:
        return Scaling(CountScale())
    survey = _survey(source, name, place)
    # A model trained on signed data also takes the unsigned equivalent, and the reverse.
    if model_scale is not None and dtype.kind == "u" and not model_scale.offset:
        midscale = _midscale(survey, source.facts.adc_bits)
        model_scale = CountScale(model_scale.scale, midscale)
    elif model_scale is not None and abs(survey.mean) < abs(survey.mean - model_scale.offset):
        model_scale = CountScale(model_scale.scale)
    if (levels := survey.levels) is not None:
        grids = [] if model_scale is None else [model_scale]
        if dtype.kind == "u":
            grids.append(CountScale(1.0, _midscale(survey, source.facts.adc_bits)))
        grids += _grids(levels, survey)
        if model_scale is None:
            grids += _sparse_grids(levels)
        grids = [grid for grid in grids if survey.fits(grid)]
        for exact in (True, False):
            for grid in grids:
                if _on_grid(levels, grid, exact):
                    how = "exactly" if exact else "to within float rounding"
                    return Scaling(grid, not exact, (f"{_describe(dtype, grid)}, {how}.",))
    if model_scale is not None:
        return _on_model_scale(survey, model_scale, dtype, name)
    scale = _with_headroom(survey, dtype)
    return Scaling(scale, True, (f"{_describe(dtype, scale)}, rounded: no 16-bit grid fits.",))


def _describe(dtype: np.dtype, scale: CountScale) -> str:
    zero = f" from {scale.offset:.9g}" if scale.offset else ""
    return f"The {dtype.name} values become counts in steps of {scale.scale:.9g}{zero}"


def _survey(source: Source, name: str, place: Callable[[int, int, int], str]) -> _Survey:
    size = max(1, _SURVEY_VALUES // source.channels)
    samples = sum(segment.samples for segment in source.segments)
    low, high, total = math.inf, -math.inf, 0.0
    levels: np.ndarray | None = np.empty(0, source.dtype)
    with progress_bar(f"Checking {name}", samples) as bar:
        for index, segment in enumerate(source.segments):
            for start in range(0, segment.samples, size):
                chunk = segment.read(start, min(start + size, segment.samples))
                if not np.isfinite(chunk).all():
                    row, channel = np.argwhere(~np.isfinite(chunk))[0].tolist()
                    where = place(index, start + row, channel)
                    raise LfpaeError(f"{name} holds {chunk[row, channel]} at {where}. {CURE}")
                low, high = min(low, float(chunk.min())), max(high, float(chunk.max()))
                total += float(chunk.sum(dtype=np.float64))
                if levels is not None:
                    levels = np.union1d(levels, chunk)
                    levels = levels if len(levels) <= 1 << 16 else None
                bar.update(len(chunk))
    return _Survey(low, high, total / (samples * source.channels), levels)


def _midscale(survey: _Survey, adc_bits: int | None) -> float:
    """Where an unsigned ADC has its zero: half its range, or the power of two by the mean."""
    if adc_bits is not None and survey.high < 2**adc_bits:
        return 2.0 ** (adc_bits - 1)
    return 2.0 ** round(math.log2(survey.mean)) if survey.mean >= 1 else 0.0


def _grids(levels: np.ndarray, survey: _Survey) -> Iterator[CountScale]:
    """Grids that the levels may lie on, the plainest first."""
    values = levels.astype(np.float64)
    yield CountScale()
    middle = math.ceil(survey.low / 2 + survey.high / 2)
    if levels.dtype.kind != "f":
        yield CountScale(1.0, float(middle))
    gaps = np.diff(values)
    if not len(gaps) or not gaps.min() > (survey.high - survey.low) / (1 << 17):
        yield CountScale(1.0, survey.low)
        return
    # The smallest gap carries the floats' rounding: average the small ones, then span the range.
    small = gaps[gaps < 16.5 * gaps.min()]
    step = small.sum() / np.rint(small / gaps.min()).sum()
    step = (survey.high - survey.low) / np.rint(gaps / step).sum()
    counts = np.rint(values / step)
    through_zero = float(counts @ values / (counts @ counts)) if counts.any() else float(step)
    # The step that made the file was most likely a short decimal, perhaps held as a float32.
    decimals = [float(f"{through_zero:.{digits}g}") for digits in range(1, 18)]
    for decimal in dict.fromkeys(decimals):
        yield CountScale(decimal)
        if levels.dtype.itemsize == 4 and 1e-37 < decimal < 1e37:
            yield CountScale(float(np.float32(decimal)))
    centre = survey.low + step * math.ceil(round((survey.high - survey.low) / step) / 2)
    yield CountScale(float(step), float(centre))


def _sparse_grids(levels: np.ndarray) -> Iterator[CountScale]:
    """In a short recording no two values may be one step apart, so try parts of the least gap."""
    if levels.dtype.kind == "f" and 2 < len(levels) <= _FEW_LEVELS:
        gap = float(np.diff(levels.astype(np.float64)).min())
        if gap > 1e-30:
            yield from (CountScale(float(f"{gap / parts:.4g}")) for parts in range(1, 65))


def _on_grid(levels: np.ndarray, grid: CountScale, exact: bool) -> bool:
    restored = grid.to_numbers(grid.to_counts(levels), levels.dtype)
    if exact or levels.dtype.kind != "f":
        return np.array_equal(restored, levels)
    values = levels.astype(np.float64)
    rounding = 4 * float(np.finfo(levels.dtype).eps) * np.abs(values).max()
    return bool(np.abs(restored - values).max() <= min(rounding, grid.scale / 50))


def _on_model_scale(survey: _Survey, scale: CountScale, dtype: np.dtype, name: str) -> Scaling:
    span = (survey.high - survey.low) / scale.scale
    centre = abs(survey.mean - scale.offset) / scale.scale
    if not 16 <= span <= 1 << 20 or centre > COUNT_MAX:
        raise LfpaeError(
            f"{name} runs from {survey.low:.4g} to {survey.high:.4g}, far from the model's scale "
            f"of {scale.scale:.4g} a count. Give it in the units that the model was trained on, "
            "or state its own with data.gain_uv=."
        )
    notes: tuple[str, ...] = (f"{_describe(dtype, scale)}, rounded to the model's scale.",)
    if not survey.fits(scale):
        low, high = (count * scale.scale + scale.offset for count in (COUNT_MIN, COUNT_MAX))
        notes += (
            f"Values outside {low:.4g} to {high:.4g} are clipped; the file runs from "
            f"{survey.low:.4g} to {survey.high:.4g}.",
        )
    return Scaling(scale, True, notes)


def _with_headroom(survey: _Survey, dtype: np.dtype) -> CountScale:
    middle = survey.low / 2 + survey.high / 2
    offset = middle if abs(middle) > survey.high - survey.low else 0.0
    peak = max(survey.high - offset, offset - survey.low, 1e-300)
    scale = 2.0 ** math.ceil(math.log2(peak / _PEAK_COUNTS))
    if dtype.kind == "f":
        return CountScale(scale, offset)
    return CountScale(max(scale, 1.0), float(round(offset)))
