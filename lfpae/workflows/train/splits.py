"""The parts of the recordings that a fit is given. `data.fraction` never changes the test part."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lfpae import checks
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import Split, split_in_time, time_span
from lfpae.settings import Settings
from lfpae.workflows.common.inputs import (
    RecordingLike,
    open_lfp,
    remembered_channels,
    takes_broadband,
)
from lfpae.workflows.train.received import decoded_if_compressed

# At a low sampling rate, data.min_seconds alone would leave too few windows to validate on.
_LEAST_CALIBRATION_WINDOWS = 64


def training_splits(recordings: Sequence[Recording], settings: Settings) -> list[Split]:
    """Each recording's split, with the first `data.fraction` of its training part."""
    given = settings["data"]["fraction"]
    fractions = given if isinstance(given, list) else [given] * len(recordings)
    if len(fractions) != len(recordings):
        raise LfpaeError(
            f"data.fraction has {len(fractions)} values for {len(recordings)} recording(s). "
            "Give one number, or one for each recording."
        )
    splits = []
    for recording, fraction in zip(recordings, fractions, strict=True):
        split = split_in_time(recording, settings["data"]["split"])
        if fraction is not None and _checked(fraction) < 1:
            samples = round(fraction * split.train.samples)
            window = checks.positive(settings["model"].get("window", 1), "model.window")
            if samples < window:
                raise LfpaeError(
                    f"data.fraction={fraction} leaves {samples:,} samples of {recording.name} to "
                    "train on, which is less than one window. Raise it."
                )
            split = split._replace(train=time_span(split.train, 0, samples))
        splits.append(split)
    return splits


def calibration_split(recording: Recording, data: Settings, window_samples: int) -> Split:
    """Training and validation both lie in the first `data.fraction`, as `data.split` has them."""
    share = max(
        _checked(data["fraction"]) * recording.samples,
        checks.not_negative(data["min_seconds"], "data.min_seconds") * recording.fs_hz,
        _LEAST_CALIBRATION_WINDOWS * window_samples,
    )
    whole = split_in_time(recording, data["split"])
    available = recording.samples - whole.test.samples
    if share >= available:
        return whole
    stop = round(share)
    cut = max(stop * whole.train.samples // available, 1)
    return Split(time_span(recording, 0, cut), time_span(recording, cut, stop), whole.test)


def _checked(fraction: Any) -> float:
    if not 0 < checks.number(fraction, "data.fraction") <= 1:
        raise checks.refusal("data.fraction", "above 0 and at most 1", fraction)
    return float(fraction)


def open_alike(
    sources: Sequence[RecordingLike], settings: Settings, init: Model | None = None
) -> list[Recording]:
    """Each with the channels of the first, in its order, or in that of `init`."""
    if not sources:
        raise LfpaeError("There is nothing to train on. Give at least one recording.")
    sources = [decoded_if_compressed(source) for source in sources]
    broadband, chosen = takes_broadband(settings), remembered_channels(settings)
    first = open_lfp(sources[0], settings, broadband=broadband, start=init)
    like = first.info, first.name
    rest = (
        open_lfp(s, settings, *like, broadband=broadband, remembered=chosen) for s in sources[1:]
    )
    return [first, *rest]


def joined_split(splits: Sequence[Split]) -> Split:
    return Split(*(_joined(parts) for parts in zip(*splits, strict=True)))


def _joined(parts: Sequence[Recording]) -> Recording:
    """Each keeps its own segments, so that no window crosses from one recording to the next."""
    synthetic = any(part.info.synthetic for part in parts)
    return Recording(
        segments=tuple(segment for part in parts for segment in part.segments),
        info=replace(
            parts[0].info, labels=None, stacked=False, stored_order=None, synthetic=synthetic
        ),
        name=" + ".join(part.name for part in parts),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        rounded=any(part.rounded for part in parts),
    )
