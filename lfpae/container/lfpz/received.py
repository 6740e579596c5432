"""Version 2 of the .lfpz, which `receive` writes: the header, then records that are only added to.

Its length, gaps and models are not known until the link ends, so the records give them.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from lfpae.codecs.base import CodecParts
from lfpae.container import limits
from lfpae.container.fingerprint import fingerprint_of
from lfpae.container.lfpz.frames import MIN_FRAME_BYTES, FrameSource, pack_frame
from lfpae.container.lfpz.header import RECEIVED_VERSION, Header, pack_header, read_header
from lfpae.container.lfpz.reader import Gap, naming_the_file
from lfpae.container.lfpz.scan import scan_blocks
from lfpae.errors import LfpaeError

_MODEL, _RUN, _LENGTH, _END = range(4)
# After the kind: the model's number, and the bytes of its codec's kind and of its encoder.
_MODEL_FIELDS = struct.Struct("<BHBI")
# The segment, first sample, samples, model's number, whether it goes on from the last, and bytes.
_RUN_FIELDS = struct.Struct("<BIQIH?I")
_LENGTH_FIELDS = struct.Struct("<BIQ")
_MOST_SEGMENTS, _MOST_SAMPLES = 1 << 20, 1 << 48


class Quality(NamedTuple):
    """Of a run: (windows, channels), (samples, channels), and each channel's error at its end."""

    faulty: np.ndarray
    blanked: np.ndarray
    error_uv: np.ndarray


class Run(NamedTuple):
    """Windows that came one after another."""

    segment: int
    start: int
    samples: int
    model: int
    # Whether it needs the run before it to decode.
    goes_on: bool
    payload_bytes: int
    offset: int = 0

    @property
    def stop(self) -> int:
        return self.start + self.samples


class ReceivedWriter:
    """Every record is flushed, so a kill loses only what is not yet a record."""

    def __init__(self, file: BinaryIO, header: Header) -> None:
        front, self._seed = pack_header(header, RECEIVED_VERSION)
        self._file, self._records, self._models = file, 0, [header.fingerprint]
        file.write(front)

    def _add(self, record: bytes) -> None:
        self._file.write(pack_frame(self._records, record, self._seed))
        self._file.flush()
        self._records += 1

    def model_number(self, fingerprint: str, parts: CodecParts) -> int:
        if fingerprint not in self._models:
            kind = parts.kind.encode()
            fields = _MODEL_FIELDS.pack(_MODEL, len(self._models), len(kind), len(parts.encoder))
            self._add(fields + kind + parts.encoder + parts.decoder)
            self._models.append(fingerprint)
        return self._models.index(fingerprint)

    def add_run(self, run: Run, payload: bytes, quality: Quality) -> None:
        bits = np.packbits(np.concatenate([quality.faulty, quality.blanked]))
        with np.errstate(divide="ignore"):
            logs = np.log2(quality.error_uv).astype("<f2")
        packed = zlib.compress(logs.tobytes() + bits.tobytes())
        self._add(_RUN_FIELDS.pack(_RUN, *run[:-1]) + payload + packed)

    def end_segment(self, segment: int, samples: int) -> None:
        self._add(_LENGTH_FIELDS.pack(_LENGTH, segment, samples))

    def end(self) -> None:
        self._add(bytes([_END]))


@dataclass(frozen=True)
class ReceivedReader:
    """It holds no open file, and so suits threads and forks."""

    path: Path
    # With the segments' lengths.
    header: Header
    models: dict[int, CodecParts]
    # Those that decode, in order.
    runs: list[Run]
    file_bytes: int
    _seed: int

    @classmethod
    def open(cls, path: Path, recover: bool) -> "ReceivedReader":
        """Checks every record. With `recover`, a damaged one is a gap, and no end is needed."""
        with naming_the_file(path), path.open("rb") as file:
            size = path.stat().st_size
            stored = read_header(file, size, RECEIVED_VERSION)
            source = FrameSource(file, size, stored.crc, limits.MAX_PAYLOAD_BYTES)
            offsets = scan_blocks(source, stored.total_bytes, size // MIN_FRAME_BYTES)
            first = stored.header.embedded
            index = _Index(stored.header, {} if first is None else {0: first})
            for offset in offsets.values():
                frame = source.frame_at(offset)
                index.add(frame.payload if frame else b"", offset)
            if not recover and (first is None or len(offsets) != max(offsets, default=-1) + 1):
                raise LfpaeError("It is damaged. Add recover=true to get all that is intact.")
            if not recover and not index.ended:
                raise LfpaeError(
                    "It has no end: `lfpae receive` is still writing it, or was killed. Add "
                    "recover=true to get all that it holds."
                )
        header = replace(stored.header, segment_samples=tuple(index.lengths))
        return cls(path.absolute(), header, index.models, index.runs, size, stored.crc)

    def _record(self, run: Run) -> bytes:
        with naming_the_file(self.path), self.path.open("rb") as file:
            source = FrameSource(file, self.file_bytes, self._seed, limits.MAX_PAYLOAD_BYTES)
            frame = source.frame_at(run.offset)
            if frame is None or not frame.payload.startswith(_RUN_FIELDS.pack(_RUN, *run[:-1])):
                raise LfpaeError("It changed while it was open. Open it again.")
        return frame.payload[_RUN_FIELDS.size :]

    def payload(self, run: Run) -> bytes:
        return self._record(run)[: run.payload_bytes]

    def quality(self, run: Run) -> Quality:
        channels, windows = self.header.signal.channels, -(-run.samples // self.window_samples)
        values = (windows + run.samples) * channels
        size = 2 * channels + -(-values // 8)
        try:
            data = zlib.decompressobj().decompress(self._record(run)[run.payload_bytes :], size)
        except zlib.error:
            data = b""
        if len(data) != size:
            raise LfpaeError(f"{self.path} has marks that cannot be read. Use another copy.")
        bits = np.unpackbits(np.frombuffer(data, np.uint8, offset=2 * channels), count=values)
        marks = bits.view(bool).reshape(-1, channels)
        logs = np.frombuffer(data, "<f2", channels).astype(float)
        return Quality(marks[:windows], marks[windows:], np.exp2(np.minimum(logs, 64)))

    @property
    def window_samples(self) -> int:
        return self.header.extra["window_samples"]

    @property
    def fingerprints(self) -> list[str]:
        return [
            fingerprint_of(self.models[number]) for number in sorted({r.model for r in self.runs})
        ]

    def gaps(self) -> Iterator[Gap]:
        stops = [0] * len(self.header.segment_samples)
        found = []
        for run in self.runs:
            found.append(Gap(run.segment, stops[run.segment], run.start))
            stops[run.segment] = run.stop
        found += [Gap(s, stops[s], end) for s, end in enumerate(self.header.segment_samples)]
        return (gap for gap in sorted(found) if gap.start < gap.stop)


class _Index:
    """Reads the records in order."""

    def __init__(self, header: Header, models: dict[int, CodecParts]) -> None:
        window = header.extra.get("window_samples")
        if type(window) is not int or not 1 <= window <= header.block_samples:
            raise _impossible()
        self._block_samples, self._chain_samples = header.block_samples, 0
        self.models, self.ended = models, False
        self.runs: list[Run] = []
        self.lengths: list[int] = []

    def add(self, record: bytes, offset: int) -> None:
        try:
            if record[0] == _MODEL:
                _, number, kind_bytes, encoder_bytes = _MODEL_FIELDS.unpack_from(record)
                rest = record[_MODEL_FIELDS.size + kind_bytes :]
                kind = record[_MODEL_FIELDS.size :][:kind_bytes].decode()
                self.models[number] = CodecParts(kind, rest[:encoder_bytes], rest[encoder_bytes:])
            elif record[0] == _RUN:
                self._add_run(Run._make((*_RUN_FIELDS.unpack_from(record)[1:], offset)))
            elif record[0] == _LENGTH:
                _, segment, samples = _LENGTH_FIELDS.unpack(record)
                self._extend(segment, samples, samples)
            self.ended = record[0] == _END
        except (IndexError, struct.error, UnicodeDecodeError) as error:
            raise _impossible() from error

    def _extend(self, segment: int, start: int, stop: int) -> None:
        if not len(self.lengths) - 1 <= segment < _MOST_SEGMENTS or stop > _MOST_SAMPLES:
            raise _impossible()
        self.lengths += [0] * (segment + 1 - len(self.lengths))
        if start < self.lengths[segment]:
            raise _impossible()
        self.lengths[segment] = stop

    def _add_run(self, run: Run) -> None:
        self._extend(run.segment, run.start, run.stop)
        last = self.runs[-1] if self.runs else None
        follows = last and (last.segment, last.stop, last.model) == (
            run.segment,
            run.start,
            run.model,
        )
        if run.model not in self.models or (run.goes_on and not follows):
            return
        self._chain_samples = run.samples + self._chain_samples * run.goes_on
        if not run.samples or self._chain_samples > self._block_samples:
            raise _impossible()
        self.runs.append(run)


def _impossible() -> LfpaeError:
    return LfpaeError("It has a record that cannot be right. Use another copy.")
