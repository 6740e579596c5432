"""Zstandard after differences in time and a byte shuffle, as labs use it with Zarr and HDF5."""

from dataclasses import dataclass
from types import ModuleType
from typing import Annotated

import numpy as np

from lfpae.checks import Choices, between
from lfpae.codecs.classical.library import LibraryCodec, LibrarySettings, damaged
from lfpae.errors import optional_library


@dataclass(frozen=True, kw_only=True)
class ZstdSettings(LibrarySettings):
    level: Choices[Annotated[int, between(1, 22)]]
    differences: Choices[Annotated[int, between(0, 3)]]
    channels_first: Choices[bool]


class ZstdCodec(LibraryCodec):
    kind = "zstd"
    settings = ZstdSettings

    def _require_library(self) -> ModuleType:
        return optional_library("zstandard")

    def _compress(self, counts: np.ndarray) -> bytes:
        zstandard, values = self._require_library(), counts.astype(np.int16)
        for _ in range(self.options["differences"]):
            values = np.diff(values, axis=0, prepend=np.int16(0))
        # Zigzag, so that small values of either sign have a high byte of 0.
        folded = (values << 1) ^ (values >> 15)
        folded = (folded.T if self.options["channels_first"] else folded).ravel()
        compressor = zstandard.ZstdCompressor(level=self.options["level"], write_checksum=False)
        frame = compressor.compressobj(size=folded.nbytes)
        # The flush gives each plane of bytes entropy tables of its own.
        low = frame.compress(folded.astype(np.uint8).tobytes())
        low += frame.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
        return low + frame.compress((folded >> 8).astype(np.uint8).tobytes()) + frame.flush()

    def _decompress(self, payload: bytes, samples: int) -> np.ndarray:
        zstandard = self._require_library()
        try:
            if zstandard.frame_content_size(payload) != 2 * samples * self.channels:
                raise damaged()
            data = zstandard.ZstdDecompressor().decompress(payload, allow_extra_data=False)
        except zstandard.ZstdError as error:
            raise damaged() from error
        low, high = np.frombuffer(data, np.uint8).reshape(2, -1).astype(np.uint16)
        folded = high << 8 | low
        values = ((folded >> 1) ^ -(folded & 1)).view(np.int16)
        by_channel = self.options["channels_first"]
        values = values.reshape(-1, samples).T if by_channel else values.reshape(samples, -1)
        for _ in range(self.options["differences"]):
            values = np.cumsum(values, axis=0, dtype=np.int16)
        return values
