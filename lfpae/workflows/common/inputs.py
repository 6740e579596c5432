"""Opening what a command is given, and checking that a recording suits a model."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from lfpae import checks
from lfpae.codecs.registry import is_study_only
from lfpae.container.lfpz import LfpzReader, is_lfpz
from lfpae.container.model_folder import Model, is_model_folder
from lfpae.errors import LfpaeError
from lfpae.files import PathLike
from lfpae.progress import log
from lfpae.recordings.channel_health import IMPLAUSIBLE, health_notes
from lfpae.recordings.conditioning import is_at_rate, to_lfp
from lfpae.recordings.low_pass import low_passed
from lfpae.recordings.matching import are_unnamed
from lfpae.recordings.open import open_recording as open_with_options
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import Recording, SignalInfo
from lfpae.recordings.selection import Choice
from lfpae.recordings.sidecar import sidecar_of
from lfpae.recordings.spikeinterface_reader import SpikeInterfaceRecording
from lfpae.settings import Overrides, Settings, compose_settings

RecordingLike = PathLike | np.ndarray | Recording | SpikeInterfaceRecording

# Two calibrations of one amplifier differ by less.
_GAIN_TOLERANCE = 0.01
# The files that acquisition systems write several of for one recording.
_IN_A_SET = re.compile(r"\.(nev|ns\d|meta|bin|rh[ds]|dat|ncs|continuous)", re.IGNORECASE)


def open_recording(
    source: RecordingLike,
    *,
    fs: float | None = None,
    gain_uv: float | None = None,
    settings: Overrides | None = None,
) -> Recording:
    """Open a file, a folder, an array or a SpikeInterface recording lazily.

    `fs` is in Hz, and `settings` are those of `data.*`.
    """
    data = {"data.fs": fs, "data.gain_uv": gain_uv}
    return open_source(source, compose_settings("info", settings, **data))


def refuse_float_file(reader: LfpzReader) -> None:
    if is_study_only(reader.header.codec_kind):
        raise LfpaeError(
            f"{reader.path} names a float model, and lfpae writes no such file. "
            "Compress the recording again, with an integer model."
        )


def open_source(
    source: RecordingLike,
    settings: Settings,
    like: SignalInfo | None = None,
    remembered: Choice | None = None,
    own_scale: bool = False,
) -> Recording:
    for path in paths_among(source):
        if is_lfpz(path):
            raise LfpaeError(f"{path} is compressed. Run `lfpae decompress` on it first.")
        if is_model_folder(path):
            raise LfpaeError(f"{path} is a model, and a recording belongs here. Check the order.")
    options = ReadOptions.from_settings(settings["data"])
    recording = open_with_options(source, options, like, remembered, own_scale)
    if isinstance(source, Recording):  # Its channels were looked at when it was opened.
        return recording
    return replace(recording, notes=recording.notes + health_notes(recording))


def remembered_channels(train_settings: Settings) -> Choice | None:
    """The data.channels that a model was, or is being, trained with."""
    data = train_settings.get("data")
    return ReadOptions(channels=data.get("channels")).channels if isinstance(data, dict) else None


def open_lfp(
    source: RecordingLike,
    settings: Settings,
    like: SignalInfo | None = None,
    like_name: str = "the model",
    *,
    broadband: bool = False,
    remembered: Choice | None = None,
    start: Model | None = None,
) -> Recording:
    """A recording as a codec takes it, with its notes shown. It must agree with `like`.

    A model to `start` training from chooses only the channels.
    """
    if start is None:
        recording = open_source(source, settings, like, remembered)
    else:
        remembered = remembered_channels(start.manifest.get("settings", {}))
        recording = open_source(source, settings, start.signal, remembered, own_scale=True)
    if not broadband:
        recording = to_lfp(recording, None if like is None else like.fs_hz)
    if (cutoff_hz := settings.get("model", {}).get("lowpass_hz")) is not None:
        recording = low_passed(recording, cutoff_hz)
    for note in recording.notes:
        if note.startswith(IMPLAUSIBLE):
            log.warning("Warning: %s: %s", recording.name, note)
        else:
            log.info("%s: %s", recording.name, note)
    if like is None:
        return recording
    _refuse_mismatch(recording, like, like_name)
    return with_warning(recording, _gain_mismatch(recording.info, like, like_name))


def takes_broadband(train_settings: Settings) -> bool:
    """Whether a model works at a recording's own rate, where others take it resampled to LFP."""
    return checks.flag(train_settings.get("model", {}).get("broadband", False), "model.broadband")


def open_for_model(source: RecordingLike, settings: Settings, model: Model) -> Recording:
    """A recording as this model was trained to take it. For a lossless one, never resampled."""
    trained = model.manifest.get("settings", {})
    broadband = model.codec.lossless or takes_broadband(trained)
    settings = settings | {"model": trained.get("model", {})}
    remembered = remembered_channels(trained)
    return open_lfp(source, settings, model.signal, broadband=broadband, remembered=remembered)


def with_warning(recording: Recording, warning: str | None) -> Recording:
    """Show the warning now, and keep it among the notes that results carry."""
    if warning is None:
        return recording
    log.warning("Warning: %s: %s", recording.name, warning)
    return replace(recording, notes=(*recording.notes, warning))


def paths_among(*inputs: object) -> list[Path]:
    """Where the inputs lie on disk. Arrays and recordings that are already open give nothing."""
    places = (item.path if isinstance(item, Model) else item for item in inputs)
    return [Path(place) for place in places if isinstance(place, str | os.PathLike)]


def asks_for_synthetic(source: object) -> bool:
    """The word stands for a made-up recording, unless a file has that name."""
    return any(str(path) == "synthetic" and not path.exists() for path in paths_among(source))


def files_of(inputs: list[Path]) -> Iterator[Path]:
    """An input may be more than its path: a folder's files, a sidecar, or the rest of a set."""
    for path in inputs:
        yield path
        if path.is_dir():
            files = path.rglob("*")
        elif path.exists():
            yield sidecar_of(path)
            files = (file for file in path.parent.iterdir() if _IN_A_SET.fullmatch(file.suffix))
        else:
            continue
        yield from (file for file in files if not is_lfpz(file))


def _refuse_mismatch(recording: Recording, like: SignalInfo, like_name: str) -> None:
    if recording.channels != like.channels:
        own, lacks = set(recording.info.channel_names), ""
        if not are_unnamed(like.channel_names) and not are_unnamed(recording.info.channel_names):
            missing = checks.listing(name for name in like.channel_names if name not in own)
            lacks = missing and f" It lacks {missing}."
        raise LfpaeError(
            f"{recording.name} has {recording.channels} channels, and {like_name} has "
            f"{like.channels}.{lacks} A model serves one channel count: train one for each, or "
            "choose with data.channels."
        )
    if not is_at_rate(recording, like.fs_hz):
        raise LfpaeError(
            f"{recording.name} is at {recording.fs_hz:g} Hz, and {like_name} is at {like.fs_hz:g} "
            "Hz. Train a model for each rate, or set data.fs= if the file's is wrong."
        )


def _gain_mismatch(info: SignalInfo, like: SignalInfo, like_name: str) -> str | None:
    if info.gain_uv is None or like.gain_uv is None:
        return None
    # An inverted input gives counts of the same size.
    apart = np.abs(np.abs(np.divide(info.gain_uv, like.gain_uv)) - 1)
    worst = int(apart.argmax())
    if apart[worst] <= _GAIN_TOLERANCE:
        return None
    return (
        f"The gain is {info.gain_uv[worst]:g} µV a count, and that of {like_name} is "
        f"{like.gain_uv[worst]:g}. The encoder works on counts, so it may clip or lose detail."
    )
