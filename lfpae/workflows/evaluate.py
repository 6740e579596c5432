"""Encode a recording, decode those bytes, and score what comes back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.container.model_folder import Model
from lfpae.metrics.intervals import IntervalAccumulator, IntervalScores
from lfpae.metrics.rates import Rate
from lfpae.metrics.scores import ScoreAccumulator, Scores
from lfpae.recordings import checks
from lfpae.recordings.recording import Recording
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.encoding import Encoding, encode_options, encode_recording
from lfpae.workflows.inputs import (
    ModelLike,
    RecordingLike,
    load_model,
    open_for_model,
    require_decoder,
    with_warning,
)
from lfpae.workflows.provenance import was_trained_on


@dataclass(frozen=True)
class EvaluateResult:
    scores: Scores
    encoding: Encoding
    # Only interval_s= gives it.
    over_time: tuple[IntervalScores, ...] | None = None

    @property
    def rate(self) -> Rate:
        return self.encoding.rate

    def to_json(self) -> dict[str, Any]:
        over_time = self.over_time and [interval.to_json() for interval in self.over_time]
        return self.encoding.to_json() | self.scores.to_json() | {"over_time": over_time}


def evaluate(
    model: ModelLike,
    recording: RecordingLike,
    *,
    ratio: float | None = None,
    max_packet_bytes: int | None = None,
    interval_s: float | None = None,
    settings: Overrides | None = None,
) -> EvaluateResult:
    """Score a model on all of a recording, from the bytes that `compress` would write."""
    limits = {"ratio": ratio, "max_packet_bytes": max_packet_bytes}
    chosen = compose_settings("evaluate", settings, **limits, interval_s=interval_s)
    options = encode_options(chosen)
    loaded = load_model(model)
    require_decoder(loaded.codec)
    opened = open_for_model(recording, chosen, loaded)
    if chosen["interval_s"] is None:
        result = score_model(loaded, opened, options, chosen["embed"])
    else:
        intervals = _intervals(chosen["interval_s"], opened, loaded.codec.window_samples)
        result = score_model(
            loaded,
            opened,
            options,
            chosen["embed"],
            on_block=lambda counts, _, decoded: intervals.update(counts, decoded),
        )
        result = replace(result, over_time=intervals.result())
    if not was_trained_on(loaded, opened):
        return result
    # After scoring: a note from before would count among the bytes of the file's header.
    opened = replace(opened, notes=result.encoding.notes)
    notes = with_warning(opened, "The model was trained on this, so the scores flatter it.").notes
    return replace(result, encoding=replace(result.encoding, notes=notes))


def _intervals(interval_s: Any, recording: Recording, window_samples: int) -> IntervalAccumulator:
    samples = checks.positive(interval_s, "interval_s") * recording.fs_hz
    if samples + 0.5 < window_samples:
        window = f"at least one window, {window_samples / recording.fs_hz:g} s"
        raise checks.refusal("interval_s", window, interval_s)
    whole = round(min(samples, recording.samples))
    return IntervalAccumulator(recording.info.channel_names, whole, recording.fs_hz)


def score_model(
    model: Model,
    recording: Recording,
    options: EncodeOptions,
    embed: bool = True,
    on_block: Callable[[np.ndarray, bytes, np.ndarray], None] | None = None,
) -> EvaluateResult:
    """`on_block` sees each block's counts, its payload, and what that decodes to."""
    scores = ScoreAccumulator(recording.info.channel_names)

    def score(counts: np.ndarray, payload: bytes) -> None:
        decoded = model.codec.decode_block(payload, len(counts))
        scores.update(counts, decoded)
        if on_block is not None:
            on_block(counts, payload, decoded)

    encoding = encode_recording(
        model, recording, options, embed=embed, label="Scoring", on_block=score
    )
    return EvaluateResult(scores.result(), encoding)
