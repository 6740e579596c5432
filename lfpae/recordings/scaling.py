"""Choosing the count scale of a file that does not hold int16. It takes one pass over the file."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from lfpae.checks import listing
from lfpae.errors import LfpaeError
from lfpae.progress import progress_bar
from lfpae.recordings.counts import COUNT_MAX, COUNT_MIN, CountScale
from lfpae.recordings.non_finite import CURE
from lfpae.recordings.source import Source

_SURVEY_VALUES = 1 << 20
# Without a grid the peak lands between half of this and this, so louder files still fit.
_PEAK_COUNTS = 8192
_FEW_LEVELS = 1024
# Rounding a channel that spans fewer steps leaves it under about 30 dB.
_FEW_STEPS = 64


@dataclass(frozen=True)
class Scaling:
    scale: CountScale
    rounded: bool = False
    notes: tuple[str, ...] = ()
    clipped: bool = False


@dataclass(frozen=True)
class _Survey:
    # By channel.
    lows: np.ndarray
    highs: np.ndarray
    means: np.ndarray
    # The distinct values in order, or None if there are more than int16 has.
    levels: np.ndarray | None
    whole_numbers: bool

    @property
    def low(self) -> float:
        return float(self.lows.min())

    @property
    def high(self) -> float:
        return float(self.highs.max())

    @property
    def mean(self) -> float:
        return float(self.means.mean())

    @property
    def swing(self) -> float:
        """The furthest that any channel gets from its own mean."""
        return float(np.maximum(self.highs - self.means, self.means - self.lows).max())

    def fits(self, scale: CountScale) -> bool:
        low, high = scale.steps(self.lows).min(), scale.steps(self.highs).max()
        return bool(low >= COUNT_MIN and high <= COUNT_MAX)

    def has_offsets(self, shared: CountScale) -> bool:
        """Whether the channels' own offsets would take up much of the range about a shared one."""
        return bool(np.abs(self.means - shared.offset).max() > self.swing / 2)

    def centred(self, step: float) -> CountScale:
        """Each channel about its mean, or as near to that as lets its extremes fit."""
        least, most = self.highs / step - COUNT_MAX, self.lows / step - COUNT_MIN
        counts = self.means / step
        counts = np.where(least <= most, counts.clip(np.ceil(least), np.floor(most)), counts)
        return CountScale(step, tuple((np.rint(counts) * step + 0.0).tolist()))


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
    model_scale = model_scale and _with_own_zero(model_scale, survey, source)
    if on_grid := _exact_scaling(survey, source, model_scale):
        return on_grid
    if model_scale is None:
        scale = _with_headroom(survey, dtype)
        notes = [f"{_describe(dtype, scale)}, rounded: no 16-bit grid fits."]
    else:
        scale = _on_model_scale(survey, model_scale, name)
        notes = [f"{_describe(dtype, scale)}, rounded to the model's scale."]
    notes += _losses(survey, scale, source.facts.channel_names or ())
    return Scaling(scale, True, tuple(notes), clipped=not survey.fits(scale))


def _with_own_zero(model: CountScale, survey: _Survey, source: Source) -> CountScale:
    # Electrodes' offsets change from day to day.
    if isinstance(model.offset, tuple):
        return survey.centred(model.scale)
    # A model trained on signed data also takes the unsigned equivalent, and the reverse.
    if source.dtype.kind == "u" and not model.offset:
        return CountScale(model.scale, _midscale(survey, source.facts.adc_bits))
    return CountScale(model.scale) if abs(survey.mean) < abs(survey.mean - model.offset) else model


def _exact_scaling(survey: _Survey, source: Source, model: CountScale | None) -> Scaling | None:
    dtype, by_channel = source.dtype, model is not None and isinstance(model.offset, tuple)

    def found(grid: CountScale, exact: bool = True) -> Scaling:
        how = "exactly" if exact else "to within float rounding"
        return Scaling(grid, not exact, (f"{_describe(dtype, grid)}, {how}.",))

    if (levels := survey.levels) is not None and not by_channel:
        grids = [] if model is None else [model]
        if dtype.kind == "u":
            grids.append(CountScale(1.0, _midscale(survey, source.facts.adc_bits)))
        grids += _grids(levels, survey)
        if model is None:
            grids += _sparse_grids(levels)
        grids = [grid for grid in grids if survey.fits(grid)]
        for exact in (True, False):
            for grid in grids:
                if _on_grid(levels, grid, exact):
                    return found(grid, exact)
    in_whole_steps = survey.whole_numbers and (model is None or model.scale == 1)
    return found(grid) if in_whole_steps and survey.fits(grid := survey.centred(1.0)) else None


def _describe(dtype: np.dtype, scale: CountScale) -> str:
    if isinstance(scale.offset, tuple):
        zero = " from each channel's own offset"
    else:
        zero = f" from {scale.offset:.9g}" if scale.offset else ""
    return f"The {dtype.name} values become counts in steps of {scale.scale:.9g}{zero}"


def _losses(survey: _Survey, scale: CountScale, names: Sequence[str]) -> Iterator[str]:
    lows, highs = scale.steps(survey.lows), scale.steps(survey.highs)
    clipped = (lows < COUNT_MIN) | (highs > COUNT_MAX)
    coarse = (highs - lows < _FEW_STEPS) & (survey.highs > survey.lows)
    for marked, loss in (
        (clipped, "Values beyond 16 bits are clipped in {}."),
        (coarse, f"Rounding leaves fewer than {_FEW_STEPS} steps in {{}}."),
    ):
        if marked.any():
            yield loss.format(listing(compress(names, marked)))


def _finite_chunks(
    source: Source, name: str, place: Callable[[int, int, int], str]
) -> Iterator[np.ndarray]:
    """Short segments are joined, as each chunk costs a sort of all the levels so far."""
    size, held, waiting = max(1, _SURVEY_VALUES // source.channels), 0, []
    for index, segment in enumerate(source.segments):
        for start in range(0, segment.samples, size):
            chunk = segment.read(start, min(start + size, segment.samples))
            if not np.isfinite(chunk).all():
                row, channel = np.argwhere(~np.isfinite(chunk))[0].tolist()
                where = place(index, start + row, channel)
                raise LfpaeError(f"{name} holds {chunk[row, channel]} at {where}. {CURE}")
            waiting.append(chunk)
            if (held := held + len(chunk)) >= size:
                yield np.concatenate(waiting)
                held, waiting = 0, []
    if waiting:
        yield np.concatenate(waiting)


def _survey(source: Source, name: str, place: Callable[[int, int, int], str]) -> _Survey:
    samples = sum(segment.samples for segment in source.segments)
    lows, highs, totals = (np.full(source.channels, start) for start in (math.inf, -math.inf, 0.0))
    levels: np.ndarray | None = np.empty(0, source.dtype)
    whole = True
    with progress_bar(f"Checking {name}", samples) as bar:
        for chunk in _finite_chunks(source, name, place):
            lows, highs = np.minimum(lows, chunk.min(0)), np.maximum(highs, chunk.max(0))
            totals += chunk.sum(0, dtype=np.float64)
            whole = whole and (chunk.dtype.kind != "f" or np.array_equal(chunk, chunk.round()))
            if levels is not None:
                levels = np.union1d(levels, chunk)
                levels = levels if len(levels) <= 1 << 16 else None
            bar.update(len(chunk))
    # Beyond this, a float64 skips whole numbers.
    whole = whole and max(-lows.min(), highs.max()) < 2**53
    return _Survey(lows, highs, totals / samples, levels, whole)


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


def _on_model_scale(survey: _Survey, scale: CountScale, name: str) -> CountScale:
    step, centred = scale.scale, survey.centred(scale.scale)
    widest = float((survey.highs - survey.lows).max())
    span = widest if isinstance(scale.offset, tuple) else survey.high - survey.low
    if span / step < 16 or widest / step > 1 << 20:
        raise LfpaeError(
            f"{name} runs from {survey.low:.4g} to {survey.high:.4g}, far from the model's scale "
            f"of {step:.4g} a count. Give it in the units that the model was trained on, "
            "or state its own with data.gain_uv=."
        )
    if not survey.fits(scale):
        return centred if survey.fits(centred) or survey.has_offsets(scale) else scale
    # A model that was trained with offsets in its counts expects them. These cannot be those, if
    # the signal fills the range that training leaves, and they carry it beyond.
    peak = max(-scale.steps(survey.lows).min(), scale.steps(survey.highs).max())
    new_offsets = survey.swing / step > _PEAK_COUNTS / 4 and peak > _PEAK_COUNTS
    return centred if new_offsets and survey.has_offsets(scale) else scale


def _with_headroom(survey: _Survey, dtype: np.dtype) -> CountScale:
    def step_for(peak: float) -> float:
        step = 2.0 ** math.ceil(math.log2(max(peak, 1e-300) / _PEAK_COUNTS))
        return step if dtype.kind == "f" else max(step, 1.0)

    # Flat channels have no signal to set a step by.
    if survey.has_offsets(CountScale()) and (survey.highs > survey.lows).any():
        return survey.centred(step_for(survey.swing))
    return CountScale(step_for(max(survey.high, -survey.low)))
