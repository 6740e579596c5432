"""From a path or an array to a Recording."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings import checks
from lfpae.recordings.arrays import array_source
from lfpae.recordings.counts import STORED_DTYPES, CountScale, CountSegment
from lfpae.recordings.neo_readers import (
    is_blackrock,
    is_open_ephys,
    read_blackrock,
    read_open_ephys,
)
from lfpae.recordings.npy_reader import is_npy, read_npy
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import MAX_CHANNELS, Recording, SignalInfo, default_channel_names
from lfpae.recordings.scaling import choose_scaling
from lfpae.recordings.source import Facts, Reader, Source

# The first reader that claims a path reads it.
_READERS = (
    Reader("NumPy (.npy)", is_npy, read_npy),
    Reader("Blackrock (.ns1 to .ns6)", is_blackrock, read_blackrock),
    Reader("an Open Ephys folder", is_open_ephys, read_open_ephys),
)
_NO_OPTIONS = ReadOptions()


def open_recording(
    source: str | os.PathLike[str] | np.ndarray | Recording,
    options: ReadOptions = _NO_OPTIONS,
    like: SignalInfo | None = None,
) -> Recording:
    """A lazy recording of int16 counts. One that is already open is returned as it is.

    `like` describes what a model was trained on. It settles a doubt about the layout, and gives
    its count scale to a file that has none of its own.
    """
    if isinstance(source, Recording):
        return source
    if isinstance(source, np.ndarray):
        name = "the array"
        if np.ma.is_masked(source):
            raise LfpaeError("The array has masked values. Cut them out or fill them in.")
        return _recording(
            array_source(source.view, name, Facts(), options, like), name, options, like
        )
    if not isinstance(source, str | os.PathLike):
        raise LfpaeError(f"A recording is a path or a NumPy array, not a {type(source).__name__}.")
    path = Path(source)
    try:
        found = _read_path(path, options, like)
    except OSError as error:
        raise LfpaeError(
            f"{error.filename or path} cannot be read: {error.strerror}. "
            "Check the path and its permissions."
        ) from error
    return _recording(found, path.name or path.resolve().name, options, like)


def _read_path(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    if not path.exists():
        raise LfpaeError(f"{path} does not exist. Check the path.")
    if path.is_file() and not path.stat().st_size:
        raise LfpaeError(f"{path.name} is empty. Copy or write it again.")
    for reader in _READERS:
        if reader.claims(path):
            return reader.read(path, options, like)
    formats = "; ".join(reader.format for reader in _READERS)
    raise LfpaeError(f"{path} is not a recording that lfpae reads. Give one of: {formats}.")


def _recording(
    source: Source, name: str, options: ReadOptions, like: SignalInfo | None
) -> Recording:
    _check_contents(source, name)
    stated = {key: getattr(options, key) for key in ("fs", "gain_uv", "offset_uv", "adc_bits")}
    facts = replace(source.facts, **{k: v for k, v in stated.items() if v is not None})
    info = _file_info(source, facts, name)
    model_scale = None if like is None else _model_scale(info, like)
    scaling = choose_scaling(replace(source, facts=facts), name, model_scale)

    notes = source.notes + scaling.notes
    if source.facts.fs not in (None, info.fs_hz):
        notes += (f"data.fs={info.fs_hz:g} overrides the file's {source.facts.fs:g} Hz.",)
    if info.gain_uv is None:
        notes += ("No gain is given, so amplitudes are in counts (see data.gain_uv).",)
    segments = tuple(CountSegment(segment, scaling.scale) for segment in source.segments)
    return Recording(segments, _in_counts(info, scaling.scale), name, notes, scaling.rounded)


def _check_contents(source: Source, name: str) -> None:
    if source.dtype.name not in STORED_DTYPES:
        raise LfpaeError(f"{name} holds {source.dtype} values. Save it as integers or floats.")
    if not source.segments:
        raise LfpaeError(f"{name} is empty: it holds no samples. Give another recording.")
    if source.channels > MAX_CHANNELS:
        raise LfpaeError(
            f"{name} has {source.channels:,} channels, and the limit is {MAX_CHANNELS:,}. "
            "If it is transposed, set data.layout."
        )


def _file_info(source: Source, facts: Facts, name: str) -> SignalInfo:
    """With the gain and offset of the file's own numbers, not yet those of counts."""
    channels = source.channels
    if facts.fs is None:
        raise LfpaeError(
            f"The sampling rate of {name} is unknown. Add data.fs=2000 (in Hz), or put "
            f'{{"fs": 2000}} in a .json file of the same name.'
        )
    for key, listed, count, things in (
        ("channel_names", facts.channel_names, channels, "channels"),
        ("labels", facts.labels, len(source.segments), "segments"),
    ):
        if listed is not None and len(listed) != count:
            raise LfpaeError(
                f"{name} has {count} {things}, but its sidecar has {len(listed)} {key}. "
                "Mend the sidecar, or set data.layout if the array is transposed."
            )
    gain_uv = offset_uv = None
    if facts.gain_uv is not None:
        gain_uv = checks.by_channel(facts.gain_uv, "gain_uv", channels)
        offset_uv = checks.by_channel(facts.offset_uv or 0.0, "offset_uv", channels)
    elif np.any(facts.offset_uv or 0.0):
        raise LfpaeError(f"{name} has an offset_uv but no gain. Add data.gain_uv=.")
    return SignalInfo(
        fs_hz=checks.positive(facts.fs, f"The sampling rate of {name}"),
        channel_names=facts.channel_names or default_channel_names(channels),
        gain_uv=gain_uv,
        offset_uv=offset_uv,
        adc_bits=facts.adc_bits or 16,
        stored_dtype=source.dtype.name,
        stacked=source.stacked,
        labels=facts.labels,
        synthetic=facts.synthetic,
    )


def _model_scale(file: SignalInfo, model: SignalInfo) -> CountScale | None:
    """The model's counts in the file's units. Without both gains, the units are taken to agree."""
    if file.channels != model.channels:
        return None
    if file.gain_uv is None or model.gain_uv is None:
        return CountScale(model.stored_scale, model.stored_offset)
    scales = np.divide(model.gain_uv, file.gain_uv)
    offsets = np.subtract(model.offset_uv or 0.0, file.offset_uv or 0.0) / np.array(file.gain_uv)
    scale, offset = float(np.median(np.abs(scales))), float(np.median(offsets))
    # Gains were multiplied by the stored scale, and dividing again may leave a last bit wrong.
    if np.isclose(scale, model.stored_scale, rtol=1e-12, atol=0):
        scale = model.stored_scale
    if abs(offset - model.stored_offset) < 1e-6 * scale:
        offset = model.stored_offset
    return CountScale(scale, offset)


def _in_counts(file: SignalInfo, scale: CountScale) -> SignalInfo:
    info = replace(file, stored_scale=scale.scale, stored_offset=scale.offset)
    if file.gain_uv is None:
        return info
    gain_uv = np.array(file.gain_uv)
    offset_uv = np.array(file.offset_uv) + gain_uv * scale.offset
    return replace(
        info,
        gain_uv=tuple((gain_uv * scale.scale).tolist()),
        offset_uv=tuple(offset_uv.tolist()) if offset_uv.any() else None,
    )
