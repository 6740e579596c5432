"""Errors in power, coherence, phase and phase-amplitude coupling, from Fourier frames.

All are of the local signal, as after a common average reference: the signal that channels share is
cheap to send, and hides what is lost.
"""

import numpy as np
from scipy import fft

from lfpae.metrics.formulas import json_number
from lfpae.metrics.spectra import SpectrumAccumulator

Figures = dict[str, float | None]

# With fewer channels, their mean is too much of each to be taken away.
LEAST_FOR_REFERENCE = 4
# Coherence from fewer frames is mostly bias, and is 1 from a single frame.
_LEAST_FRAMES = 5
_MOST_PAIRED, _MOST_PAIRED_BINS = 64, 128
# A channel with this share of the channels squared, times the usual power, swamps their mean.
_SWAMPING, _LEAST_SWAMPING = 0.02, 8
_MAINS_HZ, _MAINS_WIDTH_HZ = (50, 60), 1.5
_PHASE_BAND_HZ, _AMPLITUDE_BAND_HZ = (4, 8), (30, 80)
# A band that a codec empties has lost 60 dB.
_LEAST_POWER_SHARE = 1e-6
# Of the total power: less is float32's rounding.
_ROUNDING = 1e-12


class Rhythms:
    """Listens to the frames of `spectra`. In each array, index 0 is the original and 1 decoded."""

    def __init__(self, spectra: SpectrumAccumulator, used: np.ndarray) -> None:
        """Only the channels `used` count, in the reference too."""
        spectra.on_frames = self._add
        self._hz, self._frames = spectra.frequencies_hz, 0
        self._used, channels = used, len(used)
        # Hum is kept well by every codec, and would pass for gamma.
        from_mains = (
            np.abs(self._hz - f * np.maximum(np.rint(self._hz / f), 1)) for f in _MAINS_HZ
        )
        self._clean = np.minimum(*from_mains) > _MAINS_WIDTH_HZ
        self._bins = [np.arange(len(self._hz))[s][self._clean[s]] for s in spectra.bands.values()]
        self._paired = _paired_channels(channels)
        # A wide band's coherence is taken at only some of its bins.
        self._paired_bins = np.concatenate(
            [
                np.empty(0, int),
                *(bins[:: len(bins) // _MOST_PAIRED_BINS + 1] for bins in self._bins),
            ]
        )
        self._power = np.zeros((2, len(self._hz), channels))
        self._cross = np.zeros((2, len(self._paired_bins), *[len(self._paired)] * 2), np.complex64)
        # The original's amplitude, and that times the error in phase.
        self._phase = np.zeros((2, len(self._hz), channels))
        self._vector, self._envelope = np.zeros((2, channels), complex), np.zeros((2, channels))
        self._common = 0.0

    def _add(self, frames: np.ndarray) -> None:
        frames = frames[..., self._used] if len(self._used) < frames.shape[-1] else frames
        if frames.shape[-1] >= LEAST_FOR_REFERENCE:
            mean = frames.mean(axis=-1, keepdims=True)
            self._common += float(np.square(np.abs(mean[0])).sum())
            frames = frames - mean
        self._frames += frames.shape[1]
        amplitude = np.abs(frames)
        self._power += np.square(amplitude).sum(axis=1)
        paired = frames[:, :, self._paired_bins][..., self._paired]
        paired = np.ascontiguousarray(paired.transpose(0, 2, 1, 3))
        self._cross += paired.conj().swapaxes(2, 3) @ paired
        # From the error, so that an exact copy gives exactly 0.
        turn = (frames[1] - frames[0]) * frames[0].conj()
        error = np.abs(np.arctan2(turn.imag, turn.real + np.square(amplitude[0])))
        error[amplitude[1] == 0] = np.pi / 2  # No phase is as good as a random one.
        self._phase += amplitude[0].sum(axis=0), (amplitude[0] * error).sum(axis=0)
        slow, fast = (self._analytic(frames, band) for band in (_PHASE_BAND_HZ, _AMPLITUDE_BAND_HZ))
        envelope = np.abs(fast)
        self._vector += (envelope * slow / np.maximum(np.abs(slow), 1e-20)).sum(axis=(1, 2))
        self._envelope += envelope.sum(axis=(1, 2))

    def _analytic(self, frames: np.ndarray, band_hz: tuple[float, float]) -> np.ndarray:
        """The band's analytic signal in each frame, at just the rate that the faster band needs."""
        used = int(np.searchsorted(self._hz, _AMPLITUDE_BAND_HZ[1]))
        inside = (self._hz >= band_hz[0]) & (self._hz < band_hz[1]) & self._clean
        spectrum = np.zeros_like(frames, shape=(*frames.shape[:2], used + 1, frames.shape[-1]))
        spectrum[:, :, 1:] = frames[:, :, :used] * inside[:used, None]
        return fft.ifft(spectrum, fft.next_fast_len(used + 1), axis=2)

    def _live(self, bins: np.ndarray) -> np.ndarray:
        total = self._power[0].sum(axis=0) + self._common
        return self._power[0, bins].sum(axis=0) > _ROUNDING * total

    def swamping(self) -> np.ndarray:
        """The channels so loud that the reference would spread them into all others, where they
        would hide the error."""
        if (count := len(self._used)) < LEAST_FOR_REFERENCE or not self._bins:
            return self._used[:0]
        power = np.stack([self._power[0, bins].sum(axis=0) for bins in self._bins])
        most = max(_SWAMPING * count**2, _LEAST_SWAMPING) * np.median(power, axis=1, keepdims=True)
        loud = (power > most).any(axis=0)
        return self._used[loud & (2 * loud.sum() < count)]

    def bands(self) -> list[Figures]:
        """Means over channels, or over pairs of them."""
        return [self._band(bins) for bins in self._bins]

    def _band(self, bins: np.ndarray) -> Figures:
        live = self._live(bins)
        before, after = self._power[:, bins][..., live].sum(axis=1)
        change_db = 10 * np.log10(np.maximum(after / before, _LEAST_POWER_SHARE))
        weight, error = self._phase[:, bins][..., live].sum(axis=1)
        original, decoded = self._coherence(bins, live[self._paired])
        return {
            "power_change_db": _mean(change_db),
            "power_error_db": _mean(np.abs(change_db)),
            "original_coherence": _mean(original),
            "decoded_coherence": _mean(decoded),
            "coherence_error": _mean(np.abs(decoded - original)),
            "phase_error_deg": _mean(np.degrees(error / weight)),
        }

    def _coherence(self, bins: np.ndarray, live: np.ndarray) -> np.ndarray:
        """(2, pairs): the magnitude-squared coherence, averaged over the band."""
        if self._frames < _LEAST_FRAMES or not len(bins):
            return np.empty((2, 0))
        first, second = np.nonzero(np.triu(np.outer(live, live), 1))
        cross = self._cross[:, np.isin(self._paired_bins, bins)]
        scale = np.sqrt(np.einsum("sfcc->sfc", cross).real)
        products = np.maximum(scale[..., first] * scale[..., second], 1e-20)
        return np.square(np.abs(cross[..., first, second]) / products).mean(axis=1)

    def coupling(self) -> Figures:
        """The mean vector of gamma's amplitude by theta's phase, over the mean amplitude.

        Its error is a share of its length. So a lost gamma shows, even where coupling is weak.
        """
        live = np.abs(self._vector[0]) > 0
        for low, high in (_PHASE_BAND_HZ, _AMPLITUDE_BAND_HZ):
            live &= self._live((self._hz >= low) & (self._hz < high))
        before, after = (self._vector / np.maximum(self._envelope, 1e-20))[:, live]
        error = np.abs(after - before) / np.abs(before).mean() if live.any() else before.real
        return {
            "original": _mean(np.abs(before)),
            "decoded": _mean(np.abs(after)),
            "error": _mean(error),
        }


def _paired_channels(channels: int) -> np.ndarray:
    """All, or of a large array, pairs of neighbours from all over it."""
    if channels <= _MOST_PAIRED:
        return np.arange(channels)
    firsts = np.linspace(0, channels - 2, _MOST_PAIRED // 2).astype(int)
    return np.unique([firsts, firsts + 1])


def _mean(values: np.ndarray) -> float | None:
    return json_number(values.mean()) if len(values) else None
