"""Training on a .lfpz: what crossed the link, where no raw samples can."""

from dataclasses import replace
from pathlib import Path

from lfpae.container.lfpz import Gap, is_lfpz
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import Span
from lfpae.workflows.common.inputs import RecordingLike, paths_among
from lfpae.workflows.decompress.decoded_file import open_decoded

NOTE = (
    "These are decoded samples, so scores on them leave out the error of the model that sent them."
)


def decoded_if_compressed(source: RecordingLike) -> RecordingLike:
    return next((_decoded(path) for path in paths_among(source) if is_lfpz(path)), source)


def _decoded(path: Path) -> Recording:
    """A gap ends a segment, so that nothing is learned from what never came."""
    file = open_decoded(path, None, recover=True)
    recording, gaps = file.recording(), file.gaps()
    if not gaps:
        return replace(recording, notes=(*recording.notes, NOTE))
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
    info = replace(recording.info, labels=None, stacked=False)
    notes = *recording.notes, NOTE, f"Its {len(gaps):,} gaps are left out."
    return replace(recording, segments=tuple(parts), info=info, notes=notes)
