"""Splitting a signal where its timestamps jump, without holding them all at once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Segment
from lfpae.recordings.split import Span
from lfpae.recordings.vendors.segments import Records

# Timestamps, and the index of the sample that each belongs to.
Stamps = tuple[np.ndarray, np.ndarray]

_JITTER_S = 1e-3
_JITTER_SAMPLES = 2.5
# A clock that falls back by more than this was reset.
_MOST_JITTER_S = 0.05
_MAX_SEGMENTS = 100_000
_CONVINCING_STEPS = 3
# Between the clock of the samples and that of the timestamps.
_MOST_DRIFT = 1e-4


@dataclass(frozen=True)
class Clock:
    fs_hz: float
    # None where the timestamps count samples, and so have no jitter.
    ticks_per_s: float | None = None


def record_stamps(records: Records, field: str, per_record: int = 1) -> Iterator[Stamps]:
    """For records with a timestamp for each of their samples."""
    for first, block in records.scan():
        stamps = block[field].ravel()
        yield stamps, first * per_record + np.arange(len(stamps))


def split_at_gaps(
    whole: Segment, stamps: Iterable[Stamps], clock: Clock, tolerance_ms: float | None, name: str
) -> tuple[list[Segment], list[str]]:
    """Segments and notes. A gap is how far a timestamp is from where the one before puts it."""
    tolerance_s = None if tolerance_ms is None else tolerance_ms / 1e3
    cuts: list[int] = []
    bridged, longest_bridged_s = 0, 0.0
    for jumps_s, positions in _jumps(stamps, clock):
        tolerance_s = tolerance_s or _default_tolerance_s(jumps_s, clock)
        sizes_s, inside = np.abs(jumps_s), positions < whole.samples
        is_gap = sizes_s > tolerance_s * (1 + 1e-6)
        cuts += positions[is_gap & inside].tolist()
        if len(cuts) > _MAX_SEGMENTS:
            raise LfpaeError(
                f"The timestamps of {name} jump by over {tolerance_s * 1e3:.3g} ms more than "
                f"{_MAX_SEGMENTS:,} times. Set data.gap_tolerance_ms= above their jitter."
            )
        small_s = sizes_s[inside & ~is_gap & (sizes_s > 0.5 / clock.fs_hz)]
        bridged += len(small_s)
        longest_bridged_s = max(longest_bridged_s, small_s.max(initial=0.0))
    notes = []
    if cuts and tolerance_s:
        notes.append(
            f"{name} is split into {len(cuts) + 1:,} segments where its timestamps jump by over "
            f"{tolerance_s * 1e3:.3g} ms (see data.gap_tolerance_ms)."
        )
    if bridged:
        notes.append(
            f"Jumps of up to {longest_bridged_s * 1e3:.3g} ms in the timestamps of {name} "
            f"({bridged:,} in all) are taken as jitter (see data.gap_tolerance_ms)."
        )
    bounds = pairwise([0, *cuts, whole.samples])
    return [Span(whole, first, stop - first) for first, stop in bounds], notes


def stamped_rate(times: np.ndarray, positions: np.ndarray, clock: Clock) -> float:
    """The clock's own rate, unless most of these timestamps agree on another."""
    spans, counts = np.diff(times.astype(np.float64)), np.diff(positions)
    if clock.ticks_per_s is None or len(spans) < _CONVINCING_STEPS:
        return clock.fs_hz
    # Jitter falls on both sides of the stated rate, and gaps are few.
    late = spans - counts * clock.ticks_per_s / clock.fs_hz
    if max(np.mean(late > 1), np.mean(late < -1)) < 0.8:
        return clock.fs_hz
    errors = np.abs(spans - counts * np.median(spans / counts))
    steady = errors <= max(2, 6 * np.median(errors))
    ticks = float(spans[steady].sum())
    fs_hz = clock.ticks_per_s * int(counts[steady].sum()) / ticks if ticks > 0 else clock.fs_hz
    return float(f"{fs_hz:.8g}") if abs(fs_hz / clock.fs_hz - 1) > _MOST_DRIFT else clock.fs_hz


def _jumps(stamps: Iterable[Stamps], clock: Clock) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """How late each timestamp but the first is, in seconds, with its sample's index."""
    last: Stamps | None = None
    for times, positions in stamps:
        if last is not None:
            times, positions = np.append(last[0], times), np.append(last[1], positions)
        last = times[-1:], positions[-1:]
        if len(times) > 1:
            # In their own type, nanoseconds keep every digit and a counter may wrap round.
            ticks = np.diff(times)
            if ticks.dtype.kind == "u":
                ticks = ticks.astype(f"i{ticks.itemsize}")
            steps_s = ticks / (clock.ticks_per_s or clock.fs_hz)
            yield steps_s - np.diff(positions) / clock.fs_hz, positions[1:]


def _default_tolerance_s(first_jumps_s: np.ndarray, clock: Clock) -> float:
    if clock.ticks_per_s is None:
        return 0.5 / clock.fs_hz
    # Lost samples only ever make a timestamp late, so the early ones measure the jitter.
    early_s = -first_jumps_s[(first_jumps_s < 0) & (first_jumps_s > -_MOST_JITTER_S)]
    jitter_s = 2 * float(np.sort(early_s)[-3]) if len(early_s) >= 3 else 0.0
    return max(_JITTER_S, _JITTER_SAMPLES / clock.fs_hz, jitter_s)
