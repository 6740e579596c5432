"""From a path or an array to a Recording."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings import checks, electrodes
from lfpae.recordings.arrays import array_source
from lfpae.recordings.counts import STORED_DTYPES, CountScale, CountSegment
from lfpae.recordings.formats import read_path
from lfpae.recordings.matching import match_channels
from lfpae.recordings.non_finite import split_at_non_finite
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import MAX_CHANNELS, Recording, SignalInfo, default_channel_names
from lfpae.recordings.scaling import choose_scaling
from lfpae.recordings.selection import (
    Choice,
    chosen_channels,
    is_selected,
    place_in,
    select,
)
from lfpae.recordings.source import Facts, Source
from lfpae.recordings.spikeinterface_reader import (
    SpikeInterfaceRecording,
    is_spikeinterface,
    read_spikeinterface,
)
from lfpae.recordings.units import unit_notes

_NO_OPTIONS = ReadOptions()
_MOST_NAMED = 64
_FACTS_THAT_SETTINGS_OVERRIDE = ("fs", "gain_uv", "offset_uv", "adc_bits", "channel_count")


def open_recording(
    source: str | os.PathLike[str] | np.ndarray | Recording | SpikeInterfaceRecording,
    options: ReadOptions = _NO_OPTIONS,
    like: SignalInfo | None = None,
    remembered: Choice | None = None,
    own_scale: bool = False,
) -> Recording:
    """A lazy recording of int16 counts. Of one that is open, only channels and a span are chosen.

    `like` describes what a model was trained on, and `remembered` is its data.channels. They
    settle which channels are read and in what order, a doubt about the layout and, unless
    `own_scale`, the count scale of a file that has none.
    """
    if isinstance(source, Recording):
        if is_selected(source, options):
            options = _NO_OPTIONS
        return _part(source, None, options, like, remembered)[0]
    if isinstance(source, np.ndarray):
        name = "the array"
        if np.ma.is_masked(source):
            raise LfpaeError("The array has masked values. Cut them out or fill them in.")
        found = array_source(source.view, name, Facts(), options, like)
    elif is_spikeinterface(source):
        name = "the SpikeInterface recording"
        found = read_spikeinterface(source, name, options)
    elif isinstance(source, str | os.PathLike):
        name, found = read_path(Path(source), options, like)
    else:
        raise LfpaeError(
            "A recording is a path or a NumPy array, or one from SpikeInterface, "
            f"not a {type(source).__name__}."
        )
    return _recording(found, name, options, like, remembered, own_scale)


def _part(
    whole: Recording,
    facts: Facts | None,
    options: ReadOptions,
    like: SignalInfo | None,
    remembered: Choice | None,
) -> tuple[Recording, list[int]]:
    """What is to be read, and its columns. Without `facts`, no channel is doubted."""
    names, notes = whole.info.channel_names, list[str]()
    others = {} if facts is None else electrodes.left_out(names, facts.channel_types)
    usual = columns = [column for column in range(len(names)) if column not in others]
    if facts is not None and facts.channel_places:
        usual.sort(key=facts.channel_places.__getitem__)
    if options.channels is not None:
        usual = columns = chosen_channels(names, options.channels, whole.name)
    if like is not None:
        columns, said = match_channels(
            names, usual, like.channel_names, options.channels, remembered
        )
        notes += said
    if options.channels is not None:
        kept = checks.listing(names[column] for column in columns)
        notes.insert(0, f"data.channels keeps {len(columns)} of {len(names)} channels: {kept}.")
    else:
        unread = sorted(others.keys() - columns)
        for why in dict.fromkeys(others[column] for column in unread):
            named = checks.listing((names[c] for c in unread if others[c] == why), _MOST_NAMED)
            notes.append(f"Left out, as they {why}: {named}. data.channels overrules this.")
    part = select(whole, options, columns)
    if columns != usual and sorted(columns) == sorted(usual):
        before = whole.info.stored_order if options.channels is None else None
        places = dict(zip(usual, before or range(len(usual)), strict=True))
        order = tuple(places[column] for column in columns)
        part = replace(part, info=replace(part.info, stored_order=order))
    return replace(part, notes=(*part.notes, *notes)) if notes else part, columns


def _recording(
    source: Source,
    name: str,
    options: ReadOptions,
    like: SignalInfo | None,
    remembered: Choice | None,
    own_scale: bool,
) -> Recording:
    _check_contents(source, name)
    facts = _with_settings(source, options)
    header_hz = None if options.fs else facts.header_fs
    info = _file_info(source, facts, name)
    # Until the last line, the segments hold the file's own numbers.
    whole = Recording(source.segments, info, name, source.notes, _header_fs_hz=header_hz)
    chosen, columns = _part(whole, facts, options, like, remembered)
    if options.non_finite == "split" and source.dtype.kind == "f":
        chosen = split_at_non_finite(chosen)
    info = chosen.info
    named = replace(facts, channel_names=info.channel_names)
    scaling = choose_scaling(
        replace(source, segments=chosen.segments, channels=info.channels, facts=named),
        name,
        None if like is None or own_scale else _model_scale(info, like),
        place_in(whole, options, columns),
    )

    notes = chosen.notes + scaling.notes
    if source.facts.fs not in (None, info.fs_hz):
        notes += (f"data.fs={info.fs_hz:.10g} overrides the file's {source.facts.fs:.10g} Hz.",)
    if info.gain_uv is None:
        notes += ("No gain is given, so amplitudes are in counts (see data.gain_uv).",)
    elif options.offset_uv is None:
        notes += _offset_notes(source, facts, scaling.scale)
    if info.gain_uv is not None and options.gain_uv is None and facts.channel_units:
        notes += unit_notes(info.channel_names, [facts.channel_units[c] for c in columns])
    segments = tuple(CountSegment(segment, scaling.scale) for segment in chosen.segments)
    info = _in_counts(info, scaling.scale)
    chosen = replace(chosen, rounded=scaling.rounded, _clipped=scaling.clipped)
    return replace(chosen, segments=segments, info=info, notes=notes)


def _with_settings(source: Source, options: ReadOptions) -> Facts:
    stated = {key: getattr(options, key) for key in _FACTS_THAT_SETTINGS_OVERRIDE}
    # A count or a list need not cover the inputs that follow the electrodes.
    electrode_count = source.channels - source.extra_channels
    if options.channel_count == electrode_count:
        stated["channel_count"] = source.channels
    for key, default in (("gain_uv", 1.0), ("offset_uv", 0.0)):
        if isinstance(stated[key], tuple) and len(stated[key]) == electrode_count:
            own = checks.by_channel(getattr(source.facts, key) or default, key, source.channels)
            stated[key] += own[electrode_count:]
    return replace(source.facts, **{k: v for k, v in stated.items() if v is not None})


def _offset_notes(source: Source, facts: Facts, scale: CountScale) -> tuple[str, ...]:
    """A gain without its offset may put the signal's zero elsewhere than the user expects."""
    midscale = 0.0 if isinstance(scale.offset, tuple) else scale.offset
    if facts.offset_uv is None and source.dtype.kind == "u" and midscale:
        return (
            f"No offset is given, so the number 0 is 0 µV. If {midscale:.9g} is, set "
            f"data.offset_uv= to -{midscale:.9g} times the gain.",
        )
    if facts.gain_uv != source.facts.gain_uv and np.any(facts.offset_uv or 0.0):
        return ("data.gain_uv overrides the file's gain, but not its offset (see data.offset_uv).",)
    return ()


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
    if facts.channel_count not in (None, channels):
        raise LfpaeError(
            f"{name} has {channels:,} channels, but channel_count is {facts.channel_count:,}. "
            "Mend that, or set data.layout if the array is transposed."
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
    if isinstance(model.stored_offset, tuple) or abs(offset - model.stored_offset) < 1e-6 * scale:
        return CountScale(scale, model.stored_offset)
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
