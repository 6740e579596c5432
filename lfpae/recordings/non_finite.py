"""`data.non_finite=split`: the finite stretches of a recording, each a segment of its own."""

from dataclasses import replace

import numpy as np

from lfpae import checks
from lfpae.errors import LfpaeError
from lfpae.progress import progress_bar
from lfpae.recordings.recording import Recording, Segment, chunks_of
from lfpae.recordings.split import Span

CURE = (
    "Add data.non_finite=split to leave out such samples and split the recording there, "
    "or leave out the channel with data.channels."
)
_VALUES_A_READ = 1 << 20


def split_at_non_finite(recording: Recording) -> Recording:
    """A sample is left out if any channel of it is NaN or infinite. It takes one pass."""
    info = recording.info
    segments: list[Segment] = []
    origins: list[int] = []
    bad_by_channel = np.zeros(info.channels, np.int64)
    with progress_bar(f"Splitting {recording.name}", recording.samples) as bar:
        for index, segment in enumerate(recording.segments):
            edges: list[int] = []
            position = 0
            for chunk in chunks_of(segment, max(1, _VALUES_A_READ // info.channels)):
                bad = ~np.isfinite(chunk)
                bad_by_channel += bad.sum(axis=0)
                # Edges are starts and stops in turn, so an odd count is an open stretch.
                changes = np.diff(~bad.any(axis=1), prepend=len(edges) % 2 == 1)
                edges += (position + np.flatnonzero(changes)).tolist()
                position += len(chunk)
                bar.update(len(chunk))
            edges += [position] * (len(edges) % 2)
            for start, stop in zip(edges[::2], edges[1::2], strict=True):
                segments.append(Span(segment, start, stop - start))
                origins.append(index)
    if not bad_by_channel.any():
        return recording

    worst_first = np.argsort(-bad_by_channel, kind="stable")[: np.count_nonzero(bad_by_channel)]
    names = checks.listing([info.channel_names[channel] for channel in worst_first])
    if not segments:
        raise LfpaeError(
            f"Every sample of {recording.name} has a NaN or an infinity, most of all in {names}. "
            "Leave out the dead channels with data.channels."
        )
    lost = recording.samples - sum(segment.samples for segment in segments)
    note = (
        f"{lost:,} of {recording.samples:,} samples are left out, as they are not finite in "
        f"{names}. The rest make {len(segments):,} segment(s)."
    )
    labels = info.labels and tuple(info.labels[index] for index in origins)
    return replace(
        recording,
        segments=tuple(segments),
        info=replace(info, labels=labels),
        notes=(*recording.notes, note),
    )
