"""Entire spiking activity (ESA): the spike band's envelope, from a subtraction and a sum.

The integer chain of section 6.2.2 of Savolainen's thesis, up to its Huffman coder.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from lfpae import checks
from lfpae.checks import between
from lfpae.errors import LfpaeError
from lfpae.progress import log, progress_bar
from lfpae.recordings.conditioning import MAX_LFP_FS_HZ
from lfpae.recordings.recording import Recording, Segment
from lfpae.schema import Checked
from lfpae.spikes.binned import Binned
from lfpae.spikes.sampling import check_rate, read_chunks, sampled, whole_bins

_COUNT_BITS = 16


@dataclass(frozen=True)
class Esa(Checked):
    """The `esa.` settings: the thesis's f, b, h, l and m. Its w follows from the bin width."""

    section = "esa"

    fs_hz: Annotated[float, check_rate] = 5000.0
    adc_bits: Annotated[int, between(1, _COUNT_BITS)] = 12
    delay: Annotated[int, between(1, 64)] = 3
    rectified_bits: Annotated[int, between(1, _COUNT_BITS)] = 6
    output_bits: Annotated[int, between(1, 8)] = 6

    @classmethod
    def from_settings(cls, esa: Mapping[str, object]) -> Self:
        return super().from_settings(esa)

    @property
    def symbols(self) -> int:
        return 1 << self.output_bits

    @property
    def ceiling(self) -> int:
        """The largest rectified sample."""
        return (1 << self.rectified_bits) - 1

    def window(self, bin_ms: float) -> int:
        """The samples in a bin. A width may be rounded, as 42.67 ms is for 256 at 6 kS/s."""
        samples = checks.positive(bin_ms, "A bin width") * self.fs_hz / 1e3
        window = max(1, round(samples))
        if abs(samples - window) > 0.05:
            raise LfpaeError(
                f"A bin of {bin_ms:g} ms is {samples:g} samples at esa.fs_hz={self.fs_hz:g}. "
                f"Give a width of whole samples, such as {window * 1e3 / self.fs_hz:g} ms."
            )
        return window

    def dropped_bits(self, window: int) -> int:
        """The low bits that are not sent, of a register just wide enough for a window's sum."""
        return max(0, (window * self.ceiling).bit_length() - self.output_bits)


def spiking_envelopes(recording: Recording, esa: Esa, bins_ms: Sequence[float]) -> list[Binned]:
    """The envelope at each width, from one pass. A segment's last partial bin is left out.

    Ask here for every width: `Binned.rebinned` would add up values that have lost their low bits.
    """
    if recording.fs_hz <= MAX_LFP_FS_HZ:
        raise LfpaeError(
            f"{recording.name} is sampled at {recording.fs_hz:g} Hz, too slowly to hold spikes. "
            "Give a broadband recording."
        )
    windows = [esa.window(bin_ms) for bin_ms in bins_ms]
    envelopes = [_empty_envelope(recording, window * 1e3 / esa.fs_hz) for window in windows]
    by_segment = [np.split(e.values, np.cumsum(e.segment_bins)[:-1]) for e in envelopes]
    samples = saturated = zeros = 0
    total = round(recording.samples * esa.fs_hz / recording.fs_hz)
    with progress_bar("Taking the envelope", total) as bar:
        for segment, *outputs in zip(recording.segments, *by_segment, strict=True):
            # A window's sum is the running total at its end, less that at its start.
            running = np.zeros(recording.channels, np.int64)
            at_start = np.zeros((len(windows), 1, recording.channels), np.int64)
            for first, rectified in _rectified(segment, recording, esa):
                totals = running + np.cumsum(rectified, axis=0, dtype=np.int64)
                running = totals[-1]
                for window, values, start in zip(windows, outputs, at_start, strict=True):
                    at_ends = totals[(-first - 1) % window :: window]
                    if len(at_ends):
                        sums = np.diff(at_ends, axis=0, prepend=start)
                        rows = values[first // window :][: len(sums)]
                        rows[:] = sums[: len(rows)] >> esa.dropped_bits(window)
                        start[:] = at_ends[-1]
                samples += rectified.size
                saturated += int(np.count_nonzero(rectified == esa.ceiling))
                zeros += rectified.size - int(np.count_nonzero(rectified))
                bar.update(len(rectified))
    _warn_of_scale(saturated / max(samples, 1), zeros / max(samples, 1))
    return envelopes


def _empty_envelope(recording: Recording, bin_ms: float) -> Binned:
    bins = np.array([whole_bins(s.samples, recording.fs_hz, bin_ms) for s in recording.segments])
    if not bins.any():
        raise LfpaeError(
            f"{recording.name} has no unbroken {bin_ms:g} ms. Give narrower bins for the envelope."
        )
    return Binned(np.zeros((bins.sum(), recording.channels), np.uint8), bin_ms, bins)


def _rectified(
    segment: Segment, recording: Recording, esa: Esa
) -> Iterator[tuple[int, np.ndarray]]:
    """|x[k] − x[k − h]| of the ADC's codes, saturated. The delay line starts at zero."""
    delayed = np.zeros((esa.delay, recording.channels), np.int32)
    chunks = read_chunks(segment, recording.channels)
    for first, counts in sampled(chunks, recording.fs_hz, esa.fs_hz):
        codes = np.floor(counts).astype(np.int32) >> (_COUNT_BITS - esa.adc_bits)
        line = np.concatenate([delayed, codes])
        delayed = line[-esa.delay :]
        yield first, np.minimum(np.abs(codes - line[: -esa.delay]), esa.ceiling)


def _warn_of_scale(saturated: float, zeros: float) -> None:
    """The chain has no gain control, so its widths suit only some recordings' counts."""
    if saturated > 0.5:
        log.warning(
            f"{saturated:.0%} of the envelope's samples saturate. "
            "Lower esa.adc_bits, or raise esa.rectified_bits."
        )
    elif zeros > 0.9:
        log.warning(f"{zeros:.0%} of the envelope's samples are zero. Raise esa.adc_bits.")
