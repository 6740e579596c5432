"""The studies of Savolainen's thesis: static Huffman codes, and event-driven spike codecs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording, SegmentView, SignalInfo
from lfpae.spikes.codecs import SPIKE_CODECS, CodecOptions
from lfpae.spikes.telemetry import Telemetry
from lfpae.workflows.study.design import Job, Row, Study
from lfpae.workflows.study.runs import Runs, test_scores

_WIDTHS = range(5, 14)
# Table 3.1, for LFP at each of those widths: CSH1, CDSH1, CSH2 and CLNNT with 10 taps.
_RATIOS = {
    "first_order": (3, 2.5, 2.1, 1.9, 1.7, 1.6, 1.5, 1.4, 1.4),
    "delta": (3.9, 3.8, 3.3, 2.6, 2.2, 2, 1.9, 1.7, 1.6),
    "second_order": (4, 4, 3.5, 2.9, 2.4, 2.1, 1.8, 1.6, 1.4),
    "linear": (1.6, 2.2, 2.4, 2.1, 2.1, 2, 1.8, 1.7, 1.6),
}
# Table 5.1, for 100 channels, by bin width in ms: S, the codec that it recommends, and its rate.
SPIKE_RATES = {
    1: (2, "ded", 99),
    5: (2, "ded", 75),
    10: (2, "ded", 62),
    20: (2, "huffman", 50),
    50: (3, "huffman", 29),
    100: (5, "huffman", 21),
}
_FIT_SHARE = 0.2
_VALUE_S, _BIN_S = 2.5e-7, 2e-7


@dataclass(frozen=True, eq=False)
class _Requantised(SegmentView):
    low: np.ndarray
    span: np.ndarray
    bits: int

    def read(self, start: int, stop: int) -> np.ndarray:
        shares = ((self.source.read(start, stop) - self.low) / self.span).clip(0, 1)
        return (np.rint(shares * (2**self.bits - 1)) - 2 ** (self.bits - 1)).astype(np.int16)


def _at_width(recording: Recording, training: Recording, bits: int) -> Recording:
    """As from an ADC of this width, over each channel's range in the training part."""
    ends = np.array([(counts.min(0), counts.max(0)) for counts in training.chunks(1 << 14)], float)
    low = ends[:, 0].min(0)
    span = np.maximum(ends[:, 1].max(0) - low, 1)
    old = recording.info
    info = SignalInfo(old.fs_hz, old.channel_names, adc_bits=bits, synthetic=old.synthetic)
    segments = tuple(_Requantised(segment, low, span, bits) for segment in recording.segments)
    return Recording(segments, info, f"{recording.name} at {bits} bits")


def _huffman(runs: Runs) -> Iterator[Job]:
    (recording,) = runs.lfp

    def work(bits: int) -> list[Row]:
        rows, narrow = [], _at_width(recording, runs.split(recording).train, bits)
        for form, ratios in _RATIOS.items():
            settings = runs.classical("huffman", {"model.form": form, "model.bits": bits})
            ratio = test_scores(runs.train(settings, [narrow]))["adc_ratio"]
            quoted = {"ratio": ratios[_WIDTHS.index(bits)]}
            rows.append(Row({"bits": bits, "form": form}, {"ratio": ratio}, quoted))
        return rows

    for bits in _WIDTHS:
        seconds = 2 + _VALUE_S * recording.samples * recording.channels
        yield Job(f"bits={bits}", partial(work, bits), seconds)


def _spike_rates(runs: Runs) -> Iterator[Job]:
    counts, rate = runs.opened.spikes.counts, "bits_per_second_per_channel"

    def work(bin_ms: int) -> list[Row]:
        (symbols, recommended, its_rate), binned = SPIKE_RATES[bin_ms], counts.rebinned(bin_ms)
        telemetry = Telemetry(CodecOptions(), _FIT_SHARE, symbols)
        return [
            Row(
                {"bin_ms": bin_ms, "codec": name},
                {rate: telemetry.rate(name, binned).bits_per_second_per_channel},
                {rate: its_rate} if name == recommended else {},
            )
            for name in SPIKE_CODECS
        ]

    if not (widths := list(filter(counts.can_rebin, SPIKE_RATES))):
        raise LfpaeError(
            f"Bins of {counts.bin_ms:g} ms make none of the thesis's. Give counts in 1 ms bins."
        )
    for bin_ms in widths:
        seconds = 1 + _BIN_S * counts.values.size * counts.bin_ms / bin_ms
        yield Job(f"bin_ms={bin_ms}", partial(work, bin_ms), seconds)


_study = partial(Study, paper="Savolainen, PhD thesis, Imperial College London, 2022")
STUDIES = (
    _study(
        "huffman",
        shows="Table 3.1: length-limited static Huffman codes, by the samples' width",
        takes="LFP, which is scaled to each width",
        finding="For LFP, the delta code with limited lengths is the best choice.",
        jobs=_huffman,
        chart=("bits", "ratio"),
    ),
    _study(
        "spike_rates",
        shows="Table 5.1: the spike codecs' rates, by bin width",
        takes="Broadband, or a .npz of spike counts",
        finding="By total power, delta event-driven coding wins up to 10 ms bins, and windowed "
        "coding above. The quoted rates are the winner's, for 100 channels.",
        jobs=_spike_rates,
        chart=("bin_ms", "bits_per_second_per_channel"),
        of_spikes=True,
    ),
)
