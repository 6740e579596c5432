"""How every lossy classical codec is fitted: settings on validation data, rate on training data."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfpae.codecs.base import Codec
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.progress import log
from lfpae.recordings.recording import Recording

DEFAULT_RATIO = 50.0
FIT_VALUES = 2_000_000
_MOST_WINDOWS, _LEAST_WINDOWS = 512, 2
_TUNING_SHARE = 0.15
_MOST_TRIALS = 14
_AIM, _TOLERANCE = 0.01, 0.05
_KNOB_RANGE = (math.log(0.02), math.log(1e8))

Windows = Sequence[np.ndarray]
Choice = dict[str, Any]
# From a knob, which coarsens the codec as it grows, to a codec.
ByKnob = Callable[[float], Codec]


@dataclass(frozen=True)
class _Trial:
    codec: Codec
    knob: float
    ratio: float
    payloads: list[bytes]


def choices_of(settings: Any) -> dict[str, tuple[Any, ...]]:
    """The fields of a settings dataclass that are lists to choose from."""
    return {name: value for name, value in vars(settings).items() if isinstance(value, tuple)}


def asked_ratio(job: FitJob) -> float:
    return float(job.settings["ratio"] or DEFAULT_RATIO)


def spread_windows(recording: Recording, window_samples: int, values: float) -> list[np.ndarray]:
    """About `values` values from all over, cut as the encoder cuts them, partial windows too."""
    segments = recording.segments
    firsts = np.cumsum([0, *(-(-segment.samples // window_samples) for segment in segments)])
    wanted = np.clip(values // (window_samples * recording.channels), _LEAST_WINDOWS, _MOST_WINDOWS)
    count = int(min(wanted, firsts[-1]))
    # One from each equal stretch, at no fixed place in it, which could fall in step with trials.
    edges = np.arange(count + 1) * firsts[-1] // count
    windows = []
    for pick in np.random.default_rng(0).integers(edges[:-1], edges[1:]):
        index = int(np.searchsorted(firsts, pick, side="right")) - 1
        start, segment = int(pick - firsts[index]) * window_samples, segments[index]
        windows.append(np.array(segment.read(start, min(start + window_samples, segment.samples))))
    return windows


def fit_to_ratio(
    job: FitJob,
    window_samples: int,
    choices: Mapping[str, Sequence[Any]],
    prepare: Callable[[Choice, Windows], ByKnob],
    *,
    first_knob: float = 100.0,
    values: int = FIT_VALUES,
    rate_on_validation: bool = False,
    rounds: int = 1,
) -> Fitted:
    """`prepare` fits one choice of settings to training windows, about `values` values in all.

    Settings are tuned one after another, `rounds` times. Each candidate is brought to the ratio on
    validation data, so that all are judged at one rate.
    """
    ratio, knob = asked_ratio(job), first_knob
    training = spread_windows(job.train, window_samples, values)
    few = spread_windows(job.train, window_samples, _TUNING_SHARE * values)
    validation = spread_windows(job.validation, window_samples, _TUNING_SHARE * values)
    best = {name: options[0] for name, options in choices.items()}
    others = [{name: value} for name, options in choices.items() for value in options[1:]]
    least_cost = (math.inf, math.inf)
    firsts = [{name: options[0]} for name, options in choices.items()]
    tried: list[Choice] = []
    for change in [{}, *others, *[*firsts, *others] * (rounds - 1)] if others else []:
        if best | change in tried:
            continue
        tried.append(best | change)
        trial = _search(prepare(best | change, few), validation, ratio, knob)
        shortfall = max(1 - trial.ratio / ratio - _TOLERANCE, 0)
        if (cost := (shortfall, _error_db(trial, validation))) < least_cost:
            best, least_cost, knob = best | change, cost, trial.knob
    measured = (
        spread_windows(job.validation, window_samples, values) if rate_on_validation else training
    )
    final = _search(prepare(best, training), measured, ratio, knob)
    met = abs(final.ratio / ratio - 1) <= _TOLERANCE
    if not met:
        message = "Warning: %s cannot reach ratio=%g on this recording. The nearest is %.4g."
        log.warning(message, final.codec.kind, ratio, final.ratio)
    report = {"chosen": best, "training_ratio": final.ratio, "ratio_met": met}
    return Fitted(final.codec, report=report)


def _search(by_knob: ByKnob, windows: Windows, ratio: float, knob: float) -> _Trial:
    """Secant steps on log ratio against log knob, counting the bytes that are really written."""
    raw_bytes = sum(2 * window.size for window in windows)
    (low, high), position, slope = _KNOB_RANGE, math.log(knob), 1.0
    trials: list[tuple[float, float, _Trial]] = []
    for _ in range(_MOST_TRIALS):
        codec = by_knob(math.exp(position))
        payloads = [codec.encode_block(window).payload for window in windows]
        trial = _Trial(codec, math.exp(position), raw_bytes / sum(map(len, payloads)), payloads)
        miss = math.log(trial.ratio / ratio)
        if trials:
            slope = max((miss - trials[-1][0]) / (position - trials[-1][1]), 0.05)
        trials.append((miss, position, trial))
        low, high = (position, high) if miss < 0 else (low, position)
        if abs(miss) <= _AIM or high - low < _AIM / 4:
            break
        position -= float(np.clip(miss / slope, -2.5, 2.5))
        if not low < position < high:
            position = (low + high) / 2
    # Where the ratio has levelled off, the finest knob that reaches it.
    return min(trials, key=lambda tried: (round(abs(tried[0]), 3), tried[1]))[2]


def _error_db(trial: _Trial, windows: Windows) -> float:
    """The mean over channels of the error in dB, which ranks codecs as SNDR does."""
    errors = [
        trial.codec.decode_block(payload, len(window)) - window.astype(np.float64)
        for payload, window in zip(trial.payloads, windows, strict=True)
    ]
    # The counts' own rounding error keeps a dead channel from deciding.
    return float(10 * np.log10(np.square(np.concatenate(errors)).mean(axis=0) + 1 / 12).mean())
