"""A .mat or plain HDF5 file as a source: which variable is the recording, and which its rate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from lfpae import checks
from lfpae.errors import LfpaeError
from lfpae.recordings.arrays import shaped_source
from lfpae.recordings.hdf5 import is_hdf5
from lfpae.recordings.matlab.exports import exported_streams
from lfpae.recordings.matlab.variables import Variable, read_variables
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.sidecar import overridden, read_sidecar
from lfpae.recordings.source import Facts, Source
from lfpae.recordings.vendors.streams import read_stream

# Names are compared in lower case and without underscores.
_RATES_HZ = (
    *("fs", "fshz", "fsample", "srate", "sfreq", "samprate", "sampfreq"),
    *("samplerate", "samplingrate", "samplingratehz", "samplingfreq", "samplingfrequency"),
)
# Axon's software, and the loaders of its files, give the sample interval so.
_INTERVAL_US = "si"
_NAMES = ("channelnames", "channellabels", "chnames", "channames", "channels")
_TIMES = ("t", "time", "times", "timestamps", "timevals", "ts")
# Beside an array ten times its size, a shorter one is a table of channels or events.
_LEAST_RIVAL_SAMPLES = 1000


def is_mat(path: Path) -> bool:
    return path.suffix.lower() == ".mat" and path.is_file()


def is_eeglab(path: Path) -> bool:
    return path.suffix.lower() in (".set", ".fdt") and path.with_suffix(".set").is_file()


def is_hdf5_array(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5", ".hdf", ".he5") and is_hdf5(path)


def read_mat(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    sidecar, notes = read_sidecar(path, "matlab")
    path = path.with_suffix(".set") if is_eeglab(path) else path
    everything = read_variables(path)
    variables = [variable for variable in everything if variable.size]
    fitting = _fitting(variables)
    if source := _exported(path, everything, fitting, options):
        if path.suffix == ".set":  # A .json beside one is BIDS's.
            return source
        # A sidecar's gain is that of the file's own numbers.
        own = replace(source.facts, channel_units=None) if sidecar.gain_uv else source.facts
        facts, more = overridden(own, sidecar)
        return replace(source, facts=facts, notes=notes + more + source.notes)
    chosen = _choose(variables, fitting, options.variable, path.name)
    if chosen.dtype is None or chosen.cut is None:
        raise LfpaeError(
            f"{chosen.name} in {path.name} is a cell or struct array, which lfpae does not read. "
            "Join its parts into one numeric array, with cat(), and save that."
        )
    notes += (f"Reading the variable {_described([chosen])}.",)
    if len(chosen.shape) == 3 and not (options.segment_axis or sidecar.segment_axis):
        raise LfpaeError(
            f"{_described([chosen])} in {path.name} has three axes. Say which of them counts the "
            "trials: add data.segment_axis=first or data.segment_axis=last."
        )

    rates = _rates(chosen, variables, fitting)
    fs = next(iter(rates.values()), None)
    if fs is not None and all(math.isclose(fs, other, rel_tol=1e-6) for other in rates.values()):
        source_name = next(iter(rates))
        unit = ", the sample interval in µs" if _plain(source_name) == _INTERVAL_US else ""
        notes += (f"The file's rate, {fs:.10g} Hz, is from {source_name!r}{unit}.",)
    elif rates and not (options.fs or sidecar.fs):
        stated = checks.listing([f"{name} gives {hz:.10g} Hz" for name, hz in rates.items()])
        raise LfpaeError(f"In {path.name}, {stated}. Add data.fs= with the one that is right.")
    else:
        fs = None

    # MATLAB has no 1-D arrays: a single channel may be a row.
    is_row = len(chosen.shape) == 2 and chosen.shape[0] == 1
    facts, more = overridden(Facts(fs=fs, layout="channels_first" if is_row else None), sidecar)
    source = shaped_source(chosen.shape, chosen.dtype, chosen.cut, path.name, facts, options, like)
    if is_hdf5_array(path) and facts.channel_names is None:
        names = _channel_names(chosen, everything, source.channels)
        source = replace(source, facts=replace(source.facts, channel_names=names))
    return replace(source, notes=notes + more + source.notes)


def _channel_names(
    chosen: Variable, variables: list[Variable], channels: int
) -> tuple[str, ...] | None:
    """From a plainly named list beside the recording, or in a group around it."""
    for each in reversed(variables):
        if each.cells and _plain(each.name) in _NAMES and chosen.name.startswith(_struct_of(each)):
            names = tuple(cell.text.strip() for cell in each.cells())
            if len(names) == channels and all(names):
                return names
    return None


def _exported(
    path: Path, variables: list[Variable], fitting: list[Variable], options: ReadOptions
) -> Source | None:
    """Another program's struct, unless an array outside it is asked for or is the only one."""
    exports = exported_streams(path, variables)
    if options.variable is not None:
        streams = [s for s in exports if options.variable in (s.name, *s.aliases)]
    else:
        inside = tuple(prefix for prefixes in exports.values() for prefix in prefixes)
        streams = [] if len(fitting) == 1 and not fitting[0].name.startswith(inside) else [*exports]
    return read_stream(streams, path.name, options.stream) if streams else None


def _plain(name: str) -> str:
    return name.rpartition(".")[2].lower().replace("_", "")


def _struct_of(variable: Variable) -> str:
    """The start that its name shares with the fields beside it: "s.", or "" at the top."""
    return variable.name[: variable.name.rfind(".") + 1]


def _described(variables: Sequence[Variable]) -> str:
    return checks.listing(
        [f"{each.name} ({' × '.join(map(str, each.shape))})" for each in variables], 20
    )


def _fitting(variables: list[Variable]) -> list[Variable]:
    """Those that could be the recording."""
    arrays = [each for each in variables if each.size > 1 and _plain(each.name) not in _TIMES]
    largest = max((each.size for each in arrays), default=0)
    return [
        each
        for each in arrays
        if each.size >= largest / 10 or max(each.shape) >= _LEAST_RIVAL_SAMPLES
    ]


def _choose(
    variables: list[Variable], fitting: list[Variable], wanted: str | None, name: str
) -> Variable:
    found = fitting if wanted is None else [each for each in variables if each.name == wanted]
    if len(found) == 1:
        return found[0]
    if not fitting:
        raise LfpaeError(
            f"{name} holds no array of real numbers that could be a recording. "
            "Save the samples as a numeric matrix, not as a table or another object."
        )
    problem = "several arrays" if wanted is None else f"no array of real numbers named {wanted!r}"
    raise LfpaeError(f"{name} has {problem}. Set data.variable= to one of {_described(fitting)}.")


def _rates(
    chosen: Variable, variables: list[Variable], fitting: list[Variable]
) -> dict[str, float]:
    """In Hz, by name: what the nearest plainly named scalars say."""
    own, home = _plain(chosen.name), _struct_of(chosen)
    named_for_it = {name for rate in _RATES_HZ for name in (own + rate, rate + own)}
    found: dict[tuple[int, bool, bool], dict[str, float]] = {}
    for each in variables:
        name, struct = _plain(each.name), _struct_of(each)
        is_rate = name in (*_RATES_HZ, _INTERVAL_US) or name in named_for_it
        if not is_rate:
            continue
        # A struct that holds another signal holds that signal's rate.
        around = home.startswith(struct)
        steps = zip(home.split(".")[:-1], struct.split(".")[:-1], strict=False)
        shared = len(list(takewhile(lambda pair: pair[0] == pair[1], steps)))
        branch = ".".join(struct.split(".")[: shared + 1]) + "."
        if not around and any(other.name.startswith(branch) for other in fitting):
            continue
        value = each.number()
        if 0 < value < math.inf:
            nearness = (shared, around, name in named_for_it)
            found.setdefault(nearness, {})[each.name] = (
                1e6 / value if name == _INTERVAL_US else value
            )
    return found[max(found)] if found else {}
