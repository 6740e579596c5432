"""The studies of `lfpae spikes`: each codec's rate, and decoding as one thing at a time varies."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.link.faults import LinkFaults
from lfpae.progress import progress_bar
from lfpae.spikes.binned import Binned
from lfpae.spikes.codecs import EVENT_DRIVEN
from lfpae.spikes.decoders import VELOCITY_DECODERS, score_direction, score_velocity
from lfpae.spikes.esa import spiking_envelopes
from lfpae.spikes.front_end import threshold_crossings
from lfpae.spikes.spike_errors import with_spike_errors
from lfpae.spikes.telemetry import over_link
from lfpae.workflows.spikes.inputs import SpikeInput
from lfpae.workflows.spikes.plan import Plan

Facts = dict[str, Any]
# A study, the value of what it varies, the feature, and how to make what the decoders get.
Trial = tuple[str, float | None, str, Callable[[], Binned]]


@dataclass
class Studies:
    given: SpikeInput
    plan: Plan
    # By reason: what could not be measured, and the decoder, if the fault was one decoder's.
    _skips: dict[str, list[tuple[str, str]]] = field(default_factory=dict)

    @property
    def skipped(self) -> list[Facts]:
        entries = []
        for reason, skips in self._skips.items():
            parts = zip(*skips, strict=True)
            what, decoders = (", ".join(filter(None, dict.fromkeys(part))) for part in parts)
            entries.append(
                {"what": f"{decoders} at {what}" if decoders else what, "reason": reason}
            )
        return entries

    @cached_property
    def bins_ms(self) -> list[float]:
        counts = self.given.counts
        usable = [bin_ms for bin_ms in self.plan.bins_ms if counts.can_rebin(bin_ms)]
        if unusable := [f"{bin_ms:g}" for bin_ms in self.plan.bins_ms if bin_ms not in usable]:
            reason = (
                f"This recording allows multiples of {counts.bin_ms:g} ms, "
                f"up to {counts.bin_ms * counts.segment_bins.max():,g}."
            )
            self._skips[reason] = [(f"Bins of {', '.join(unusable)} ms", "")]
        return usable or [counts.bin_ms]

    @cached_property
    def decoding_bin_ms(self) -> float:
        """The nearest to the one asked for that can be made."""
        counts = self.given.counts
        factor = np.clip(self.plan.decoding_bin_ms / counts.bin_ms, 1, counts.segment_bins.max())
        return counts.bin_ms * round(factor)

    @cached_property
    def _envelopes(self) -> dict[float, Binned]:
        """By bin width, each with the counts' behaviour."""
        if self.given.broadband is None:
            return {}
        found = spiking_envelopes(self.given.broadband, self.plan.esa, self.bins_ms)
        if not np.allclose([envelope.bin_ms for envelope in found], self.bins_ms, rtol=1e-9):
            raise LfpaeError(
                f"At esa.fs_hz={self.plan.esa.fs_hz:g} the envelope's bins would drift from those "
                "of the counts. Give a multiple of 1000."
            )
        return {
            bin_ms: replace(self.given.counts.rebinned(bin_ms), values=envelope.values)
            for bin_ms, envelope in zip(self.bins_ms, found, strict=True)
        }

    def rates(self) -> list[Facts]:
        rows, plan = [], self.plan
        windowed = tuple(name for name in plan.codecs if name not in EVENT_DRIVEN)
        for_envelope = replace(plan.telemetry, symbols=plan.esa.symbols)
        with progress_bar("Coding", len(self.bins_ms), "width") as bar:
            for bin_ms in self.bins_ms:
                jobs = [("counts", self.given.counts.rebinned(bin_ms), plan.telemetry, plan.codecs)]
                if bin_ms in self._envelopes:
                    jobs.append(("esa", self._envelopes[bin_ms], for_envelope, windowed))
                for feature, binned, telemetry, names in jobs:
                    with self._skipping(f"Coding {feature} in bins of {bin_ms:g} ms"):
                        rows += [
                            {"feature": feature, "codec": name, "bin_ms": bin_ms}
                            | {"event_driven": name in EVENT_DRIVEN}
                            | asdict(telemetry.rate(name, binned))
                            for name in names
                        ]
                bar.update()
        return rows

    def decoding(self, decoders: Sequence[str]) -> list[Facts]:
        rows, trials = [], list(self._trials()) if decoders else []
        with progress_bar("Decoding behaviour", len(trials), "trial") as bar:
            for study, value, feature, make in trials:
                what = study if value is None else f"{study}={value:g}"
                with self._skipping(what):
                    trial, binned = {"study": study, "value": value, "feature": feature}, make()
                    damaged = study.endswith(("_rate", "_loss"))
                    for name in decoders:
                        with self._skipping(what, name):
                            rows.append(trial | self._score(name, binned, damaged))
                bar.update()
        return rows

    def _score(self, decoder: str, binned: Binned, damaged: bool) -> Facts:
        velocity = decoder in VELOCITY_DECODERS
        sent, received = (self._usual, binned) if damaged else (binned, None)
        scorer = score_velocity if velocity else score_direction
        score = scorer(sent, decoder, self.plan.decoder_options, received)
        return {
            "decoder": decoder,
            "measure": "correlation" if velocity else "accuracy",
            "score": score.mean,
            "standard_error": float(np.std(score.folds, ddof=1) / len(score.folds) ** 0.5),
            "chance": score.chance,
        }

    def _as_sent(self, counts: Binned, bin_ms: float, symbols: int | None = None) -> Binned:
        binned, symbols = counts.rebinned(bin_ms), symbols or self.plan.telemetry.symbols
        return binned if symbols is None else binned.saturated(symbols)

    @cached_property
    def _usual(self) -> Binned:
        return self._as_sent(self.given.counts, self.decoding_bin_ms)

    def _trials(self) -> Iterator[Trial]:
        counts, vary = self.given.counts, self.plan.vary
        yield "baseline", None, "counts", lambda: self._usual
        for bin_ms in self.bins_ms:
            yield "bin_ms", bin_ms, "counts", partial(self._as_sent, counts, bin_ms)
        for bin_ms in self._envelopes:
            yield "bin_ms", bin_ms, "esa", partial(self._envelopes.__getitem__, bin_ms)
        makers: dict[str, Callable[[Any], Binned]] = {
            "symbols": partial(self._as_sent, counts, self.decoding_bin_ms),
            "spike_error_rate": self._with_spike_errors,
            "bit_error_rate": partial(self._over_link, "bit_error_rate"),
            "packet_loss": partial(self._over_link, "packet_loss"),
        }
        if self.given.broadband is not None:
            knobs = (study for study in vary if study not in makers)
            makers |= {study: partial(self._detected, study.partition(".")[2]) for study in knobs}
        for study, make in makers.items():
            for value in vary[study]:
                yield study, value, "counts", partial(make, value)

    def _with_spike_errors(self, rate: float) -> Binned:
        damaged = with_spike_errors(self.given.counts, rate, self.plan.seed)
        return self._as_sent(damaged, self.decoding_bin_ms)

    def _over_link(self, fault: str, rate: float) -> Binned:
        codec = self.plan.telemetry.fit(self.plan.link_codec, self._usual)
        return over_link(self._usual, codec, LinkFaults(**{fault: rate}, seed=self.plan.seed))

    def _detected(self, knob: str, value: Any) -> Binned:
        broadband, usual = self.given.broadband, self.given.front_end
        assert broadband is not None and usual is not None
        if getattr(usual, knob) == value:
            return self._usual
        varied = replace(usual, **{knob: value})
        found = threshold_crossings(broadband, varied, self.plan.seed, warn=False)
        return self._as_sent(replace(self.given.counts, values=found.values), self.decoding_bin_ms)

    @contextmanager
    def _skipping(self, what: str, decoder: str = "") -> Iterator[None]:
        try:
            yield
        except LfpaeError as error:
            self._skips.setdefault(str(error), []).append((what, decoder))
