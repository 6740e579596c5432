"""Encode a recording, decode those bytes, and score what comes back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfpae import checks
from lfpae.codecs.base import EncodeOptions, encode_options
from lfpae.codecs.limits import options_for
from lfpae.container.model_folder import Model, ModelLike, load_model, require_decoder
from lfpae.link.faults import LinkFaults
from lfpae.link.simulation import LinkReport, require_stream, score_over_link
from lfpae.metrics.intervals import IntervalAccumulator, IntervalScores
from lfpae.metrics.rates import Rate
from lfpae.metrics.scores import ScoreAccumulator, Scores
from lfpae.recordings.counts import unrounded
from lfpae.recordings.recording import Recording
from lfpae.recordings.selection import stored_columns
from lfpae.science.verdicts import Thresholds
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.common.encoding import Encoding, encode_recording
from lfpae.workflows.common.inputs import RecordingLike, open_for_model, with_warning
from lfpae.workflows.common.provenance import was_trained_on
from lfpae.workflows.common.science import Survey


@dataclass(frozen=True)
class EvaluateResult:
    scores: Scores
    encoding: Encoding
    # Only interval_s= gives it.
    over_time: tuple[IntervalScores, ...] | None = None
    # Only link faults give it. `scores` and `over_time` are then the receiver's.
    link: LinkReport | None = None
    # Only science=true gives it.
    science: dict[str, Any] | None = None

    @property
    def rate(self) -> Rate:
        return self.encoding.rate

    def to_json(self) -> dict[str, Any]:
        over_time = self.over_time and [interval.to_json() for interval in self.over_time]
        optional: dict[str, Any] = {
            "over_time": over_time,
            "link": self.link and self.link.to_json(),
        }
        optional["science"] = self.science
        return self.encoding.to_json() | self.scores.to_json() | optional


def evaluate(
    model: ModelLike,
    recording: RecordingLike,
    *,
    ratio: float | None = None,
    max_packet_bytes: int | None = None,
    max_error_uv: float | None = None,
    link_kbps: float | None = None,
    latency_ms: float | None = None,
    interval_s: float | None = None,
    science: bool = False,
    settings: Overrides | None = None,
) -> EvaluateResult:
    """Score a model on all of a recording, from the bytes that `compress` would write."""
    limits = {"ratio": ratio, "max_packet_bytes": max_packet_bytes, "max_error_uv": max_error_uv}
    limits |= {"link_kbps": link_kbps, "latency_ms": latency_ms}
    chosen = compose_settings(
        "evaluate", settings, **limits, interval_s=interval_s, science=science
    )
    options, faults = encode_options(chosen), LinkFaults.from_settings(chosen["link"])
    thresholds = Thresholds.from_settings(chosen["thresholds"])
    loaded = load_model(model)
    require_decoder(loaded.codec)
    if not faults.perfect:
        require_stream(loaded)
    opened = open_for_model(recording, chosen, loaded)
    options = options_for(options, loaded.codec, opened)
    intervals = None
    if chosen["interval_s"] is not None:
        intervals = _intervals(chosen["interval_s"], opened, loaded.codec.window_samples)
    survey = Survey(opened, thresholds, seed=0) if chosen["science"] else None
    seen = survey.observer() if survey else None

    def observe(counts: np.ndarray, decoded: np.ndarray) -> None:
        for watcher in (intervals, seen):
            if watcher is not None:
                watcher.update(counts, decoded)

    on_block = (lambda counts, _, decoded: observe(counts, decoded)) if faults.perfect else None
    result = score_model(loaded, opened, options, chosen["embed"], on_block)
    if not faults.perfect:
        scores, link = score_over_link(loaded, opened, options, faults, result.scores, observe)
        result = replace(result, scores=scores, link=link)
    result = replace(result, scores=_in_stored_order(result.scores, opened))
    if intervals is not None:
        result = replace(result, over_time=intervals.result())
    if survey and seen:
        found = survey.science(seen, loaded.codec, options, faults.perfect)
        result = replace(result, science=found)
    if not was_trained_on(loaded, opened):
        return result
    # After scoring: a note from before would count among the bytes of the file's header.
    opened = replace(opened, notes=result.encoding.notes)
    notes = with_warning(opened, "The model was trained on this, so the scores flatter it.").notes
    return replace(result, encoding=replace(result.encoding, notes=notes))


def _in_stored_order(scores: Scores, recording: Recording) -> Scores:
    columns = stored_columns(recording.info)
    return replace(
        scores,
        channel_sndr_db=tuple(scores.channel_sndr_db[column] for column in columns),
        channel_r2=tuple(scores.channel_r2[column] for column in columns),
    )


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
    """`on_block` sees what the file held of each block, its payload, and what that decodes to."""
    scores = ScoreAccumulator(recording.info.channel_names)
    originals = unrounded(recording).chunks(model.codec.block_samples)

    def score(counts: np.ndarray, payload: bytes) -> None:
        decoded = model.codec.decode_block(payload, len(counts))
        counts = next(originals) if recording.rounded else counts
        scores.update(counts, decoded)
        if on_block is not None:
            on_block(counts, payload, decoded)

    encoding = encode_recording(
        model, recording, options, embed=embed, label="Scoring", on_block=score
    )
    return EvaluateResult(scores.result(), encoding)
