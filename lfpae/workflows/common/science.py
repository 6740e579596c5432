"""The `science` of a result: what a codec does to the analyses of one recording."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from lfpae.checks import listing
from lfpae.codecs.base import Codec, EncodeOptions
from lfpae.errors import LfpaeError
from lfpae.metrics.classifier import decoding_facts, trials_read, usable_trials
from lfpae.metrics.spectra import BAND_NAMES, Spectra, SpectrumAccumulator
from lfpae.recordings.counts import unrounded
from lfpae.recordings.recording import ArraySegment, Recording, chunks_of
from lfpae.science.bursts import Bursts
from lfpae.science.detectors import DETECTORS, Detections, Detector, DetectorRun, agreement
from lfpae.science.excerpt import Excerpt
from lfpae.science.faults import fault_costs
from lfpae.science.rhythms import Figures, Rhythms
from lfpae.science.snippets import Snippets
from lfpae.science.verdicts import Thresholds, verdicts

_EVENT_OVER_RMS = 3


class Observer:
    """Watches a recording and what it decodes to, a chunk at a time."""

    def __init__(
        self,
        recording: Recording,
        limits: Thresholds,
        used: np.ndarray,
        events: dict[Detector, Detections],
    ) -> None:
        lengths, info = [segment.samples for segment in recording.segments], recording.info
        self.spectra = SpectrumAccumulator(lengths, info.channels, info.fs_hz, bool(info.labels))
        self.rhythms, self.snippets = Rhythms(self.spectra, used), Snippets(info, events)
        self.detectors = {
            detector: DetectorRun(detector, sum(lengths), info.fs_hz, limits.detector_sd)
            for detector in DETECTORS
            if detector.suits(info.channels, info.fs_hz)
        }
        self.exact = True

    def update(self, original: np.ndarray, decoded: np.ndarray) -> None:
        for stretch in self.spectra.update(original, decoded):
            self.exact &= np.array_equal(*stretch.counts)
            self.snippets.add(stretch)
            for run in self.detectors.values():
                run.add(stretch.start, stretch.counts[1])


class Survey:
    """What the analyses find in the original, against which each codec is judged."""

    def __init__(self, recording: Recording, limits: Thresholds, seed: int) -> None:
        self._recording, self._seed, self._excerpt = recording, seed, Excerpt.of(recording)
        usual = max(_EVENT_OVER_RMS * self._excerpt.local_rms(), np.median(self._excerpt.gains))
        self._peak = limits.event_uv or float(f"{usual:.2g}")
        self.limits = replace(limits, event_uv=self._peak)
        self._used = np.arange(recording.channels)
        # The original beside itself, which is also what any exact copy gives.
        self.original = self._observed_original()
        self.spectra = self.original.spectra.result()
        flat = np.flatnonzero(~self.spectra.density[0].any(axis=0))
        self._left_out = np.union1d(flat, self.original.rhythms.swamping())
        if 0 < len(self._left_out) < recording.channels:
            self._used = np.delete(self._used, self._left_out)
            self.original = self._observed_original()
        self._events = {name: run.result() for name, run in self.original.detectors.items()}
        frame = self.original.spectra.frame
        self._bursts = Bursts(self._excerpt, list(self.spectra.bands), frame, seed)
        labels, framed = recording.info.labels or (), list(self.spectra.segment_power)
        self._trials = [framed[i] for i in usable_trials([labels[index] for index in framed])]
        self.labels = [labels[index] for index in self._trials]
        self.trials_read = self._read(self.spectra) if self.labels else None

    def _observed_original(self) -> Observer:
        seen = Observer(self._recording, self.limits, self._used, {})
        for counts in unrounded(self._recording).chunks(seen.spectra.stretch):
            seen.update(counts, counts)
        return seen

    def observer(self) -> Observer:
        return Observer(self._recording, self.limits, self._used, self._events)

    def _under_trouble(
        self, codec: Codec, options: EncodeOptions
    ) -> tuple[list[Figures], dict[str, dict[str, float]]]:
        """Each band's bursts, and each fault's cost."""
        round_trip = partial(self._round_trip, codec, options)
        clean = round_trip(self._excerpt.counts)
        bursts = self._bursts.measure(round_trip, clean[0], self._peak, self.limits.event_error)
        if (held := self._with_rate_held(codec, options, clean[1])) != options:
            round_trip = partial(self._round_trip, codec, held)
            clean = round_trip(self._excerpt.counts)
        return bursts, fault_costs(self._excerpt, round_trip, clean, self._seed)

    def _notes(self) -> list[str]:
        info, starts = self._recording.info, [low for low, _ in self.spectra.bands]
        short = [
            name for low, name in BAND_NAMES.items() if low < info.fs_hz / 2 and low not in starts
        ]
        names = listing(info.channel_names[channel] for channel in self._left_out)
        return [
            *[f"The segments are too short to resolve {', '.join(short)}."] * bool(short),
            *[f"Rhythms leave out flat and very loud channels: {names}."] * bool(names),
        ]

    def science(
        self, seen: Observer, codec: Codec, options: EncodeOptions, perfect_link: bool = True
    ) -> dict[str, Any]:
        """`seen` has watched the whole recording go through this codec."""
        notes, bursts, faults = self._notes(), list[Figures](), dict[str, dict[str, float]]()
        try:
            if perfect_link:
                bursts, faults = self._under_trouble(codec, options)
            else:
                notes.append("Bursts and faults are not simulated over a faulty link.")
        except LfpaeError as error:
            notes.append(f"The codec refused the added trouble: {error}")
        bursts = bursts or [{"event_kept": None, "smallest_event": None}] * len(self.spectra.bands)
        figures = zip(self.spectra.bands, seen.rhythms.bands(), bursts, strict=True)
        bands = [
            {"name": BAND_NAMES[int(low)], "low_hz": low, "high_hz": high, **rhythms, **burst}
            for (low, high), rhythms, burst in figures
        ]
        found = {
            each: agreement(self._events[each], run.result())
            for each, run in seen.detectors.items()
        }
        worst = {
            key: max(cost[key] for cost in faults.values())
            for key in ("loss_db", "extra_bytes")
            if faults
        }
        science = {
            "exact": seen.exact,
            "unit": "counts" if self._recording.info.gain_uv is None else "µV",
            "event_peak": self._peak,
            "bands": bands,
            "coupling": seen.rhythms.coupling(),
            "detectors": {detector.name: found.get(detector) for detector in DETECTORS},
            "faults": faults,
            "worst_fault": worst or None,
            "decoding": self._decoding(seen),
            "thresholds": asdict(self.limits),
            "notes": notes,
        }
        return science | {"verdicts": list(verdicts(science, self.limits))}

    def _round_trip(
        self, codec: Codec, options: EncodeOptions, counts: np.ndarray
    ) -> tuple[np.ndarray, int]:
        segments = map(ArraySegment, self._excerpt.segments(counts))
        blocks = (block for part in segments for block in chunks_of(part, codec.block_samples))
        sent = [(out.payload, len(block)) for block, out in codec.encode_blocks(blocks, options)]
        decoded = np.concatenate([codec.decode_block(*each) for each in sent])
        return decoded, sum(len(payload) for payload, _ in sent)

    def _with_rate_held(self, codec: Codec, options: EncodeOptions, size: int) -> EncodeOptions:
        """A radio has no more bytes for a faulty array than for a healthy one."""
        chosen = (options.ratio, options.link_kbps, options.max_error)
        if not codec.controls_rate or chosen != (None, None, None):
            return options
        return replace(options, ratio=self._excerpt.counts.nbytes / size)

    def _read(self, spectra: Spectra) -> np.ndarray:
        power = np.stack([spectra.segment_power[index][1] for index in self._trials])
        return trials_read(power, self.labels, self._seed)

    def _decoding(self, seen: Observer) -> dict[str, Any] | None:
        if self.trials_read is None:
            return None
        read = self.trials_read if seen.exact else self._read(seen.spectra.result())
        return decoding_facts(self.trials_read, read, self.labels)
