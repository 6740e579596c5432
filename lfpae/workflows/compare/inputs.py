"""The parts that a comparison fits and scores on, and what should make a reader doubt it."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.progress import log, progress_bar, quietly
from lfpae.recordings.conditioning import is_broadband
from lfpae.recordings.counts import unrounded
from lfpae.recordings.recording import Recording, Segment
from lfpae.recordings.split import Split, split_in_time
from lfpae.recordings.vendors.segments import Joined
from lfpae.settings import Settings
from lfpae.workflows.common.inputs import RecordingLike, open_lfp, remembered_channels
from lfpae.workflows.common.provenance import fingerprint, saw_part_of

_VALUES_A_READ = 1 << 22


@dataclass(frozen=True)
class Parts:
    split: Split
    # Whether the test part is all of its recording.
    separate: bool
    warnings: tuple[str, ...]


def open_parts(
    source: RecordingLike,
    train: RecordingLike | None,
    models: Mapping[str, Model],
    settings: Settings,
) -> Parts:
    """The baselines get the same shares of a recording as `lfpae train` gives a model."""
    like_name, like = next(((name, model.signal) for name, model in models.items()), ("", None))
    trained = next((model.manifest.get("settings", {}) for model in models.values()), {})
    open_part = partial(
        open_lfp, broadband=_are_broadband(models), remembered=remembered_channels(trained)
    )
    whole = fitted_on = open_part(source if train is None else train, settings, like, like_name)
    split = split_in_time(fitted_on, settings["data"]["split"])
    warnings = []
    if train is not None:
        whole = open_part(source, settings, fitted_on.info, fitted_on.name)
        split = split._replace(test=whole)
        if fingerprint(whole) == fingerprint(fitted_on):
            warnings.append("train= is the test recording, so the scores flatter the baselines.")
    for name, model in models.items():
        with quietly():
            own = open_part(whole, settings, model.signal, name, remembered=None)
        if (own.info.channel_names, own.fs_hz) != (whole.info.channel_names, whole.fs_hz):
            raise LfpaeError(
                f"{name} and {like_name} take the channels in different orders, or at different "
                "rates, so they cannot share a test part. Compare them in separate runs."
            )
        warnings += [note for note in own.notes if note not in whole.notes]
        if saw_part_of(model, whole, split.test.samples):
            warnings.append(f"{name} was trained on the test part, so the scores flatter it.")
    for warning in warnings:
        log.warning("Warning: %s", warning)
    return Parts(split, train is not None, tuple(warnings))


def _are_broadband(models: Mapping[str, Model]) -> bool:
    """Whether the models work above the rates of LFP. Then no codec gets a resampled recording."""
    broadband = [name for name, model in models.items() if is_broadband(model.signal.fs_hz)]
    lfp = [name for name in models if name not in broadband]
    if broadband and lfp:
        raise LfpaeError(
            f"{broadband[0]} takes broadband and {lfp[0]} takes LFP, so they cannot share a test "
            "part. Compare them in separate runs."
        )
    return bool(broadband)


@dataclass(frozen=True, eq=False)
class _SpooledSegment:
    """It is read, not mapped: a map's pages would count as resident memory."""

    file: io.BufferedRandom
    channels: int
    first: int
    samples: int
    # What the file held, for scoring.
    unrounded: Segment

    def read(self, start: int, stop: int) -> np.ndarray:
        counts = np.empty((stop - start, self.channels), np.int16)
        self.file.seek((self.first + start) * self.channels * counts.itemsize)
        self.file.readinto(counts.data)
        return counts


@contextmanager
def spooled(recording: Recording, folder: Path) -> Iterator[Recording]:
    """A copy in a nameless file, so that scaling and resampling are done once, and not timed."""
    with TemporaryFile(dir=folder) as file:
        with progress_bar("Reading", recording.samples) as bar:
            for counts in recording.chunks(max(_VALUES_A_READ // recording.channels, 1)):
                file.write(np.ascontiguousarray(counts, np.int16).tobytes())
                bar.update(len(counts))
        lengths = [segment.samples for segment in recording.segments]
        parts = zip(lengths, accumulate(lengths), unrounded(recording).segments, strict=True)
        segments = tuple(
            _SpooledSegment(file, recording.channels, end - length, length, original)
            for length, end, original in parts
        )
        yield replace(recording, segments=segments)


class _JoinedSegment(Joined):
    def __init__(self, recording: Recording) -> None:
        super().__init__(recording.segments)
        self.unrounded = Joined(unrounded(recording).segments)


def joined(recording: Recording) -> Recording:
    """With its trials end to end, as one segment."""
    info = replace(recording.info, labels=None, stacked=False)
    return replace(recording, segments=(_JoinedSegment(recording),), info=info)
