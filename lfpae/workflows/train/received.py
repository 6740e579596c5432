"""Training on a .lfpz: what crossed the link, where no raw samples can."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lfpae.container.lfpz import Gap, is_lfpz
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import Span
from lfpae.workflows.common.inputs import RecordingLike, paths_among
from lfpae.workflows.decompress.decoded_file import open_decoded
from lfpae.workflows.info import info

_NOTE = "These are decoded samples, so a score on them leaves out the error that they already have."


def decoded_if_compressed(source: RecordingLike) -> RecordingLike:
    return next((_decoded(path) for path in paths_among(source) if is_lfpz(path)), source)


def sent_ratio(sources: Sequence[RecordingLike], model: Model | None) -> float | None:
    """If `model` wrote all of the sources, their mean ratio."""
    files = [path for path in paths_among(*sources) if is_lfpz(path)]
    if model is None or len(files) < len(sources):
        return None
    ratios = []
    for path in files:
        facts = info(path, settings={"recover": True}).facts
        if model.fingerprint not in facts.get("fingerprints", [facts["fingerprint"]]):
            return None
        ratios.append(facts["ratio"])
    return sum(ratios) / len(ratios)


def _decoded(path: Path) -> Recording:
    """A gap ends a segment, so that nothing is learned from what never came."""
    file = open_decoded(path, None, recover=True)
    recording, gaps = file.recording(), file.gaps()
    if not gaps:
        return replace(recording, notes=(*recording.notes, _NOTE))
    starts, parts = [0] * len(recording.segments), []
    ends = [
        Gap(n, segment.samples, segment.samples) for n, segment in enumerate(recording.segments)
    ]
    for number, start, stop in sorted([*gaps, *ends]):
        if start > starts[number]:
            parts.append(Span(recording.segments[number], starts[number], start - starts[number]))
        starts[number] = stop
    if not parts:
        raise LfpaeError(f"{path} holds no samples that can be decoded. Use another copy.")
    signal = replace(recording.info, labels=None, stacked=False)
    notes = *recording.notes, _NOTE, f"Its {len(gaps):,} gaps are left out."
    return replace(recording, segments=tuple(parts), info=signal, notes=notes)
