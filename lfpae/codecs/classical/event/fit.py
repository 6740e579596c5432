"""Sets the event codec's ADC to a recording: each channel's centre, and the size of a step."""

import math
from dataclasses import dataclass

import numpy as np

from lfpae.checks import Positive
from lfpae.codecs.base import fixed_rate_error
from lfpae.codecs.classical.event.codec import EventCodec, EventDesign
from lfpae.codecs.classical.event.delta_adc import MAX_STEP_UNITS, STEP_UNITS_A_COUNT
from lfpae.codecs.fitting import FamilySettings, FitJob, Fitted
from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.recordings.recording import Recording
from lfpae.schema import parse

_FITTED_VALUES = 1 << 20
_STRETCHES = 1024
# A fitted range leaves out the rest, so that one artefact does not coarsen every step.
_SHARE_IN_RANGE = 0.9999


@dataclass(frozen=True)
class EventSettings(EventDesign, FamilySettings):
    full_scale_uv: Positive
    fit_range: bool

    def check(self, job: FitJob) -> None:
        if job.settings["ratio"] is not None:
            raise fixed_rate_error(None)


def fit(job: FitJob, settings: EventSettings) -> Fitted:
    design, gain_uv = parse(EventDesign, vars(settings)), job.train.info.gain_uv
    full_scale_uv, fit_range = settings.full_scale_uv, settings.fit_range
    counts = _spread_sample(job.train)
    centres = np.rint(counts.mean(axis=0)).astype(np.int16)
    if not fit_range and gain_uv is not None:
        step_counts = full_scale_uv / 2**design.bits / np.abs(gain_uv)
    else:
        if not fit_range:
            log.info("%s has no gain, so the ADC's range is fitted to it.", job.train.name)
        peak = np.quantile(np.abs(counts - centres.astype(np.int32)), _SHARE_IN_RANGE)
        step_counts = np.full(len(centres), max(1, peak / (2 ** (design.bits - 1) - 1)))
    step_units = np.rint(step_counts * STEP_UNITS_A_COUNT)
    if not 1 <= step_units.min() <= step_units.max() <= MAX_STEP_UNITS:
        raise LfpaeError(
            f"model.full_scale_uv={full_scale_uv:g} is far from this recording's scale. "
            "Check data.gain_uv, or set model.fit_range=true."
        )
    codec = EventCodec(design, job.train.fs_hz, centres, step_units.astype(np.int64))
    cost = codec.line_cost(job.validation)
    log.info(
        "On the validation part the line carries %.4g bit a sample; a file adds the timing.",
        cost.bits_per_sample,
    )
    if cost.overflows:
        log.warning(
            "Warning: %d of its %d frames overflow at %g MHz. The line needs model.clock_mhz=%d.",
            cost.overflows,
            cost.frames,
            design.clock_mhz,
            math.ceil(cost.least_clock_hz / 1e6),
        )
    return Fitted(codec, report=cost.to_json(design.bits))


def _spread_sample(recording: Recording) -> np.ndarray:
    """Short stretches of about `_FITTED_VALUES` values in all, or everything if that is less."""
    if recording.samples * recording.channels <= _FITTED_VALUES:
        return np.concatenate(list(recording.chunks(recording.samples)))
    length = max(1, _FITTED_VALUES // (_STRETCHES * recording.channels))
    sizes = np.array([segment.samples for segment in recording.segments])
    ends = sizes.cumsum()
    # Not evenly spaced, which could meet every trial at the same moment.
    places = np.sort(np.random.default_rng(0).integers(recording.samples, size=_STRETCHES))
    stretches = []
    for place, index in zip(places, ends.searchsorted(places, "right"), strict=True):
        segment, first = recording.segments[index], int(place - ends[index] + sizes[index])
        stretches.append(segment.read(first, min(first + length, segment.samples)))
    return np.concatenate(stretches)
