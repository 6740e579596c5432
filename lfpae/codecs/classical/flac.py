"""FLAC, through soundfile's libsndfile and libFLAC."""

import io
import struct
from dataclasses import dataclass
from types import ModuleType
from typing import Annotated

import numpy as np

from lfpae.checks import Choices, between
from lfpae.codecs.classical.library import LibraryCodec, LibrarySettings, damaged
from lfpae.errors import optional_library

_HIGHEST_LEVEL = 8
# FLAC only labels a stream with its rate, and takes no fractions. The .lfpz holds the true one.
_NOMINAL_HZ = 48_000
_LENGTH = struct.Struct("<I")
_MAGIC = b"fLaC"
# A metadata block starts with a flag for the last, its type, and three bytes of length.
_LAST_BLOCK, _HEAD_BYTES, _STREAM_INFO_BYTES = 0x80, 4, 34


def _without_tags(data: bytes) -> bytes:
    """The stream with its first metadata block only: libFLAC allocates what the others claim."""
    # The magic number matters too, or libsndfile would try every other format that it knows.
    head = _STREAM_INFO_BYTES.to_bytes(_HEAD_BYTES - 1, "big")
    if data[:8] not in (_MAGIC + bytes([first]) + head for first in (0, _LAST_BLOCK)):
        raise damaged()
    position, last = len(_MAGIC), 0
    while not last:
        (word,) = struct.unpack_from(">I", data, position)
        position, last = position + _HEAD_BYTES + (word & 0xFFFFFF), word >> 31
    return _MAGIC + bytes([_LAST_BLOCK]) + data[5 : 8 + _STREAM_INFO_BYTES] + data[position:]


@dataclass(frozen=True, kw_only=True)
class FlacSettings(LibrarySettings):
    level: Choices[Annotated[int, between(0, _HIGHEST_LEVEL)]]
    lanes: Choices[Annotated[int, between(1, 8)]]
    end_to_end: Choices[bool]


class FlacCodec(LibraryCodec):
    """FLAC takes 8 channels at most, so ours lie in `lanes` of them: end to end, or in streams."""

    kind = "flac"
    settings = FlacSettings

    def _require_library(self) -> ModuleType:
        return optional_library("soundfile")

    def _streams(self) -> list[tuple[int, int, int]]:
        """For each stream, the first of its channels, the one after its last, and its lanes."""
        lanes, channels = self.options["lanes"], self.channels
        whole = channels - channels % lanes
        step = max(whole, 1) if self.options["end_to_end"] else lanes
        streams = [(first, first + step, lanes) for first in range(0, whole, step)]
        return streams + ([(whole, channels, channels - whole)] if whole < channels else [])

    def _compress(self, counts: np.ndarray) -> bytes:
        soundfile, parts = self._require_library(), []
        # soundfile takes a share of the highest level, and libsndfile makes that whole again.
        share = min(1.0, (self.options["level"] + 0.1) / _HIGHEST_LEVEL)
        for first, stop, lanes in self._streams():
            frames = counts[:, first:stop].reshape(len(counts), -1, lanes).swapaxes(0, 1)
            file = io.BytesIO()
            with soundfile.SoundFile(
                file, "w", _NOMINAL_HZ, lanes, "PCM_16", format="FLAC", compression_level=share
            ) as stream:
                stream.write(np.ascontiguousarray(frames, np.int16).reshape(-1, lanes))
            parts += [_LENGTH.pack(len(file.getvalue())), file.getvalue()]
        return b"".join(parts)

    def _decompress(self, payload: bytes, samples: int) -> np.ndarray:
        soundfile, position = self._require_library(), 0
        counts = np.empty((samples, self.channels), np.int16)
        try:
            for first, stop, lanes in self._streams():
                start = position + _LENGTH.size
                position = start + _LENGTH.unpack_from(payload, position)[0]
                data, length = payload[start:position], samples * (stop - first) // lanes
                with soundfile.SoundFile(io.BytesIO(_without_tags(data))) as stream:
                    if (stream.frames, stream.channels) != (length, lanes):
                        raise damaged()
                    frames = stream.read(dtype="int16")
                if len(frames) != length:
                    raise damaged()
                runs = frames.reshape(-1, samples, lanes).swapaxes(0, 1)
                counts[:, first:stop] = runs.reshape(samples, -1)
        except (struct.error, soundfile.SoundFileError) as error:
            raise damaged() from error
        if position != len(payload):
            raise damaged()
        return counts
