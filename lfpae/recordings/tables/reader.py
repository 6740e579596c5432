"""A table of text as a source: a row for each sample, and a column for each channel."""

import reprlib
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lfpae import checks
from lfpae.errors import LfpaeError
from lfpae.recordings.arrays import shaped_source
from lfpae.recordings.electrodes import EMPTY, left_out
from lfpae.recordings.matching import match_channels
from lfpae.recordings.non_finite import CURE
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import Segment, SignalInfo, default_channel_names
from lfpae.recordings.selection import chosen_channels
from lfpae.recordings.sidecar import overridden, read_sidecar
from lfpae.recordings.source import Facts, Source
from lfpae.recordings.tables.cells import is_nearly_a_number
from lfpae.recordings.tables.columns import Roles, column_roles
from lfpae.recordings.tables.outline import Outline, read_outline
from lfpae.recordings.tables.spool import Spool
from lfpae.recordings.tables.times import read_timing


@dataclass(frozen=True, eq=False)
class _Signals:
    """The signal columns of a stretch of the spool, each multiplied into the unit they share."""

    spool: Spool
    columns: list[int]
    factors: np.ndarray
    first: int
    samples: int
    # The table has a row for each channel.
    transposed: bool

    def read(self, start: int, stop: int) -> np.ndarray:
        span = slice(self.first + start, self.first + stop)
        if self.transposed:
            return np.asarray(self.spool.map()).take(self.columns[span], axis=1).T
        return np.asarray(self.spool.map()[span]).take(self.columns, axis=1) * self.factors


def is_table(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".tsv", ".txt") and path.is_file()


def read_table(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    sidecar, notes = read_sidecar(path, "table")
    outline = read_outline(path, options.decimal)
    roles = column_roles(outline)
    table = _Table(path.name, outline, roles, Spool(path, outline, roles.clock, options.decimal))
    columns = table.signal_columns(options.channels or (like.channel_names if like else ()))
    notes += outline.notes + table.spool.notes + table.left_out(columns)

    own, timing_notes = table.timing(options, sidecar)
    headings = [outline.headings[column] for column in columns]
    if any(heading.name for heading in headings):
        defaults = default_channel_names(len(columns))
        names = tuple(h.name or default for h, default in zip(headings, defaults, strict=True))
        own = replace(own, channel_names=names)
    if own.channel_names or roles.clock is not None:
        own = replace(own, layout="samples_first")
    facts, rate_notes = overridden(own, sidecar)

    units_uv = np.array([heading.microvolts or np.nan for heading in headings])
    # One count scale serves all channels, so they must be in one unit.
    unit_uv = float(np.fmin.reduce(units_uv))
    factors, time_axes = np.nan_to_num(units_uv / unit_uv, nan=1.0), set()

    def cut(first: int, samples: int, time_axis: int, _: object) -> Segment:
        time_axes.add(time_axis)
        return _Signals(table.spool, columns, factors, first, samples, time_axis == 1)

    shape = (table.spool.rows, len(columns))
    source = shaped_source(shape, np.dtype(np.float64), cut, path.name, facts, options, like)
    used = list(range(len(columns)))
    if 1 in time_axes:
        facts = replace(facts, channel_names=sidecar.channel_names)
    elif len(names := facts.channel_names or default_channel_names(len(used))) == len(used):
        if facts.channel_types is None:
            types = (
                "" if table.spool.has_numbers[c] or table.has_text(c) else EMPTY for c in columns
            )
            facts = replace(facts, channel_types=tuple(types))
        used = _used(names, facts, options, like, path.name)
    # With a span, what is not finite matters only inside it, and is looked for there.
    whole = options.start_s is None and options.stop_s is None
    table.refuse_flaws((columns[i] for i in used), whole and options.non_finite != "split")

    without_unit = [table.label(columns[i]) for i in used if np.isnan(units_uv[i])]
    if not without_unit and facts.gain_uv is None:
        facts = replace(facts, gain_uv=unit_uv)
    elif without_unit and not np.isnan(unit_uv):
        notes += (f"Only some headings give a unit. Without: {checks.listing(without_unit)}.",)
    if (factors != 1).any():
        notes += (f"The columns' units differ, so all are read in the least: {unit_uv:g} µV.",)
    return replace(source, facts=facts, notes=notes + timing_notes + rate_notes + source.notes)


def _used(
    names: Sequence[str], facts: Facts, options: ReadOptions, like: SignalInfo | None, name: str
) -> list[int]:
    """The channels that will be read. A flaw in any other does not matter."""
    others = left_out(names, facts.channel_types)
    used = [index for index in range(len(names)) if index not in others]
    if options.channels is not None:
        return chosen_channels(names, options.channels, name)
    return (
        used
        if like is None
        else match_channels(names, used, like.channel_names, None, None).columns
    )


@dataclass(frozen=True)
class _Table:
    name: str
    outline: Outline
    roles: Roles
    spool: Spool

    def label(self, column: int) -> str:
        name = self.outline.headings[column].name
        return repr(name) if name else f"column {column + 1}"

    def has_text(self, column: int) -> bool:
        return bool(self.spool.first_text.get(column, (0, ""))[1].strip())

    def signal_columns(self, asked_for: Container[int | str]) -> list[int]:
        """A column of markers counts only if it is `asked_for` by name, and then comes last."""

        def holds_a_signal(column: int) -> bool:
            _, text = self.spool.first_text.get(column, (0, ""))
            # A dead channel keeps its place, so that the others keep their indices.
            _, missing = self.spool.first_not_finite.get(column, (0, ""))
            is_dead = not text and missing.strip().lower() == "nan"
            has_unit = self.outline.headings[column].microvolts is not None
            nearly = is_nearly_a_number(text)
            return bool(self.spool.has_numbers[column] or is_dead or has_unit or nearly)

        others = self.roles.not_signals
        columns = [c for c in range(self.spool.width) if c not in others and holds_a_signal(c)]
        headings = enumerate(self.outline.headings)
        columns += [c for c, heading in headings if heading.is_marker and heading.name in asked_for]
        if not columns:
            raise LfpaeError(
                f"{self.name} has no column of samples, only times, indices, markers or text. "
                "Give a table with a column for each channel."
            )
        return columns

    def left_out(self, columns: list[int]) -> tuple[str, ...]:
        others = sorted(set(range(self.spool.width)) - {*columns, self.roles.clock})
        labels = checks.listing([self.label(column) for column in others])
        return (f"Left out, as they hold no signal: {labels}.",) if others else ()

    def refuse_flaws(self, columns: Iterable[int], not_finite_too: bool, cure: str = CURE) -> None:
        """The first cell of these columns that is text, or else that is not finite."""
        columns = list(columns)
        kinds = [(self.spool.first_text, "is not a number", "Mend it, or delete the line.")]
        kinds += [(self.spool.first_not_finite, "is not a finite number", cure)] * not_finite_too
        for firsts, problem, advice in kinds:
            if flaws := [(*firsts[column], column) for column in columns if column in firsts]:
                line, cell, column = min(flaws)
                shown = reprlib.repr(cell.strip()) if cell.strip() else "the empty cell"
                raise LfpaeError(
                    f"In line {line} of {self.name}, {shown} under {self.label(column)} "
                    f"{problem}. {advice}"
                )

    def timing(self, options: ReadOptions, sidecar: Facts) -> tuple[Facts, tuple[str, ...]]:
        clock, unit_s = self.roles.clock, self.roles.clock_unit_s
        stated_hz = options.fs or sidecar.fs
        if clock is None:
            times = (c for c in self.roles.not_signals if self.outline.headings[c].is_time)
            self.refuse_flaws(() if stated_hz else times, False)
            return Facts(), ()
        label = self.label(clock)
        if stated_hz and sidecar.segment_samples:
            return Facts(), (f"The sidecar gives the rate and segments, so {label} is not used.",)
        self.refuse_flaws([clock], True, "Each row needs its time: mend it, or delete the line.")
        timing = read_timing(
            self.spool, clock, unit_s, stated_hz, options.gap_tolerance_ms, self.name
        )
        if timing.fs_hz is None and timing.step and not stated_hz:
            raise LfpaeError(
                f"The sampling rate of {self.name} is unknown: {label} rises by {timing.step:.6g} "
                "a row, in no stated unit. Add data.fs= (in Hz), or a heading such as 'time (ms)'."
            )
        note = f"The rows are counted by {label}, which is no channel."
        if timing.fs_hz is not None:
            taken = "" if unit_s else ", taken as seconds"
            note = f"The file's rate, {timing.fs_hz:.10g} Hz, is from the times in {label}{taken}."
        if len(timing.segment_samples) > 1:
            note += f" Its gaps give {len(timing.segment_samples):,} segments."
        return Facts(fs=timing.fs_hz, segment_samples=timing.segment_samples), (note,)
