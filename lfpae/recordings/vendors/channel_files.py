"""A file of timestamped records for each channel, as Neuralynx and Open Ephys write them."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lfpae.checks import listing
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Segment
from lfpae.recordings.split import Span
from lfpae.recordings.vendors.gaps import Clock, Stamps, split_at_gaps
from lfpae.recordings.vendors.segments import Joined, Records


def read_channel_files(
    files: Sequence[Records], length_field: str, clock: Clock, tolerance_ms: float | None, name: str
) -> tuple[list[Segment], list[str]]:
    """Segments and notes, for the time that all the files cover. None may be without a record.

    A record has a `timestamp` and `samples`, of which `length_field` says how many are valid.
    """
    notes = []
    if cut := [file.path.name for file in files if file.spare_bytes]:
        notes.append(f"The last record is cut off, and left out, in {listing(cut)}.")
    shared = _shared_time(files)
    if any(part.count < file.count for part, file in zip(shared, files, strict=True)):
        shortest = min(files, key=lambda file: file.count).path.name
        notes.append(
            f"The channels' files differ in length ({shortest} is the shortest), so only the "
            "time that they share is read."
        )
    records = _InStep(shared, length_field)
    runs, intact = _runs(records)
    if intact < shared[0].count:
        notes.append(
            f"{shared[0].path.name} is damaged at record {intact:,} of {shared[0].count:,}. "
            "Only the samples before that are read."
        )
    if intact:
        # Files that have drifted apart are refused now, rather than hours into a job.
        records.read(intact * records.per_record - 1, intact * records.per_record)
    stamps = _stamps(shared[0].part(0, intact), length_field)
    segments, gap_notes = split_at_gaps(Joined(runs), stamps, clock, tolerance_ms, name)
    return segments, notes + gap_notes


def _shared_time(files: Sequence[Records]) -> list[Records]:
    def time_at(file: Records, index: int) -> int:
        return int(file.read(index, index + 1)["timestamp"][0])

    def index_at(file: Records, time: int) -> int:
        if time_at(file, 0) == time:
            return 0
        return bisect_left(range(file.count), time, key=lambda index: time_at(file, index))

    start = max(time_at(file, 0) for file in files)
    files = [file.part(index_at(file, start), file.count) for file in files]
    count = min(file.count for file in files)
    if not count:
        raise _out_of_step(min(files, key=lambda f: f.count), max(files, key=lambda f: f.count))
    return [file.part(0, count) for file in files]


def _out_of_step(one: Records, other: Records) -> LfpaeError:
    return LfpaeError(
        f"{one.path.name} and {other.path.name} have different timestamps, so their samples do "
        "not line up. Move the odd one to another folder."
    )


@dataclass(frozen=True, eq=False)
class _InStep:
    """Every record at its full length, with the channels side by side."""

    files: Sequence[Records]
    length_field: str

    @property
    def per_record(self) -> int:
        return self.files[0].dtype["samples"].shape[0]

    @property
    def samples(self) -> int:
        return self.files[0].count * self.per_record

    def read(self, start: int, stop: int) -> np.ndarray:
        first, skipped = divmod(start, self.per_record)
        rows = np.empty((len(self.files), stop - start), np.int16)
        expected = None
        for row, file in zip(rows, self.files, strict=True):
            block = file.read(first, -(-stop // self.per_record))
            timing = block["timestamp"].tobytes() + block[self.length_field].tobytes()
            if timing != (expected := expected or timing):
                raise _out_of_step(self.files[0], file)
            row[:] = block["samples"].ravel()[skipped : skipped + stop - start]
        return rows.T


def _runs(records: _InStep) -> tuple[list[Segment], int]:
    """The stretches of valid samples, and the number of records before any damaged one."""
    file, full = records.files[0], records.per_record
    runs: list[Segment] = []
    start, intact = 0, file.count
    for index, length in _odd_lengths(file, records.length_field, full):
        if length > full:
            intact = index
            break
        if samples := (index - start) * full + length:
            runs.append(Span(records, start * full, samples))
        start = index + 1
    if start < intact:
        runs.append(Span(records, start * full, (intact - start) * full))
    return runs, intact


def _odd_lengths(file: Records, field: str, full: int) -> Iterator[tuple[int, int]]:
    for first, block in file.scan():
        for index in np.flatnonzero(block[field] != full).tolist():
            yield first + index, int(block[field][index])


def _stamps(file: Records, length_field: str) -> Iterator[Stamps]:
    position = 0
    for _, block in file.scan():
        lengths = block[length_field].astype(np.int64)
        starts = position + np.cumsum(lengths) - lengths
        yield block["timestamp"][lengths > 0], starts[lengths > 0]
        position += int(lengths.sum())
