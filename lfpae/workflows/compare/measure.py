"""All that a comparison measures of one codec at one rate, in one pass over the test part."""

import math
import os
import time
from collections import Counter
from typing import Any

import numpy as np

from lfpae.codecs.base import Codec, CodecFacts, EncodeOptions
from lfpae.codecs.limits import options_for
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.metrics.classifier import FOLDS, REPEATS, label_accuracy, usable_trials
from lfpae.metrics.formulas import json_number
from lfpae.metrics.scores import ScoreAccumulator
from lfpae.metrics.spectra import Spectra, SpectrumAccumulator
from lfpae.recordings.counts import unrounded
from lfpae.recordings.recording import Recording
from lfpae.reports.comparison import Point
from lfpae.workflows.common.encoder_memory import encoder_memory
from lfpae.workflows.common.encoding import encode_recording
from lfpae.workflows.evaluate import EvaluateResult

_TRACE_SECONDS, _MOST_TRACE_SAMPLES = 2, 1000


class Bench:
    """The test part, and what is known of it before any codec."""

    def __init__(self, test: Recording, seed: int, link: EncodeOptions | None = None) -> None:
        self.test, self._seed, self.link = test, seed, link
        trace_samples = min(math.ceil(_TRACE_SECONDS * test.fs_hz), _MOST_TRACE_SAMPLES)
        self.trace = next(test.chunks(trace_samples)).copy()
        spectra = self._new_spectra()
        for counts in unrounded(test).chunks(4096):
            spectra.update(counts, counts)
        self.spectra = spectra.result()
        labels, framed = test.info.labels or (), list(self.spectra.segment_power)
        self._trials = [framed[i] for i in usable_trials([labels[index] for index in framed])]
        self._labels = [labels[index] for index in self._trials]
        self._accuracy = self._read_labels(self.spectra)

    def classifier_facts(self) -> dict[str, object] | None:
        if not self._trials:
            return None
        counts = Counter(map(str, self._labels))
        return {
            "trials": len(self._trials),
            "classes": len(counts),
            "folds": FOLDS,
            "repeats": REPEATS,
            "chance": max(counts.values()) / len(self._trials),
            "accuracy": self._accuracy,
        }

    def measure(self, model: Model, options: EncodeOptions, identity: dict[str, Any]) -> Point:
        codec, test = model.codec, self.test
        options = options_for(options, codec, test)
        scores, spectra = ScoreAccumulator(test.info.channel_names), self._new_spectra()
        trace, originals = self.trace[:0], unrounded(test).chunks(codec.block_samples)
        decode_s = aside_s = 0.0

        def on_block(counts: np.ndarray, payload: bytes) -> None:
            nonlocal trace, decode_s, aside_s
            start = _cpu_seconds()
            decoded = codec.decode_block(payload, len(counts))
            decode_s += _cpu_seconds() - start
            counts = next(originals) if test.rounded else counts
            scores.update(counts, decoded)
            spectra.update(counts, decoded)
            if missing := len(self.trace) - len(trace):
                trace = np.concatenate([trace, decoded[:missing]])
            aside_s += _cpu_seconds() - start

        # Once untimed, for Numba to compile.
        first = next(test.chunks(codec.block_samples))
        codec.decode_block(codec.start_encoding(options)(first).payload, len(first))
        start = _cpu_seconds()
        encoding = encode_recording(
            model,
            test,
            options,
            embed=True,
            label=identity["codec"],
            on_block=on_block,
            link=self.link,
        )
        encode_s = _cpu_seconds() - start - aside_s

        scored, spectrum = EvaluateResult(scores.result(), encoding), spectra.result()
        exact = scored.scores.mean_squared_error == 0
        if codec.lossless and not exact:
            raise LfpaeError("It is meant to be lossless, and did not give the recording back.")
        values = test.samples * test.channels
        facts = {
            **identity,
            "lossless": bool(codec.lossless),
            **scored.to_json(),
            **_costs(codec, encoding.codec),
            **encoder_memory(model, options),
            "encode_samples_per_s": values / encode_s if encode_s > 0 else None,
            "decode_samples_per_s": values / decode_s if decode_s > 0 else None,
            "band_sndr_db": [json_number(score) for score in spectrum.band_sndr_db()],
            "classifier_accuracy": self._accuracy if exact else self._read_labels(spectrum),
        }
        gains = np.square(test.info.gain_uv or 1.0)
        return Point(facts, trace, (spectrum.density * gains).mean(axis=2))

    def _new_spectra(self) -> SpectrumAccumulator:
        test = self.test
        lengths = [segment.samples for segment in test.segments]
        return SpectrumAccumulator(lengths, test.channels, test.fs_hz, bool(test.info.labels))

    def _read_labels(self, spectra: Spectra) -> float | None:
        if not self._trials:
            return None
        power = np.stack([spectra.segment_power[index][1] for index in self._trials])
        return label_accuracy(power, self._labels, self._seed)


def _costs(codec: Codec, facts: CodecFacts) -> dict[str, object]:
    """A classical codec states these. An integer graph's follow from its MACs."""
    is_graph = "macs" in facts
    macs = facts["macs"] / (codec.window_samples * codec.channels) if is_graph else None
    return {
        "implantable": bool(facts.get("implantable", is_graph)),
        "latency_ms": facts["latency_ms"],
        "encoder_ops_per_sample": facts.get("encoder_ops_per_sample", macs),
    }


def _cpu_seconds() -> float:
    """With that of finished child processes, since some codecs are programs."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
