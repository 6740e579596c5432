"""A .lfpz from `receive` as a lazy Recording, and what its encoder said of the quality."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from lfpae.codecs.base import Codec
from lfpae.codecs.registry import is_study_only, load_codec
from lfpae.container.fingerprint import fingerprint_of
from lfpae.container.lfpz import Gap
from lfpae.container.lfpz.received import Quality, ReceivedReader, Run
from lfpae.container.limits import MAX_LOST_VALUES
from lfpae.container.model_folder import ModelLike, load_integer_model, require_decoder
from lfpae.errors import LfpaeError
from lfpae.files import PathLike
from lfpae.recordings.recording import Recording


class ReceivedFile:
    """As `DecodedFile`. A gap reads as zero counts."""

    def __init__(self, file: PathLike, model: ModelLike | None, recover: bool) -> None:
        self.reader = reader = ReceivedReader.open(Path(file), recover)
        self.header, self.path, self._parts = reader.header, reader.path, dict(reader.models)
        if model is not None:
            given = load_integer_model(model)
            own = [n for n, p in self._parts.items() if fingerprint_of(p) == given.fingerprint]
            if not own:
                raise LfpaeError(
                    f"{file} was not written by {given.path or 'this model'}. Give none: the file "
                    "has its own."
                )
            self._parts |= dict.fromkeys(own, given.parts)
        if not reader.runs:
            raise LfpaeError(f"{file} holds no samples that can be decoded. Use another copy.")
        self._codecs: dict[int, Codec] = {}
        # Runs that decode together.
        self._chains: list[list[Run]] = []
        for run in reader.runs:
            if not run.goes_on:
                self._chains.append([])
            self._chains[-1].append(run)
        self._last = -1, np.empty(0, np.int16)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    @property
    def codec(self) -> Codec:
        return self._codec(self.reader.runs[0].model)

    def _codec(self, number: int) -> Codec:
        if number not in self._codecs:
            codec, header = load_codec(self._parts[number]), self.header
            require_decoder(codec)
            sizes = header.signal.channels, header.block_samples
            if is_study_only(codec.kind) or (codec.channels, codec.block_samples) != sizes:
                raise LfpaeError(f"{self.path} does not fit its own codec. Use another copy.")
            self._codecs[number] = codec
        return self._codecs[number]

    def recording(self) -> Recording:
        lengths = enumerate(self.header.segment_samples)
        segments = tuple(_Segment(self, *numbered) for numbered in lengths)
        return Recording(segments, self.header.signal, self.path.name)

    def gaps(self) -> tuple[Gap, ...]:
        return tuple(self.reader.gaps())

    def _chains_in(self, segment: int, start: int, stop: int) -> Iterator[int]:
        first = bisect_right(
            self._chains, (segment, start), key=lambda c: (c[-1].segment, c[-1].stop)
        )
        for number in range(first, len(self._chains)):
            if self._chains[number][0][:2] >= (segment, stop):
                return
            yield number

    def read(self, segment: int, start: int, stop: int) -> np.ndarray:
        counts, found = np.zeros((stop - start, self.header.signal.channels), np.int16), False
        for number in self._chains_in(segment, start, stop):
            chain, last, found = self._chains[number], self._last, True
            if last[0] != number:
                payload = b"".join(map(self.reader.payload, chain))
                samples = chain[-1].stop - chain[0].start
                self._last = last = (
                    number,
                    self._codec(chain[0].model).decode_block(payload, samples),
                )
            _place(counts, start, last[1], chain[0].start)
        if not found and start < stop:
            self._refuse_vast_gap(segment, start)
        return counts

    def _refuse_vast_gap(self, segment: int, sample: int) -> None:
        """A receiver that joins late has one, and it must not fill a disk with zeros."""
        for gap in self._vast_gaps:
            if gap.segment == segment and gap.start <= sample < gap.stop:
                before = sum(self.header.segment_samples[:segment])
                start_s = (before + gap.stop) / self.header.signal.fs_hz
                raise LfpaeError(
                    f"{self.path} lacks {gap.describe(self.header)}, which is too long to fill "
                    f"with zeros. Decompress a span outside it, such as start_s={start_s:.12g}."
                )

    @cached_property
    def _vast_gaps(self) -> list[Gap]:
        most = MAX_LOST_VALUES // self.header.signal.channels
        return [gap for gap in self.gaps() if gap.stop - gap.start > most]

    def qualities(self, segment: int, start: int, stop: int) -> Iterator[tuple[Run, Quality]]:
        for number in self._chains_in(segment, start, stop):
            for run in self._chains[number]:
                if run.start < stop and start < run.stop:
                    yield run, self.reader.quality(run)

    def blanked(self, segment: int, start: int, stop: int) -> np.ndarray:
        mask = np.zeros((stop - start, self.header.signal.channels), bool)
        for run, quality in self.qualities(segment, start, stop):
            _place(mask, start, quality.blanked, run.start)
        return mask


def _place(target: np.ndarray, start: int, values: np.ndarray, first: int) -> None:
    low, high = max(start, first), min(start + len(target), first + len(values))
    target[low - start : high - start] = values[low - first : high - first]


@dataclass(frozen=True, eq=False)
class _Segment:
    file: ReceivedFile
    index: int
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        return self.file.read(self.index, start, stop)
