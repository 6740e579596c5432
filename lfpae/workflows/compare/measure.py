"""All that a comparison measures of one codec at one rate."""

import os
import time
from dataclasses import replace
from typing import Any

import numpy as np

from lfpae.codecs.base import Codec, CodecFacts, EncodeOptions
from lfpae.codecs.limits import options_for
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.metrics.classifier import FOLDS, REPEATS, chance_level
from lfpae.metrics.formulas import json_number
from lfpae.metrics.scores import ScoreAccumulator
from lfpae.recordings.counts import unrounded
from lfpae.recordings.recording import Recording
from lfpae.reports.comparison import Point
from lfpae.science.verdicts import Thresholds
from lfpae.workflows.common.encoder_memory import encoder_memory
from lfpae.workflows.common.encoding import encode_recording
from lfpae.workflows.common.science import Survey
from lfpae.workflows.compare.inputs import joined
from lfpae.workflows.compare.limits import Limits
from lfpae.workflows.evaluate import EvaluateResult


class Bench:
    """The test part, and what is known of it before any codec."""

    def __init__(self, test: Recording, limits: Limits, thresholds: Thresholds, seed: int) -> None:
        self.test, self.limits, self.survey = test, limits, Survey(test, thresholds, seed)

    def classifier_facts(self) -> dict[str, object] | None:
        if (read := self.survey.trials_read) is None:
            return None
        return {
            "trials": len(read),
            "classes": len(set(map(str, self.survey.labels))),
            "folds": FOLDS,
            "repeats": REPEATS,
            "chance": chance_level(self.survey.labels),
            "accuracy": float(read.mean()),
        }

    def measure(
        self, model: Model, options: EncodeOptions, identity: dict[str, Any], join: bool = False
    ) -> Point:
        """With `join`, the codec takes the trials end to end."""
        codec, test = model.codec, joined(self.test) if join else self.test
        if codec.controls_rate and (cap := self.limits.max_packet_bytes):
            options = replace(options, max_packet_bytes=cap)
            identity = identity | {
                "variant": f"{identity['variant']} max_packet_bytes={cap}".strip()
            }
        options = options_for(options, codec, test)
        # A lossless codec is checked below to give the original, which has been observed.
        seen = self.survey.original if codec.lossless else self.survey.observer()
        scores = ScoreAccumulator(test.info.channel_names)
        originals = unrounded(test).chunks(codec.block_samples)
        decode_s = aside_s = 0.0

        def on_block(counts: np.ndarray, payload: bytes) -> None:
            nonlocal decode_s, aside_s
            start = _cpu_seconds()
            decoded = codec.decode_block(payload, len(counts))
            decode_s += _cpu_seconds() - start
            counts = next(originals) if test.rounded else counts
            scores.update(counts, decoded)
            if not codec.lossless:
                seen.update(counts, decoded)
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
            link=self.limits.link,
        )
        encode_s = _cpu_seconds() - start - aside_s

        scored, spectrum = scores.result(), seen.spectra.result()
        if codec.lossless and scored.mean_squared_error:
            raise LfpaeError("It is meant to be lossless, and did not give the recording back.")
        science = self.survey.science(seen, codec, options)
        values = test.samples * test.channels
        facts = {
            **identity,
            "lossless": bool(codec.lossless),
            **EvaluateResult(scored, encoding, science=science).to_json(),
            **_costs(codec, encoding.codec),
            **encoder_memory(model, options),
            "encode_samples_per_s": values / encode_s if encode_s > 0 else None,
            "decode_samples_per_s": values / decode_s if decode_s > 0 else None,
            "band_sndr_db": [json_number(score) for score in spectrum.band_sndr_db()],
            "classifier_accuracy": science["decoding"] and science["decoding"]["accuracy"],
        }
        facts["unmet_limits"] = self.limits.unmet(facts)
        gains = np.square(test.info.gain_uv or 1.0)
        return Point(facts, seen.snippets.result(), (spectrum.density * gains).mean(axis=2))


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
