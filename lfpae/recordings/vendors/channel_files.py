"""A file of timestamped records for each channel, as Neuralynx and Open Ephys write them."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lfpae.checks import listing
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Segment
from lfpae.recordings.split import Span
from lfpae.recordings.vendors.gaps import Clock, Stamps, split_at_gaps, stamped_rate
from lfpae.recordings.vendors.segments import Joined, Records

# Neuralynx takes each channel's filter delay off its timestamps.
_MOST_DELAY_S = 0.02


def read_channel_files(
    files: Sequence[Records], length_field: str, clock: Clock, tolerance_ms: float | None, name: str
) -> tuple[list[Segment], float, list[str]]:
    """Segments, their rate and notes, for the time that all the files cover. None may be empty.

    A record has a `timestamp` and `samples`, of which `length_field` says how many are valid.
    """
    notes = []
    if cut := [file.path.name for file in files if file.spare_bytes]:
        notes.append(f"The last record is cut off, and left out, in {listing(cut)}.")
    delays = [_delay(file, files[0], clock) for file in files]
    if delayed := [
        f"{file.path.name} ({1e3 * delay / (clock.ticks_per_s or 1):+.4g} ms)"
        for file, delay in zip(files, delays, strict=True)
        if delay
    ]:
        notes.append(
            f"Timestamps differ from those of {files[0].path.name} by a filter's delay in "
            f"{listing(delayed)}. The samples are read side by side, as they were recorded."
        )
    shared = _shared_time(files, delays)
    if any(part.count < file.count for part, file in zip(shared, files, strict=True)):
        shortest = min(files, key=lambda file: file.count).path.name
        notes.append(
            f"The channels' files differ in length ({shortest} is the shortest), so only the "
            "time that they share is read."
        )
    records = _InStep(shared, delays, length_field)
    runs, intact = _runs(records)
    if intact < shared[0].count:
        notes.append(
            f"{shared[0].path.name} is damaged at record {intact:,} of {shared[0].count:,}. "
            "Only the samples before that are read."
        )
    if intact:
        # Files that have drifted apart are refused now, rather than hours into a job.
        records.read(intact * records.per_record - 1, intact * records.per_record)
    timed = shared[0].part(0, intact)
    if (
        intact
        and (fs_hz := stamped_rate(*next(_stamps(timed, length_field)), clock)) != clock.fs_hz
    ):
        notes.append(f"Its timestamps give {fs_hz:.10g} Hz, not the header's {clock.fs_hz:.10g}.")
        clock = replace(clock, fs_hz=fs_hz)
    stamps = _stamps(timed, length_field)
    segments, gap_notes = split_at_gaps(Joined(runs), stamps, clock, tolerance_ms, name)
    return segments, clock.fs_hz, notes + gap_notes


def _time_at(file: Records, index: int) -> int:
    return int(file.read(index, index + 1)["timestamp"][0])


def _index_at(file: Records, time: int) -> int:
    """Of the first record at or after `time`."""
    if _time_at(file, 0) >= time:
        return 0
    return bisect_left(range(file.count), time, key=lambda index: _time_at(file, index))


def _delay(file: Records, first: Records, clock: Clock) -> int:
    """In ticks, how much later its records are than the nearest of the first file's."""
    if clock.ticks_per_s is None:
        return 0
    early, late = sorted((file, first), key=lambda each: _time_at(each, 0))
    start = _time_at(late, 0)
    index = _index_at(early, start)
    near = (start - _time_at(early, at) for at in (index - 1, index) if 0 <= at < early.count)
    ticks = min(near, key=abs) * (1 if late is file else -1)
    return ticks if abs(ticks) <= _MOST_DELAY_S * clock.ticks_per_s else 0


def _shared_time(files: Sequence[Records], delays: Sequence[int]) -> list[Records]:
    pairs = list(zip(files, delays, strict=True))
    start = max(_time_at(file, 0) - delay for file, delay in pairs)
    files = [file.part(_index_at(file, start + delay), file.count) for file, delay in pairs]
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
    delays: Sequence[int]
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
        for row, file, delay in zip(rows, self.files, self.delays, strict=True):
            block = file.read(first, -(-stop // self.per_record))
            timing = block["timestamp"].astype(np.int64) - delay, block[self.length_field]
            times, lengths = expected = expected or timing
            # A delay is no whole number of ticks, so it is rounded either way.
            if (np.abs(timing[0] - times) > bool(delay)).any() or (timing[1] != lengths).any():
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
