"""EDF, EDF+ and BDF. The channels of one rate are a stream.

They go through pyedflib, as they do in Neo. Neo's own layer parses every annotation again for each
read, cuts BDF to 16 bits, and has a gain that is one part in the digital range too small.
"""

import re
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.source import Source
from lfpae.recordings.vendors.finding import files_in, is_kind, only
from lfpae.recordings.vendors.segments import cut_off
from lfpae.recordings.vendors.streams import Channel, Signal, Stream, microvolts_in, read_stream

_SUFFIXES = (".edf", ".bdf")
# EDF+'s standard labels for what is not the brain, and the usual ones for triggers.
_NOT_ELECTRODE = re.compile(
    r"(E[CKMO]G|Resp|Temp|S[ap]O2|Light|Sound|Event|Status|Trig(ger)?|Sync)(?![a-z])", re.I
)
_HEADER_BYTES = 256
# The library refuses a file that it has open already.
_ONE_AT_A_TIME = threading.Lock()


def is_edf(path: Path) -> bool:
    return is_kind(path, "edf", _SUFFIXES) or bool(files_in(path, _SUFFIXES))


def read_edf(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    file = only(files_in(path, _SUFFIXES), path) if path.is_dir() else path
    present, dtype = _records_present(file)
    with _opened(file) as reader:
        claimed, lengths = reader.datarecords_in_file, reader.getNSamples()
        if not reader.datarecord_duration > 0:
            raise LfpaeError(f"{file.name} holds no continuous signal. Give the file that does.")
        by_rate: dict[float, dict[int, Channel]] = defaultdict(dict)
        for index in range(reader.signals_in_file):
            by_rate[float(reader.getSampleFrequency(index))][index] = _channel(reader, index)
    notes = [f"Reading {file.name}."] if path.is_dir() else []
    if present < claimed:
        notes.append(cut_off(file.name))
    elif present > claimed:
        notes.append(
            f"{file.name} holds {present:,} records, but its header says {claimed:,}. "
            "Only those are read."
        )
    streams = []
    for fs_hz, channels in by_rate.items():
        samples = int(lengths[min(channels)]) // claimed * min(present, claimed)
        segment = _EdfSegment(file.absolute(), tuple(channels), samples)
        # EDF does not say what a channel is. Where most are something else, none is singled out.
        neural = 2 * sum(channel.electrode for channel in channels.values()) >= len(channels)
        signal = partial(Signal, [segment], fs_hz, [*channels.values()], dtype=dtype)
        streams.append(Stream(f"{fs_hz:g}Hz", neural, signal, (f"{fs_hz:g}",)))
    return read_stream(streams, file.name, options.stream, notes)


def _channel(reader: Any, index: int) -> Channel:
    name, unit = reader.getLabel(index) or f"ch{index}", reader.getPhysicalDimension(index)
    low, digital_low = reader.getPhysicalMinimum(index), reader.getDigitalMinimum(index)
    digital_range = reader.getDigitalMaximum(index) - digital_low
    gain = float(reader.getPhysicalMaximum(index) - low) / int(digital_range)
    electrode = microvolts_in(unit) is not None and not _NOT_ELECTRODE.match(name)
    return Channel(name, unit, gain, float(low - digital_low * gain), electrode)


def _records_present(file: Path) -> tuple[int, str]:
    """With the samples' type. The library would fill in what is cut off, without a word."""
    with file.open("rb") as handle:
        header = handle.read(_HEADER_BYTES)
        if header[193:197] == b"DF+D":
            raise LfpaeError(
                f"{file.name} is discontinuous (EDF+D), which lfpae does not read. Split it into "
                "continuous files, as EDFbrowser's EDF+D to EDF+C converter does."
            )
        if header[236:244].strip() == b"-1":
            raise LfpaeError(
                f"{file.name} was not closed: its header lacks the number of records. "
                "EDFbrowser's header editor fills that in."
            )
        try:
            signals = int(header[252:256])
            # Each signal's samples in a record follow 216 bytes of its other fields.
            handle.seek(_HEADER_BYTES + 216 * max(signals, 0))
            per_record = sum(int(handle.read(8)) for _ in range(signals))
        except ValueError:
            per_record = 0
    if per_record <= 0:
        raise LfpaeError(f"The header of {file.name} is damaged or cut off. Copy it again.")
    width, dtype = (3, "int32") if header[0] == 0xFF else (2, "int16")
    data_bytes = file.stat().st_size - _HEADER_BYTES * (signals + 1)
    return max(0, data_bytes // (per_record * width)), dtype


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    import pyedflib

    with _ONE_AT_A_TIME:
        try:
            reader = pyedflib.EdfReader(
                str(file), pyedflib.DO_NOT_READ_ANNOTATIONS, pyedflib.DO_NOT_CHECK_FILE_SIZE
            )
        except (OSError, ValueError) as error:
            cause = str(error).removeprefix(f"{file}: ")
            raise LfpaeError(
                f"{file.name} cannot be read ({cause}). Copy it again, or mend its header."
            ) from error
        with reader:
            yield reader


@dataclass(frozen=True, eq=False)
class _EdfSegment:
    file: Path
    signals: tuple[int, ...]
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        rows = np.empty((len(self.signals), stop - start), np.int32)
        with _opened(self.file) as reader:
            for row, signal in zip(rows, self.signals, strict=True):
                reader.read_digital_signal(signal, start, stop - start, row)
        return rows.T
