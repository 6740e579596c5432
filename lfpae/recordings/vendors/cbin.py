"""mtscomp's .cbin, a compressed raw file, with the .ch that lists its chunks."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError, MissingLibraryError
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import SignalInfo
from lfpae.recordings.sidecar import overridden, read_sidecar
from lfpae.recordings.source import Facts, Source
from lfpae.recordings.vendors.neo_source import library_errors, parsing
from lfpae.recordings.vendors.streams import check_header


def is_cbin(path: Path) -> bool:
    return path.suffix in (".cbin", ".ch") and path.with_suffix(".cbin").is_file()


def read_cbin(path: Path, options: ReadOptions, like: SignalInfo | None) -> Source:
    """One without a SpikeGLX .meta, which has a rate but no gain."""
    whole = open_cbin(path.with_suffix(".cbin"))
    sidecar, notes = read_sidecar(path, "raw")
    facts, more = overridden(Facts(fs=float(whole.reader.sample_rate)), sidecar)
    return Source((whole,), whole.reader.dtype, whole.reader.n_channels, facts, notes=notes + more)


@dataclass(frozen=True, eq=False)
class CbinSegment:
    reader: Any
    name: str
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        with library_errors(self.name):
            return np.array(self.reader[start:stop])


def open_cbin(file: Path) -> CbinSegment:
    if find_spec("mtscomp") is None:
        raise MissingLibraryError("mtscomp", 'pip install "lfpae[interop]"')
    from mtscomp import Reader

    if not (chunks := file.with_suffix(".ch")).is_file():
        raise LfpaeError(f"{chunks.name} is missing. Put it beside {file.name}.")
    with parsing(chunks.name):
        reader = Reader(cache_size=2, quiet=True)
        reader.open(file, chunks)
        check_header(chunks.name, int(reader.n_channels), float(reader.sample_rate))
        if file.stat().st_size < reader.chunk_offsets[-1]:
            raise LfpaeError(f"{file.name} is cut off. Copy it again.")
        return CbinSegment(reader, file.name, int(reader.n_samples))
