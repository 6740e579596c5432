"""All that comes before the first block of a .lfpz."""

import math
import struct
from bisect import bisect_right
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO
from zlib import crc32

from lfpae.codecs.base import CodecParts
from lfpae.container import limits, stored_json
from lfpae.container.fingerprint import fingerprint_of
from lfpae.errors import LfpaeError
from lfpae.recordings.info_json import info_to_json
from lfpae.recordings.recording import SignalInfo

# As in PNG, the odd bytes show up a transfer that took the file for text.
MAGIC = b"\x89LFPZ\r\n\x1a"
FORMAT_VERSION = 1
# Of a file that grew as packets came: see `received`.
RECEIVED_VERSION = 2
# Magic; version; embedded or not; bytes of JSON, encoder and decoder; CRC of those two parts.
_PREAMBLE = struct.Struct("<8sHHIIII")
_CRC = struct.Struct("<I")


@dataclass(frozen=True)
class Header:
    signal: SignalInfo
    segment_samples: tuple[int, ...]
    block_samples: int
    codec_kind: str
    model_name: str
    fingerprint: str
    notes: tuple[str, ...] = ()
    extra: dict[str, Any] = field(default_factory=dict)
    # None with embed=false.
    embedded: CodecParts | None = field(default=None, repr=False)

    @property
    def samples(self) -> int:
        """Of all segments together."""
        return sum(self.segment_samples)

    @property
    def block_count(self) -> int:
        return self._first_blocks[-1]

    @property
    def max_payload_bytes(self) -> int:
        return limits.max_payload_bytes(self.block_samples * self.signal.channels)

    def block_span(self, number: int) -> tuple[int, int, int]:
        """A block's segment, its first sample within that segment, and its samples."""
        if not 0 <= number < self.block_count:
            raise IndexError(f"There is no block {number} among {self.block_count}.")
        segment = bisect_right(self._first_blocks, number) - 1
        start = (number - self._first_blocks[segment]) * self.block_samples
        return segment, start, min(self.block_samples, self.segment_samples[segment] - start)

    def segment_blocks(self, segment: int) -> range:
        """The numbers of a segment's blocks."""
        return range(self._first_blocks[segment], self._first_blocks[segment + 1])

    @cached_property
    def _first_blocks(self) -> list[int]:
        counts = (-(-int(samples) // self.block_samples) for samples in self.segment_samples)
        return list(accumulate(counts, initial=0))


@dataclass(frozen=True)
class StoredHeader:
    """A header as it was found in a file."""

    header: Header
    # Seeds every later checksum, so that a block from another file does not pass for this one's.
    crc: int
    total_bytes: int
    embedded_bytes: int
    embedded_damaged: bool


def is_lfpz(path: Path) -> bool:
    """Whether `path` is a file that begins as a .lfpz does, whatever its name."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


def is_received(path: Path) -> bool:
    if not is_lfpz(path):
        return False
    with Path(path).open("rb") as file:
        return file.read(len(MAGIC) + 2)[len(MAGIC) :] == RECEIVED_VERSION.to_bytes(2, "little")


def pack_header(header: Header, version: int = FORMAT_VERSION) -> tuple[bytes, int]:
    """The bytes, and the checksum that seeds the later ones."""
    fields = {
        "signal": info_to_json(header.signal),
        "segment_samples": header.segment_samples,
        "block_samples": header.block_samples,
        "codec_kind": header.codec_kind,
        "model_name": header.model_name,
        "fingerprint": header.fingerprint,
        "notes": header.notes,
        "extra": header.extra,
    }
    text = stored_json.compact_json(stored_json.plain(fields))
    parts = header.embedded or CodecParts(header.codec_kind, b"")
    sizes = len(text), len(parts.encoder), len(parts.decoder)
    # Never write what the reader would refuse.
    _check_sizes(*sizes)
    _parse_json(text)
    if header.embedded and not _belongs(parts, header):
        raise ValueError("The embedded codec is not the one that the header names.")
    embedded = parts.encoder + parts.decoder
    flag = header.embedded is not None
    front = _PREAMBLE.pack(MAGIC, version, flag, *sizes, crc32(embedded)) + text
    crc = crc32(front)
    return front + _CRC.pack(crc) + embedded, crc


def read_header(file: BinaryIO, file_bytes: int, wanted: int = FORMAT_VERSION) -> StoredHeader:
    preamble = file.read(_PREAMBLE.size)
    if not preamble.startswith(MAGIC):
        raise LfpaeError("It is not a .lfpz file. Give one that `lfpae compress` wrote.")
    if len(preamble) < _PREAMBLE.size:
        raise _damaged_header()
    _, version, flag, json_bytes, encoder_bytes, decoder_bytes, parts_crc = _PREAMBLE.unpack(
        preamble
    )
    stored_json.check_version(version, RECEIVED_VERSION)
    _check_sizes(json_bytes, encoder_bytes, decoder_bytes)
    front_bytes = _PREAMBLE.size + json_bytes + _CRC.size
    if front_bytes > file_bytes or flag > 1 or version != wanted:
        raise _damaged_header()
    text = file.read(json_bytes)
    crc = crc32(preamble + text)
    if file.read(_CRC.size) != _CRC.pack(crc):
        raise _damaged_header()

    header = _parse_json(text)
    embedded_bytes = encoder_bytes + decoder_bytes
    total_bytes = front_bytes + embedded_bytes
    if flag and total_bytes <= file_bytes:
        parts = CodecParts(header.codec_kind, file.read(encoder_bytes), file.read(decoder_bytes))
        if crc32(parts.decoder, crc32(parts.encoder)) == parts_crc and _belongs(parts, header):
            header = replace(header, embedded=parts)
    damaged = bool(flag) and header.embedded is None
    return StoredHeader(header, crc, total_bytes, embedded_bytes, damaged)


def _parse_json(text: bytes) -> Header:
    fields = stored_json.parse_object(text)
    header = Header(
        signal=stored_json.signal_field(fields),
        segment_samples=stored_json.list_field(fields, "segment_samples", int),
        block_samples=stored_json.typed_field(fields, "block_samples", int),
        codec_kind=stored_json.name_field(fields, "codec_kind"),
        model_name=stored_json.name_field(fields, "model_name"),
        fingerprint=stored_json.name_field(fields, "fingerprint"),
        notes=stored_json.list_field(fields, "notes", str),
        extra=stored_json.typed_field(fields, "extra", dict),
    )
    if header.block_samples < 1 or min(header.segment_samples, default=0) < 0:
        raise LfpaeError("Its header gives impossible lengths. Use another copy.")
    if not math.isfinite(1e3 * min(header.samples, 2**64) / header.signal.fs_hz):
        raise LfpaeError("Its header gives an impossible sampling rate. Use another copy.")
    block_values = header.block_samples * header.signal.channels
    limits.check_limit("values in a block", block_values, limits.MAX_BLOCK_VALUES)
    limits.check_limit("blocks", header.block_count, limits.MAX_BLOCKS)
    return header


def _check_sizes(json_bytes: int, encoder_bytes: int, decoder_bytes: int) -> None:
    limits.check_limit("bytes in the header", json_bytes, limits.MAX_HEADER_BYTES)
    limits.check_limit("bytes in the encoder", encoder_bytes, limits.MAX_ENCODER_BYTES)
    limits.check_limit("bytes in the decoder", decoder_bytes, limits.MAX_DECODER_BYTES)


def _belongs(parts: CodecParts, header: Header) -> bool:
    return parts.kind == header.codec_kind and fingerprint_of(parts) == header.fingerprint


def _damaged_header() -> LfpaeError:
    return LfpaeError(
        "Its header is damaged or cut off, and no block can do without it. Use another copy."
    )
