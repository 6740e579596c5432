"""What a received file says of its own quality, for a span of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from lfpae.link.error_reports import HORIZON_S
from lfpae.workflows.decompress.received_file import ReceivedFile

_CHUNK_SAMPLES = 4096


@dataclass
class ReceivedQuality:
    """Times are samples of the segments that lie in the span, each counted from its first there."""

    # {segment, start, stop, channel}, in order of their starts.
    faulty: list[dict[str, Any]] = field(default_factory=list)
    # {segment, start, stop, values}: each channel's, about every 10 s.
    error_uv: list[dict[str, Any]] = field(default_factory=list)
    blanked_samples: int = 0

    def overall_error_uv(self) -> list[float] | None:
        if not self.error_uv:
            return None
        squares = np.square([entry["values"] for entry in self.error_uv])
        lengths = [entry["stop"] - entry["start"] for entry in self.error_uv]
        return _rounded(np.sqrt(np.average(squares, 0, lengths)))


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.3g}") for value in values]


def _parts(file: ReceivedFile, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """Each segment in the span, and its samples there."""
    lengths = file.header.segment_samples
    whole = stop - start == sum(lengths)
    for segment, first in enumerate(accumulate(lengths[:-1], initial=0)):
        low, high = max(start - first, 0), min(stop - first, lengths[segment])
        if whole or low < high:
            yield segment, low, high


def quality_of(file: ReceivedFile, start: int, stop: int) -> ReceivedQuality:
    found, window = ReceivedQuality(), file.reader.window_samples
    horizon = HORIZON_S * file.header.signal.fs_hz
    for written, (segment, low, high) in enumerate(_parts(file, start, stop)):
        open_faults: dict[int, dict[str, Any]] = {}
        entry: dict[str, Any] | None = None
        for run, quality in file.qualities(segment, low, high):
            first, last = max(run.start, low), min(run.stop, high)
            found.blanked_samples += int(
                quality.blanked[first - run.start : last - run.start].sum()
            )
            for number, channel in np.argwhere(quality.faulty).tolist():
                at = run.start + number * window
                since, until = max(at, first) - low, min(at + window, last) - low
                if since >= until:
                    continue
                if open_faults.get(channel, {}).get("stop") != since:
                    open_faults[channel] = {"segment": written, "start": since, "channel": channel}
                    found.faulty.append(open_faults[channel])
                open_faults[channel]["stop"] = until
            if np.isnan(quality.error_uv).any():
                continue
            # Each estimate covers the 10 s before it, so a later one stands for those within that.
            if entry is None or last - low - entry["start"] > horizon:
                entry = {"segment": written, "start": first - low}
                found.error_uv.append(entry)
            entry |= {"stop": last - low, "values": _rounded(quality.error_uv)}
    return found


def write_blanked(path: Path, file: ReceivedFile, start: int, stop: int) -> None:
    """As (samples, channels) of bool, with the segments end to end."""
    shape = stop - start, file.header.signal.channels
    with path.open("wb") as out:
        header = {"descr": "|b1", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(out, header)
        for segment, low, high in _parts(file, start, stop):
            for first in range(low, high, _CHUNK_SAMPLES):
                out.write(file.blanked(segment, first, min(first + _CHUNK_SAMPLES, high)).tobytes())
