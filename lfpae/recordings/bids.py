"""BIDS: finding a data set's recordings, and what channels.tsv says of one."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings import checks
from lfpae.recordings.electrodes import EMPTY
from lfpae.recordings.source import Source
from lfpae.recordings.text_encoding import encoding_of
from lfpae.recordings.units import microvolts_in
from lfpae.recordings.vendors.finding import files_in

_SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".nwb")
# What the first column of each of its tables is called.
_TABLES = {"channels": "name", "electrodes": "name", "events": "onset", "scans": "filename"}
_TABLES |= {"sessions": "session_id", "participants": "participant_id"}
# sub-01/ses-01/ieeg
_DEPTH = 3


def bids_recordings(folder: Path) -> list[Path]:
    """Those below a data set's, a subject's or a session's folder."""
    if not folder.is_dir():
        return []
    places = [*folder.glob("sub-*/"), *folder.glob("ses-*/"), *folder.glob("*eeg/")]
    found = (file for place in sorted(places) for file in files_in(place, _SUFFIXES, _DEPTH - 1))
    return [file for file in found if file.stem.endswith(("_ieeg", "_eeg"))]


def is_bids_table(path: Path) -> bool:
    first_column = _TABLES.get(path.stem.rpartition("_")[2])
    if path.suffix != ".tsv" or first_column is None or not path.is_file():
        return False
    with path.open("rb") as file:
        return first_column.encode() in file.readline(256).replace(b"\0", b"").lower()


def with_bids_channels(source: Source, path: Path) -> Source:
    """channels.tsv gives each channel's type, and its unit where the recording does not."""
    facts, table = source.facts, _channels_table(path)
    if table is None or facts.channel_names is None:
        return source
    rows = _rows(table)
    described = [rows.get(name.strip().casefold(), {}) for name in facts.channel_names]
    blank = ("",) * source.channels
    types = tuple(
        own if own == EMPTY else row.get("type", "").upper() or own
        for row, own in zip(described, facts.channel_types or blank, strict=False)
    )
    facts = replace(facts, channel_types=types)
    if facts.channel_units is not None:
        pairs = list(zip(facts.channel_units, described, strict=True))
        sizes = [None if own else microvolts_in(row.get("units", "")) for own, row in pairs]
        if any(sizes):
            factors = np.array([size or 1.0 for size in sizes])
            facts = replace(
                facts,
                gain_uv=tuple((factors * (facts.gain_uv or 1.0)).tolist()),
                offset_uv=tuple((factors * (facts.offset_uv or 0.0)).tolist()),
                channel_units=tuple(own or row.get("units", "") for own, row in pairs),
            )
    notes = [f"The channels' types are from {table.name}."]
    if bad := [row["name"] for row in described if row.get("status") == "bad"]:
        notes.append(f"Marked bad there, and kept: {checks.listing(bad, 16)}.")
    return replace(source, facts=facts, notes=(*source.notes, *notes))


def _channels_table(path: Path) -> Path | None:
    """The nearest whose name has only entities of the recording's, and the most of those."""
    entities = set(path.stem.split("_"))
    folders = path.absolute().parents
    in_bids = path.name.startswith("sub-") and folders[0].name.endswith("eeg")
    for folder in folders[: 1 + _DEPTH * in_bids]:
        fitting = [
            table
            for table in sorted(folder.glob("*channels.tsv"))
            if set(table.stem.split("_")[:-1]) <= entities and is_bids_table(table)
        ]
        if fitting:
            return max(fitting, key=lambda table: table.name.count("_"))
        if (folder / "dataset_description.json").exists():
            break
    return None


def _rows(table: Path) -> dict[str, dict[str, str]]:
    """By name, without the cells that say n/a."""
    content = table.read_bytes()
    text = io.StringIO(content.decode(encoding_of(content), "replace"), newline=None)
    try:
        header, *lines = ([cell.strip() for cell in line] for line in csv.reader(text, "excel-tab"))
    except csv.Error as error:
        raise LfpaeError(f"{table.name} cannot be read ({error}). Mend or remove it.") from error
    rows = (
        {
            key.lower(): cell
            for key, cell in zip(header, line, strict=False)
            if cell.lower() != "n/a"
        }
        for line in lines
    )
    return {row["name"].casefold(): row for row in rows if "name" in row}
