"""A .lfpz as a lazy Recording: reading a span decodes only the blocks that it touches."""

import os
import threading
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from lfpae.codecs.base import Codec
from lfpae.codecs.registry import load_codec
from lfpae.container.lfpz import Gap, LfpzReader, is_received
from lfpae.container.model_folder import ModelLike, load_integer_model, require_decoder
from lfpae.errors import LfpaeError
from lfpae.files import PathLike
from lfpae.recordings.recording import Recording
from lfpae.recordings.selection import stored_columns, with_channels
from lfpae.recordings.split import read_blocks
from lfpae.workflows.common.inputs import refuse_float_file
from lfpae.workflows.decompress.received_file import ReceivedFile


class _Cursor:
    """One process's open file and the block that it decoded last. Threads take turns at it."""

    def __init__(self, path: Path, recover: bool) -> None:
        self.reader = LfpzReader(path, recover=recover)
        self.close = weakref.finalize(self, self.reader.close)
        self.lock = threading.Lock()
        self._last = (-1, np.empty(0, np.int16))

    def counts(self, number: int, codec: Codec) -> np.ndarray:
        if self._last[0] != number:
            block = self.reader.read_block(number)
            if block.payload is None:
                self._last = number, np.zeros((block.samples, codec.channels), np.int16)
            else:
                self._last = number, codec.decode_block(block.payload, block.samples)
        return self._last[1]


class DecodedFile:
    """Safe to share between threads, and to inherit by fork.

    A damaged block raises when it is read; with `recover`, it reads as zero counts.
    """

    def __init__(self, file: PathLike, model: ModelLike | None, recover: bool) -> None:
        cursor = _Cursor(Path(file), recover)
        try:
            self.codec = _codec_for(cursor.reader, model)
        except BaseException:
            cursor.close()
            raise
        self.header, self.path, self._recover = cursor.reader.header, Path(file).absolute(), recover
        self._cursors = {os.getpid(): cursor}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for cursor in self._cursors.values():
            cursor.close()

    def recording(self) -> Recording:
        header = self.header
        segments = (_Segment(self, *numbered) for numbered in enumerate(header.segment_samples))
        coded = Recording(tuple(segments), header.signal, self.path.name, header.notes)
        return with_channels(coded, stored_columns(header.signal))

    def read(self, segment: int, start: int, stop: int) -> np.ndarray:
        """(stop − start, channels) int16, in an array of the caller's own."""
        size, numbers = self.header.block_samples, self.header.segment_blocks(segment)
        cursor, codec = self._cursor(), self.codec
        with cursor.lock:
            return read_blocks(
                lambda block: cursor.counts(numbers[block], codec),
                size,
                start,
                stop,
                codec.channels,
            )

    def gaps(self) -> tuple[Gap, ...]:
        """What `recover` fills with zeros. Finding out reads the whole file, but decodes none."""
        if not self._recover:
            return ()
        cursor = self._cursor()
        with cursor.lock:
            return tuple(cursor.reader.gaps())

    def _cursor(self) -> _Cursor:
        # A forked process would share its parent's position in the file, and perhaps a held lock.
        if (process := os.getpid()) not in self._cursors:
            cursor = _Cursor(self.path, self._recover)
            if cursor.reader.header != self.header:
                raise LfpaeError(f"{self.path} was replaced while it was open. Open it again.")
            self._cursors.setdefault(process, cursor)
        return self._cursors[process]


def open_decoded(
    file: PathLike, model: ModelLike | None, recover: bool
) -> DecodedFile | ReceivedFile:
    return (ReceivedFile if is_received(Path(file)) else DecodedFile)(file, model, recover)


@dataclass(frozen=True, eq=False)
class _Segment:
    file: DecodedFile
    index: int
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.file.read(self.index, start, stop)


def _codec_for(reader: LfpzReader, model: ModelLike | None) -> Codec:
    refuse_float_file(reader)
    header = reader.header
    wanted = f"the {header.model_name} model with hash {header.fingerprint[:12]}"
    if model is not None:
        loaded = load_integer_model(model)
        if loaded.fingerprint != header.fingerprint:
            cure = "Give that one" + (
                ", or none: the file has a decoder" if reader.embedded else ""
            )
            raise LfpaeError(
                f"{reader.path} was written by {wanted}, and {loaded.path or 'this model'} has "
                f"hash {loaded.fingerprint[:12]}. {cure}."
            )
        codec = loaded.codec
    elif reader.embedded is not None:
        codec = load_codec(reader.embedded)
    else:
        cause = "has a damaged decoder" if reader.embedded_damaged else "holds no decoder"
        raise LfpaeError(f"{reader.path} {cause}. After its name, give the folder of {wanted}.")
    require_decoder(codec)
    if codec.channels != header.signal.channels or codec.block_samples < header.block_samples:
        raise LfpaeError(f"The header of {reader.path} does not fit its codec. Use another copy.")
    return codec
