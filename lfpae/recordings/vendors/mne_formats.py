"""BrainVision and the other clinical formats that MNE reads."""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.errors import MissingLibraryError
from lfpae.recordings.electrodes import MISC
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.source import Source
from lfpae.recordings.split import Span
from lfpae.recordings.vendors.neo_source import library_errors, parsing
from lfpae.recordings.vendors.streams import Channel, Signal, Stream, check_header, read_stream

# MNE's reader for each suffix. An .eeg with no .vhdr is Nihon Kohden's.
_READERS = {".vhdr": "brainvision", ".ahdr": "brainvision", ".fif": "fif", ".gdf": "gdf"}
_READERS |= {".cnt": "cnt", ".lay": "persyst", ".eeg": "nihon"}
_BRAINVISION_PARTS = (".eeg", ".dat", ".vmrk")
# Every channel is "eeg" to MNE unless the file says otherwise, so that says nothing.
_TYPES = {"eeg": "", "ecog": "ECOG", "seeg": "SEEG", "dbs": "DBS"}
# Annotations at which the recording was resumed or joined.
_BREAKS = ("New Segment", "EDGE boundary")


def is_mne_format(path: Path) -> bool:
    return path.is_file() and mne_main_file(path).suffix.lower() in _READERS


def mne_main_file(path: Path) -> Path:
    header = path.with_suffix(".vhdr")
    return header if path.suffix.lower() in _BRAINVISION_PARTS and header.is_file() else path


def read_mne_format(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    if find_spec("mne") is None:
        raise MissingLibraryError("mne", 'pip install "lfpae[interop]"')
    import mne

    file = mne_main_file(path)
    kind = _READERS[file.suffix.lower()]
    with parsing(file.name):
        raw = getattr(mne.io, f"read_raw_{kind}")(file, verbose="critical", **_renamed(file))
        fs_hz = float(raw.info["sfreq"])
        check_header(file.name, len(raw.ch_names), fs_hz)
        marks = raw.annotations
        onsets_s = [mark["onset"] for mark in marks if mark["description"].startswith(_BREAKS)]
    in_volts = [each["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V for each in raw.info["chs"]]
    gains = np.array([each["cal"] * each["range"] or 1.0 for each in raw.info["chs"]])
    channels = [
        Channel(name, "V" if volts else "a.u.", float(gain), type=_TYPES.get(mne_type, MISC))
        for name, volts, gain, mne_type in zip(
            raw.ch_names, in_volts, gains, raw.get_channel_types(), strict=True
        )
    ]
    # Only these two say truly how their samples are stored.
    stored = raw.orig_format if kind in ("brainvision", "fif") else ""
    dtype = {"short": "int16", "int": "int32", "single": "float32"}.get(stored, "float64")
    whole = _Numbers(raw, file.name, gains, dtype, int(raw.n_times))
    cuts = {round((onset_s - raw.first_time) * fs_hz) for onset_s in onsets_s}
    bounds = [0, *sorted(cut for cut in cuts if 0 < cut < whole.samples), whole.samples]
    segments = [Span(whole, first, stop - first) for first, stop in pairwise(bounds)]
    signal = Signal(segments, fs_hz, channels, (), dtype)
    return read_stream([Stream(f"{fs_hz:g}Hz", True, lambda: signal)], file.name, options.stream)


def _renamed(file: Path) -> dict[str, object]:
    """BrainVision's three files are often renamed, and the names in the header are then stale."""
    if file.suffix.lower() != ".vhdr":
        return {}
    header, overrides = file.read_bytes(), {}
    for field, key in ((b"DataFile", "data_fname"), (b"MarkerFile", "marker_fname")):
        if stated := re.search(field + rb"=([^\r\n]+)", header):
            named = file.parent / stated[1].decode(errors="replace").strip()
            if not named.is_file() and (beside := file.with_suffix(named.suffix)).is_file():
                overrides[key] = str(beside.absolute())
    return {"overrides": overrides}


@dataclass(frozen=True, eq=False)
class _Numbers:
    """The file's own numbers, which MNE has multiplied by `gains`."""

    raw: Any
    name: str
    gains: np.ndarray
    dtype: str
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        with library_errors(self.name):
            numbers = self.raw.get_data(start=start, stop=stop, verbose="critical").T / self.gains
        return numbers.round() if self.dtype.startswith("int") else numbers
