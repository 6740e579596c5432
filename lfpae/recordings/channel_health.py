"""Naming bad channels and an implausible gain, from a sample whose size is bounded."""

import numpy as np

from lfpae import checks
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import time_span

_STRETCHES = 16
_STRETCH_SAMPLES = 512
_MOST_VALUES = 1 << 21
# A channel is railed if it stays at its own extreme for this share of the time, and that extreme
# is near the largest value of any channel. Amplifiers saturate at all sorts of levels.
_RAILED_SHARE = 0.01
_NEAR = 0.9
# A quiet signal also repeats its extreme, simply because it has few levels.
_LEAST_RAIL_COUNTS = 100
_NOISY_TIMES_THE_MEDIAN = 5
# Of the median channel's standard deviation. Seizures reach a few mV, and amplifiers' noise 1 µV.
_PLAUSIBLE_UV = (0.01, 50_000)
IMPLAUSIBLE = "Its amplitude is implausible"


def health_notes(recording: Recording) -> tuple[str, ...]:
    stretches = _stretches(recording)
    if not stretches:
        return ()
    counts = np.concatenate(stretches).astype(np.float32)
    steps = np.concatenate([np.diff(each.astype(np.float32), axis=0) for each in stretches])
    low, high = counts.min(axis=0), counts.max(axis=0)

    after_a_step = np.concatenate([each[1:] for each in stretches])
    rail = max(_LEAST_RAIL_COUNTS, _NEAR * float(np.abs(counts).max()))
    at_rail = ((after_a_step == low) & (low <= -rail)) | ((after_a_step == high) & (high >= rail))
    railed = (at_rail & (steps == 0)).mean(axis=0) >= _RAILED_SHARE
    # A constant is a rail only at the ADC's full scale.
    flat = (low == high) & (np.abs(high) < _NEAR * 2.0 ** (min(recording.info.adc_bits, 16) - 1))
    railed &= ~flat

    live, noisy = ~flat & ~railed, np.zeros_like(flat)
    if live.any():
        # The steps show hiss that a large, slow field would hide.
        for values in (counts, steps):
            spread = values.std(axis=0) * np.abs(recording.info.gain_uv or 1.0)
            noisy |= live & (spread > _NOISY_TIMES_THE_MEDIAN * np.median(spread[live]))

    names = recording.info.channel_names
    return _amplitude_notes(recording, stretches) + tuple(
        f"{kind} where sampled: {checks.listing([names[i] for i in np.flatnonzero(marked)], 16)}. "
        "data.channels can leave such channels out."
        for kind, marked in (("Flat", flat), ("Railed", railed), ("Very noisy", noisy))
        if marked.any()
    )


def _amplitude_notes(recording: Recording, stretches: list[np.ndarray]) -> tuple[str, ...]:
    """A wrong unit is a factor of a thousand or a million."""
    if recording.info.gain_uv is None:
        return ()
    spreads_uv = np.concatenate(stretches).std(axis=0) * np.abs(recording.info.gain_uv)
    least, most = _PLAUSIBLE_UV
    if not spreads_uv.any() or least <= (usual := np.median(spreads_uv[spreads_uv > 0])) <= most:
        return ()
    size = f"{usual / 1e6:.3g} V" if usual > most else f"{usual:.3g} µV"
    return (f"{IMPLAUSIBLE} for a brain: {size} rms. If its unit is wrong, set data.gain_uv=.",)


def _stretches(recording: Recording) -> list[np.ndarray]:
    """Evenly spaced, each within one segment and of two samples or more."""
    samples = recording.samples
    length = min(_STRETCH_SAMPLES, _MOST_VALUES // (_STRETCHES * recording.channels))
    count = min(_STRETCHES, -(-samples // length))
    starts = [index * samples // count for index in range(count)]
    spans = (time_span(recording, start, min(start + length, samples)) for start in starts)
    return [chunk for span in spans for chunk in span.chunks(length) if len(chunk) > 1]
