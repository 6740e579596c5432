"""A seeded stand-in for broadband from motor cortex, whose spikes and movement are known.

The spikes are drawn at once. The signal is made in blocks as it is read, each from its own seed.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lfpae import checks
from lfpae.recordings.counts import COUNT_MAX, COUNT_MIN
from lfpae.recordings.recording import MAX_CHANNELS, Recording
from lfpae.recordings.split import read_blocks
from lfpae.recordings.synthetic import GAIN_UV, synthetic_recording

_MIN_FS_HZ, _MAX_FS_HZ = 5000, 200_000
_LFP_FS_HZ = 2000
_LFP_SAMPLES_A_BLOCK = 256
_NOISE_UV_PER_ROOT_HZ = 0.1
_MOVEMENT_HZ = (0.1, 1.0)
_MOVEMENT_TONES = 12
_VELOCITY_RMS_CM_S = 10.0
_MOST_UNITS_A_CHANNEL = 3
_REFRACTORY_S = 0.002
_WAVEFORM_MS = (-1.0, 2.0)  # about the trough


@dataclass(frozen=True, eq=False)
class SyntheticBroadband:
    recording: Recording
    spike_times_s: np.ndarray  # (spikes,): each trough, in order
    spike_channels: np.ndarray  # (spikes,)
    spike_units: np.ndarray  # (spikes,): units are numbered across all channels
    spikes: np.ndarray  # (1 ms bins, channels) of counts, as two units may share a bin
    velocity: np.ndarray  # (1 ms bins, 2) in cm/s
    position: np.ndarray  # (1 ms bins, 2) in cm


def synthetic_broadband(
    seconds: float = 60.0, channels: int = 32, fs_hz: float = 30000.0, seed: int = 0
) -> SyntheticBroadband:
    """One to three cosine-tuned units on each channel, over synthetic LFP and white noise."""
    checks.between(_MIN_FS_HZ, _MAX_FS_HZ)(fs_hz, "A broadband rate in Hz")
    bins = max(1, round(checks.positive(seconds, "The duration") * 1e3))
    channels = checks.whole(channels, "The channel count", 1, MAX_CHANNELS)
    seed = checks.whole(seed, "seed", 0, 2**64)
    # The LFP takes the seed's streams 0 and 1, and the noise stream 3.
    rng = np.random.default_rng([seed, 2])

    position, velocity = _movement(bins, rng)
    unit_channels = np.repeat(
        np.arange(channels), rng.integers(1, _MOST_UNITS_A_CHANNEL + 1, channels)
    )
    waveforms_uv = _waveforms(len(unit_channels), fs_hz, rng)
    noise_uv = _NOISE_UV_PER_ROOT_HZ * math.sqrt(fs_hz / 2) * rng.lognormal(0, 0.15, channels)
    trains = [_spike_train(velocity, fs_hz, rng) for _ in unit_channels]
    troughs = np.concatenate(trains)
    order = np.argsort(troughs, kind="stable")
    troughs, units = troughs[order], np.repeat(range(len(trains)), list(map(len, trains)))[order]
    spikes = np.zeros((bins, channels), np.uint8)
    np.add.at(spikes, ((troughs * 1e3 / fs_hz).astype(np.intp), unit_channels[units]), 1)

    factor = round(fs_hz / _LFP_FS_HZ)
    # A second to spare, for the last block.
    lfp = synthetic_recording(bins / 1e3 + 1, channels, fs_hz / factor, seed)
    segment = _BroadbandSegment(
        samples=math.ceil(bins * fs_hz / 1e3),
        lfp=lfp,
        factor=factor,
        noise=(noise_uv / GAIN_UV).astype(np.float32),
        onsets=troughs + round(_WAVEFORM_MS[0] * fs_hz / 1e3),
        units=units,
        unit_channels=unit_channels,
        waveforms=(waveforms_uv / GAIN_UV).astype(np.float32),
        seed=seed,
    )
    recording = replace(lfp, segments=(segment,), info=replace(lfp.info, fs_hz=float(fs_hz)))
    return SyntheticBroadband(
        recording, troughs / fs_hz, unit_channels[units], units, spikes, velocity, position
    )


def _movement(bins: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Position and velocity in the middle of each millisecond: slow tones on each axis."""
    seconds = (np.arange(bins)[:, None] + 0.5) / 1e3
    position, velocity = np.zeros((2, bins, 2))
    peak_cm_s = _VELOCITY_RMS_CM_S * math.sqrt(2 / _MOVEMENT_TONES)
    for _ in range(_MOVEMENT_TONES):
        rad_s = 2 * np.pi * rng.uniform(*_MOVEMENT_HZ, 2)
        phase = rad_s * seconds + rng.uniform(0, 2 * np.pi, 2)
        position += peak_cm_s / rad_s * np.sin(phase)
        velocity += peak_cm_s * np.cos(phase)
    return position, velocity


def _waveforms(units: int, fs_hz: float, rng: np.random.Generator) -> np.ndarray:
    """(units, samples) µV: a sharp trough, then a lower and slower peak."""
    first, last = (round(ms * fs_hz / 1e3) for ms in _WAVEFORM_MS)
    ms = np.arange(first, last) * 1e3 / fs_hz
    width_ms = rng.uniform(0.1, 0.18, (units, 1))
    trough = np.exp(-0.5 * (ms / width_ms) ** 2)
    peak = np.exp(-0.5 * (ms / (2 * width_ms) - 2) ** 2)
    shapes = rng.uniform(0.2, 0.4, (units, 1)) * peak - trough
    depth_uv = rng.lognormal(math.log(90), 0.45, (units, 1)).clip(40, 300)
    return shapes / -shapes.min(axis=1, keepdims=True) * depth_uv


def _spike_train(velocity: np.ndarray, fs_hz: float, rng: np.random.Generator) -> np.ndarray:
    """The samples at which one unit fires: Poisson, at a rate that follows one direction."""
    angle, resting_hz, depth = rng.uniform((0, 5, 0.4), (2 * np.pi, 20, 0.8))
    along = velocity @ [math.cos(angle), math.sin(angle)] / _VELOCITY_RMS_CM_S
    expected = np.cumsum(np.append(0, resting_hz * np.maximum(1 + depth * along, 0) / 1e3))
    # Spikes fall uniformly on the axis of the expected count.
    marks = np.sort(rng.uniform(0, expected[-1], rng.poisson(expected[-1])))
    samples = (np.interp(marks, expected, np.arange(len(expected))) * fs_hz / 1e3).astype(np.int64)
    return samples[np.diff(samples, prepend=-np.inf) >= _REFRACTORY_S * fs_hz]


@dataclass(eq=False)
class _BroadbandSegment:
    """All amplitudes are in counts."""

    samples: int
    lfp: Recording
    factor: int  # samples for each of the LFP's
    noise: np.ndarray  # (channels,) RMS
    onsets: np.ndarray  # (spikes,): the first sample of each waveform, in order
    units: np.ndarray  # (spikes,)
    unit_channels: np.ndarray  # (units,)
    waveforms: np.ndarray  # (units, samples)
    seed: int
    last_block: tuple[int, np.ndarray] | None = None  # for reading in order

    def read(self, start: int, stop: int) -> np.ndarray:
        size = self.factor * _LFP_SAMPLES_A_BLOCK
        return read_blocks(self._block, size, start, stop, self.lfp.channels)

    def _block(self, index: int) -> np.ndarray:
        last = self.last_block
        if last is None or last[0] != index:
            last = self.last_block = (index, self._made_block(index))
        return last[1]

    def _made_block(self, index: int) -> np.ndarray:
        first = index * _LFP_SAMPLES_A_BLOCK
        lfp = self.lfp.segments[0].read(first, first + _LFP_SAMPLES_A_BLOCK + 1)
        lfp = lfp.astype(np.float32)[:, None]
        ramp = np.arange(self.factor, dtype=np.float32)[:, None] / self.factor
        block = (lfp[:-1] + np.diff(lfp, axis=0) * ramp).reshape(-1, self.lfp.channels)
        rng = np.random.default_rng([self.seed, 3, index])
        block += rng.standard_normal(block.shape, np.float32) * self.noise

        start, length = first * self.factor, self.waveforms.shape[1]
        near = slice(*np.searchsorted(self.onsets, [start - length, start + len(block)]))
        rows = self.onsets[near, None] - start + np.arange(length)
        spike, lag = np.nonzero((rows >= 0) & (rows < len(block)))
        units = self.units[near][spike]
        np.add.at(block, (rows[spike, lag], self.unit_channels[units]), self.waveforms[units, lag])
        return np.rint(block).clip(COUNT_MIN, COUNT_MAX).astype(np.int16)
