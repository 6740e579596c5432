"""Telling formats apart by their first bytes, and finding their files in a folder."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from lfpae.checks import listing
from lfpae.errors import LfpaeError

# That a message lists, of recordings or of streams.
MOST_CHOICES = 20
_SIGNATURES = {
    "blackrock": rb"NEURALSG|NEURALCD|BRSMPGRP",
    "intan": rb"\x02\x27\x91\xc6|\xac\x27\x91\xd6",
    "neuralynx": rb"######## Neuralynx",
    # The version, two free fields, then the start's date and time.
    "edf": rb"(0 {7}|\xffBIOSEMI).{160}(\d\d\D\d\d\D\w\w){2}",
    "hdf5": rb"\x89HDF",
    "other": rb"\x93NUMPY|MATLAB",
}


def kind_of(file: Path) -> str | None:
    with file.open("rb") as handle:
        head = handle.read(256)
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, head, re.S)), None)


def is_kind(path: Path, kind: str, suffixes: Sequence[str]) -> bool:
    """Content decides. The suffix claims only what no format knows, to report it as damaged."""
    if not path.is_file():
        return False
    found = kind_of(path)
    return found == kind or (found is None and path.suffix.lower() in suffixes)


def files_in(folder: Path, suffixes: Sequence[str], depth: int = 0) -> list[Path]:
    """In natural order. Hidden files are skipped: macOS leaves a ._NAME beside its copies."""
    if not folder.is_dir():
        return []
    found = (path for level in range(depth + 1) for path in folder.glob("*/" * level + "*"))
    return in_natural_order(
        path
        for path in found
        if path.suffix.lower() in suffixes and not path.name.startswith(".") and path.is_file()
    )


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """CSC2 comes before CSC10."""
    return sorted(paths, key=natural_key)


def natural_key(name: object) -> list[str | int]:
    pieces = re.split(r"(\d+)", str(name))
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def only(found: Sequence[Path], given: Path) -> Path:
    if len(found) > 1:
        raise several_recordings(found, given)
    return found[0]


def several_recordings(found: Sequence[Path], given: Path) -> LfpaeError:
    names = [str(p.relative_to(given)) if p.is_relative_to(given) else p.name for p in found]
    choices = listing(names, MOST_CHOICES)
    return LfpaeError(f"{given} stands for several recordings. Give one of them: {choices}.")
