"""A seeded stand-in for LFP from a grid of electrodes. It is always labelled synthetic.

The signal is a sum of half-overlapping frames, each drawn from a seed of its own, so any span can
be made without the ones before it.
"""

import math

import numpy as np

from lfpae import checks
from lfpae.recordings.counts import CountScale
from lfpae.recordings.recording import MAX_CHANNELS, Recording, SignalInfo, default_channel_names
from lfpae.recordings.split import read_blocks

GAIN_UV = 0.25
_FIELD_RMS_UV = 70.0
_NOISE_RMS_UV = 2.0
_KNEE_HZ = 12.0
_MAINS_HZ = 60.0
# The band in Hz, bursts a second, peak µV and reach in electrodes: beta, then gamma.
_BURSTS = (((14, 28), 1.0, 90.0, 5.0), ((45, 85), 1.5, 30.0, 2.0))


def synthetic_recording(
    seconds: float = 60.0, channels: int = 96, fs_hz: float = 2000.0, seed: int = 0
) -> Recording:
    """A 1/f field that is correlated across the grid, with bursts, mains hum, drift and noise."""
    fs_hz = checks.positive(fs_hz, "The sampling rate")
    samples = max(1, round(checks.positive(seconds, "The duration") * fs_hz))
    channels = checks.whole(channels, "The channel count", 1, MAX_CHANNELS)
    segment = _SyntheticSegment(samples, channels, fs_hz, checks.whole(seed, "seed", 0, 2**64))
    info = SignalInfo(
        fs_hz, default_channel_names(channels), gain_uv=(GAIN_UV,) * channels, synthetic=True
    )
    return Recording((segment,), info, "synthetic", ("Synthetic data, not a recording.",))


class _SyntheticSegment:
    def __init__(self, samples: int, channels: int, fs_hz: float, seed: int) -> None:
        self.samples, self._channels, self._fs_hz, self._seed = samples, channels, fs_hz, seed
        self._hop = max(16, 1 << math.ceil(math.log2(fs_hz)))
        self._side = math.ceil(math.sqrt(channels))
        self._places = np.stack(np.divmod(np.arange(channels), self._side), axis=1)
        self._amplitudes = self._mode_amplitudes()
        # The squares of overlapping sine windows add up to one, so the power is steady.
        phase = np.pi * (np.arange(2 * self._hop) + 0.5) / (2 * self._hop)
        self._window = np.sin(phase).astype(np.float32)

        rng = np.random.default_rng([seed, 0])
        self._electrode_gains = rng.lognormal(0, 0.12, (channels, 1)).astype(np.float32)
        # Hum, its third harmonic, and slow drifts: each a sinusoid with a weight by channel.
        self._tone_hz = np.array([_MAINS_HZ, 3 * _MAINS_HZ, *rng.uniform(0.003, 0.08, 6)])
        self._tone_phases = rng.uniform(0, 2 * np.pi, 8)
        hum_uv = rng.lognormal(0, 0.3, (channels, 1)) * [6.0, 1.5]
        tone_uv = np.hstack([hum_uv, rng.normal(0, 8, (channels, 6))])
        self._tone_uv = tone_uv * (self._tone_hz < fs_hz / 2)

        # The last of each, for reading in order.
        self._last_frame: tuple[int, np.ndarray] = (-1, np.empty(0))
        self._last_block: tuple[int, np.ndarray] = (-1, np.empty(0))

    def read(self, start: int, stop: int) -> np.ndarray:
        return read_blocks(self._block, self._hop, start, stop, self._channels)

    def _block(self, index: int) -> np.ndarray:
        """(hop, channels) counts."""
        cached, block = self._last_block
        if cached != index:
            hop = self._hop
            field = self._frame(index)[:, hop:] + self._frame(index + 1)[:, :hop]
            seconds = (index * hop + np.arange(hop)) / self._fs_hz
            tones = np.sin(2 * np.pi * np.outer(seconds, self._tone_hz) + self._tone_phases)
            block = CountScale(GAIN_UV).to_counts(field.T + tones @ self._tone_uv.T)
            self._last_block = (index, block)
        return block

    def _frame(self, index: int) -> np.ndarray:
        """(channels, 2·hop) µV, windowed."""
        from scipy import fft

        cached, frame = self._last_frame
        if cached != index:
            rng = np.random.default_rng([self._seed, 1, index])
            draws = rng.standard_normal((*self._amplitudes.shape, 2), np.float32)
            modes = fft.irfft(draws.view(np.complex64)[..., 0] * self._amplitudes, norm="forward")
            grid = fft.idctn(modes, axes=(0, 1), norm="ortho")
            frame = grid.reshape(self._side**2, -1)[: self._channels]
            self._add_bursts(frame, rng)
            frame *= self._electrode_gains * self._window
            self._last_frame = (index, frame)
        return frame

    def _mode_amplitudes(self) -> np.ndarray:
        """(side, side, frequencies): the spectrum of each of the grid's cosine modes."""
        hz = np.fft.rfftfreq(2 * self._hop, 1 / self._fs_hz)
        # 1/f from 1 Hz, steepening past the knee, and cut off as by an LFP filter at 300 Hz.
        power = hz**2 / (1 + hz**3) / (1 + (hz / _KNEE_HZ) ** 1.3) / (1 + (hz / 300) ** 4)
        power *= _FIELD_RMS_UV**2 / power.sum()
        # Slow activity reaches across the array; fast activity is more local.
        reach = 1.5 + 6 / (1 + hz / 30)
        wave = (np.pi * np.arange(self._side) / self._side) ** 2
        spread = (1 + (wave[:, None, None] + wave[:, None]) * reach**2) ** -1.5
        power = power * spread / spread.mean(axis=(0, 1)) + _NOISE_RMS_UV**2 / len(hz)
        # A bin's two unit normals, with its mirror image, give four times its amplitude squared.
        return np.sqrt(power / 4).astype(np.float32)

    def _add_bursts(self, frame: np.ndarray, rng: np.random.Generator) -> None:
        """Waxing and waning oscillations, each a wave that travels over part of the grid."""
        for band_hz, per_second, peak_uv, reach in _BURSTS:
            for _ in range(rng.poisson(per_second * frame.shape[1] / self._fs_hz)):
                hz = rng.uniform(*band_hz)
                length = min(round(rng.uniform(5, 12) / hz * self._fs_hz), frame.shape[1])
                if hz >= self._fs_hz / 2:
                    continue
                start = rng.integers(frame.shape[1] - length + 1)
                away = self._places - rng.uniform(0, self._side - 1, 2)
                lag = away @ rng.normal(0, 0.15, 2) + rng.uniform(0, 2 * np.pi)
                place = np.exp(1j * lag - (away**2).sum(axis=1) / (2 * reach**2))
                wave = np.exp(2j * np.pi * hz / self._fs_hz * np.arange(length))
                wave *= np.hanning(length) * peak_uv * rng.lognormal(0, 0.3)
                frame[:, start : start + length] += np.outer(place, wave).real
