"""Encode a recording, decode those bytes, and score what comes back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.container.model_folder import Model
from lfpae.metrics.rates import Rate
from lfpae.metrics.scores import ScoreAccumulator, Scores
from lfpae.recordings.recording import Recording
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.encoding import Encoding, encode_options, encode_recording
from lfpae.workflows.inputs import ModelLike, RecordingLike, load_model, open_lfp, with_warning
from lfpae.workflows.provenance import was_trained_on


@dataclass(frozen=True)
class EvaluateResult:
    scores: Scores
    encoding: Encoding

    @property
    def rate(self) -> Rate:
        return self.encoding.rate

    def to_json(self) -> dict[str, Any]:
        return self.encoding.to_json() | self.scores.to_json()


def evaluate(
    model: ModelLike,
    recording: RecordingLike,
    *,
    ratio: float | None = None,
    max_packet_bytes: int | None = None,
    settings: Overrides | None = None,
) -> EvaluateResult:
    """Score a model on all of a recording, from the bytes that `compress` would write."""
    chosen = compose_settings("evaluate", settings, ratio=ratio, max_packet_bytes=max_packet_bytes)
    options = encode_options(chosen)
    loaded = load_model(model)
    opened = open_lfp(recording, chosen, loaded.signal)
    result = score_model(loaded, opened, options, embed=chosen["embed"])
    if not was_trained_on(loaded, opened):
        return result
    # After scoring: a note from before would count among the bytes of the file's header.
    opened = replace(opened, notes=result.encoding.notes)
    notes = with_warning(opened, "The model was trained on this, so the scores flatter it.").notes
    return replace(result, encoding=replace(result.encoding, notes=notes))


def score_model(
    model: Model, recording: Recording, options: EncodeOptions, embed: bool = True
) -> EvaluateResult:
    scores = ScoreAccumulator(recording.info.channel_names)

    def score(counts: np.ndarray, payload: bytes) -> None:
        scores.update(counts, model.codec.decode_block(payload, len(counts)))

    encoding = encode_recording(
        model, recording, options, embed=embed, label="Scoring", on_block=score
    )
    return EvaluateResult(scores.result(), encoding)
