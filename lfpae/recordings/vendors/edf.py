"""EDF, EDF+ and BDF. The channels of one rate are a stream."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.source import Source
from lfpae.recordings.vendors.edf_header import EdfHeader, read_edf_header
from lfpae.recordings.vendors.finding import files_in, is_kind, only
from lfpae.recordings.vendors.gaps import Clock, Stamps, split_at_gaps
from lfpae.recordings.vendors.segments import Records, cut_off
from lfpae.recordings.vendors.streams import Signal, Stream, only_other_inputs, read_stream

_SUFFIXES = (".edf", ".bdf")
# A record's annotations begin with its own start, in seconds.
_ONSET = re.compile(rb"([+-]\d{1,12}(\.\d*)?)\x14")


def is_edf(path: Path) -> bool:
    return is_kind(path, "edf", _SUFFIXES) or bool(files_in(path, _SUFFIXES))


def edf_file(path: Path) -> Path:
    return only(files_in(path, _SUFFIXES), path) if path.is_dir() else path


def read_edf(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    file = edf_file(path)
    header = read_edf_header(file)
    layout = [
        (str(index), np.uint8, (signal.per_record * header.sample_bytes,))
        for index, signal in enumerate(header.signals)
    ]
    if not any(signal.per_record for signal in header.signals):
        raise LfpaeError(f"{file.name} holds no continuous signal. Give the file that does.")
    records = Records.of(file, np.dtype(layout), header.size_bytes)
    notes = [f"Reading {file.name}."] if path.is_dir() else []
    if records.spare_bytes or records.count < header.records:
        notes.append(cut_off(file.name))
    elif records.count > header.records:
        notes.append(
            f"{file.name} was not closed: its header counts {max(header.records, 0):,} of its "
            f"{records.count:,} records. All are read."
        )

    by_rate = defaultdict(list)
    for index, signal in enumerate(header.signals):
        if signal.per_record and not signal.holds_annotations:
            by_rate[signal.fs_hz].append(index)
    streams = [
        Stream(
            f"{fs_hz:g}Hz",
            # Where most are in no unit of voltage, labels and types alone tell the electrodes.
            2 * sum(header.signals[index].channel.electrode for index in indices) >= len(indices),
            partial(_open, _EdfSegment(records, header, indices), options),
            (f"{fs_hz:g}",),
            only_other_inputs(header.signals[index].channel for index in indices),
        )
        for fs_hz, indices in by_rate.items()
    ]
    return read_stream(streams, file.name, options.stream, notes)


@dataclass(frozen=True, eq=False)
class _EdfSegment:
    records: Records
    header: EdfHeader
    signals: Sequence[int]

    @property
    def per_record(self) -> int:
        return self.header.signals[self.signals[0]].per_record

    @property
    def samples(self) -> int:
        return self.records.count * self.per_record

    def read(self, start: int, stop: int) -> np.ndarray:
        first, skipped = divmod(start, self.per_record)
        block = self.records.read(first, -(-stop // self.per_record))
        data = np.stack([block[str(index)].ravel() for index in self.signals])
        if self.header.sample_bytes == 2:
            rows = data.view("<i2")
        else:
            low, middle, high = data[:, 0::3], data[:, 1::3], data[:, 2::3].view(np.int8)
            rows = high.astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low
        return rows[:, skipped : skipped + stop - start].T


def _open(whole: _EdfSegment, options: ReadOptions) -> Signal:
    signals = [whole.header.signals[index] for index in whole.signals]
    clock, name = Clock(signals[0].fs_hz, 1.0), whole.records.path.name
    stamps = _onsets(whole) if whole.header.discontinuous else ()
    segments, notes = split_at_gaps(whole, stamps, clock, options.gap_tolerance_ms, name)
    dtype = "int16" if whole.header.sample_bytes == 2 else "int32"
    return Signal(segments, clock.fs_hz, [signal.channel for signal in signals], notes, dtype)


def _onsets(whole: _EdfSegment) -> Iterator[Stamps]:
    fields = [str(i) for i, signal in enumerate(whole.header.signals) if signal.holds_annotations]
    for first, block in whole.records.scan():
        onsets_s = np.empty(len(block))
        for index, record in enumerate(block):
            if not fields or not (found := _ONSET.match(record[fields[0]].tobytes())):
                raise LfpaeError(
                    f"{whole.records.path.name} is discontinuous (EDF+D), but record "
                    f"{first + index:,} does not say when it starts. Copy or write it again."
                )
            onsets_s[index] = float(found[1])
        yield onsets_s, (first + np.arange(len(block))) * whole.per_record
