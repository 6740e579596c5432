"""What the formats that go through Neo, or another library, share."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.recordings.vendors.streams import Channel


@contextmanager
def library_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (LfpaeError, MemoryError):
        raise
    except Exception as error:  # Parsers meet a damaged file with any kind of exception.
        if isinstance(error, ImportError):
            raise LfpaeError(f"{name} needs another library ({error}). Install that.") from error
        if "with size 0" in str(error) or "greater than file size" in str(error):
            cause = "it is shorter than its header says"
        elif isinstance(error, KeyError):
            cause = f"its header is damaged or incomplete, at {error}"
        else:
            cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise LfpaeError(
            f"{name} cannot be read ({cause}). "
            "Check that it is whole, and that the files written with it are beside it."
        ) from error


@contextmanager
def parsing(name: str) -> Iterator[None]:
    """Round the reading of a header. What Neo would warn of goes into notes, or does not matter."""
    with library_errors(name), warnings.catch_warnings(action="ignore"):
        yield


def neo_channels(
    reader: Any, stream: int, is_electrode: Callable[[str, str, str], bool]
) -> list[Channel]:
    """`is_electrode` takes a channel's name, id and unit."""
    table = reader.header["signal_channels"]
    return [
        Channel(
            str(row["name"] or row["id"]),
            str(row["units"]),
            float(row["gain"]),
            float(row["offset"]),
            is_electrode(str(row["name"]), str(row["id"]), str(row["units"])),
        )
        for row in table[table["stream_id"] == reader.header["signal_streams"]["id"][stream]]
    ]


@dataclass(frozen=True, eq=False)
class NeoSegment:
    reader: Any
    name: str
    block: int
    segment: int
    stream: int
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        with library_errors(self.name):
            where = (self.block, self.segment, start, stop, self.stream)
            # A copy lets the map go.
            return np.array(self.reader.get_analogsignal_chunk(*where))
