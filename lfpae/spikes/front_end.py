"""An implant's front end: noise, band-pass, sampling, an ADC, and threshold crossings.

After section 7.6 of Even-Chen et al., Nature Biomedical Engineering 2020.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress, islice
from typing import Annotated, Self

import numpy as np

from lfpae import checks
from lfpae.checks import Positive, between
from lfpae.errors import LfpaeError
from lfpae.progress import log, progress_bar
from lfpae.recordings.recording import Recording
from lfpae.schema import Checked
from lfpae.spikes.binned import Binned
from lfpae.spikes.sampling import check_rate, read_chunks, sampled, whole_bins

_CALIBRATION_BINS = 100
_CALIBRATION_BIN_MS = 20
# With no range_uv, the ADC reaches this many times the median channel's RMS either side of zero.
_RANGE_RMS = 32
# A bin with less RMS than this holds only what is left of the filter's ringing.
_FLAT_COUNTS = 1e-3


@dataclass(frozen=True)
class FrontEnd(Checked):
    """The `front_end.` settings, which conf/front_end/default.yaml explains."""

    section = "front_end"

    noise_uv: Annotated[float, between(0, 10**6)] = 0.0
    low_hz: Annotated[float, between(0.1)] = 250.0
    high_hz: float = 3000.0
    fs_hz: float | None = None
    bits: Annotated[int, between(1, 24)] = 8
    range_uv: Positive | None = None
    threshold_rms: float = -4.5

    @classmethod
    def from_settings(cls, front_end: Mapping[str, object]) -> Self:
        return super().from_settings(front_end)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.high_hz <= self.low_hz:
            above = f"above front_end.low_hz, which is {self.low_hz:g}"
            raise checks.refusal("front_end.high_hz", above, self.high_hz)
        rate = "front_end.fs_hz" + (" (three times high_hz, unless set)" * (self.fs_hz is None))
        check_rate(self.sampling_hz, rate)
        if self.threshold_rms >= 0:
            raise LfpaeError(
                f"front_end.threshold_rms must be below 0, such as -4.5, not "
                f"{self.threshold_rms:g}. If the spikes point up, give a negative data.gain_uv."
            )

    @property
    def sampling_hz(self) -> float:
        return 3 * self.high_hz if self.fs_hz is None else self.fs_hz

    @property
    def noise_v2_per_hz(self) -> float:
        return (self.noise_uv * 1e-6) ** 2 / (self.high_hz - self.low_hz)

    def check_fits(self, recording: Recording) -> None:
        if self.high_hz >= recording.fs_hz / 2:
            raise LfpaeError(
                f"{recording.name} is sampled at {recording.fs_hz:g} Hz, too slowly for a band up "
                f"to {self.high_hz:g} Hz. Give broadband, or a front_end.high_hz below "
                f"{recording.fs_hz / 2:g}."
            )
        for key, unset in (("noise_uv", "0"), ("range_uv", "null")):
            if getattr(self, key) and recording.info.gain_uv is None:
                raise LfpaeError(
                    f"front_end.{key} is in µV, but {recording.name} gives no gain. "
                    f"Add data.gain_uv=, or set front_end.{key}={unset}."
                )


def threshold_crossings(
    recording: Recording, front_end: FrontEnd, seed: int = 0, *, warn: bool = True
) -> Binned:
    """1 in each millisecond in which a channel falls below its threshold. `seed` is the noise's."""
    front_end.check_fits(recording)
    seed = checks.whole(seed, "seed", 0, 2**64)
    rms = robust_rms(recording, front_end, seed)
    live = rms > 0
    if warn and not live.all():
        listed = checks.listing(compress(recording.info.channel_names, ~live))
        log.warning(f"Flat while the thresholds were set, and so given no crossings: {listed}.")
    thresholds = np.where(live, front_end.threshold_rms * rms, -np.inf)
    reach = front_end.range_uv or _RANGE_RMS * (np.median(rms[live]) if live.any() else 1.0)
    half = 1 << (front_end.bits - 1)
    step = reach / half

    bins = np.array([whole_bins(s.samples, recording.fs_hz, 1) for s in recording.segments])
    values = np.zeros((bins.sum(), recording.channels), np.uint8)
    with progress_bar("Detecting spikes", len(values), "ms") as bar:
        for index, bits in enumerate(np.split(values, np.cumsum(bins)[:-1])):
            was_below, shown = np.zeros((1, recording.channels), bool), 0
            for first, analog in adc_input(recording, index, front_end, seed):
                below = np.rint(analog / step).clip(-half, half - 1) * step < thresholds
                rows, channels = np.nonzero(below & ~np.concatenate([was_below, below[:-1]]))
                ms = ((first + rows) * 1e3 / front_end.sampling_hz).astype(np.intp)
                bits[ms[ms < len(bits)], channels[ms < len(bits)]] = 1
                was_below = below[-1:]
                done = min(whole_bins(first + len(below), front_end.sampling_hz, 1), len(bits))
                bar.update(done - shown)
                shown = done
    return Binned(values, 1.0, bins)


def adc_input(
    recording: Recording, segment: int, front_end: FrontEnd, seed: int
) -> Iterator[tuple[int, np.ndarray]]:
    """One segment with noise, filtered and sampled, in µV (with no gain, in counts)."""
    from scipy import signal

    band = (front_end.low_hz, front_end.high_hz)
    sections = signal.butter(2, band, "bandpass", fs=recording.fs_hz, output="sos")
    # White up to the recording's Nyquist frequency, so that only noise_uv of it is in the band.
    noise_uv = 1e6 * math.sqrt(front_end.noise_v2_per_hz * recording.fs_hz / 2)
    gains, rng = _gains(recording), np.random.default_rng([seed, segment])

    def filtered() -> Iterator[np.ndarray]:
        state, offset = np.zeros((len(sections), 2, recording.channels)), None
        for counts in read_chunks(recording.segments[segment], recording.channels):
            if offset is None:  # As if settled on the first sample: an offset makes no step.
                offset = counts[0].astype(np.float64)
            analog = (counts - offset) * gains
            if noise_uv:
                analog += rng.normal(0, noise_uv, analog.shape)
            analog, state = signal.sosfilt(sections, analog, axis=0, zi=state)
            yield analog

    return sampled(filtered(), recording.fs_hz, front_end.sampling_hz)


def robust_rms(recording: Recording, front_end: FrontEnd, seed: int) -> np.ndarray:
    """(channels,): from the 6th to the 25th quietest of the first 100 bins of 20 ms.

    Flat bins are left out, and of fewer than 100 the same share is taken. A flat channel gets 0.
    """
    powers = np.array(list(islice(_bin_powers(recording, front_end, seed), _CALIBRATION_BINS)))
    if not len(powers):
        raise LfpaeError(
            f"{recording.name} has no unbroken {_CALIBRATION_BIN_MS} ms from which to set the "
            "thresholds. Give a longer recording."
        )
    rms = np.zeros(recording.channels)
    for channel, floor in enumerate((_FLAT_COUNTS * _gains(recording)) ** 2):
        ranked = np.sort(powers[powers[:, channel] > floor, channel])
        if len(ranked):
            rms[channel] = math.sqrt(ranked[len(ranked) // 20 : -(-len(ranked) // 4)].mean())
    return rms


def _bin_powers(recording: Recording, front_end: FrontEnd, seed: int) -> Iterator[np.ndarray]:
    """Each channel's mean square in each whole calibration bin, from one segment after another."""
    size = round(front_end.sampling_hz * _CALIBRATION_BIN_MS / 1e3)
    for index in range(len(recording.segments)):
        waiting = np.empty((0, recording.channels))
        for _, analog in adc_input(recording, index, front_end, seed):
            waiting = np.concatenate([waiting, analog])
            while len(waiting) >= size:
                yield np.square(waiting[:size], order="C").mean(axis=0)
                waiting = waiting[size:]


def _gains(recording: Recording) -> np.ndarray:
    return np.array(recording.info.gain_uv or (1.0,) * recording.channels)
