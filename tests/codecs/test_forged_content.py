"""Payloads and encoders that pass every checksum, and are malformed all the same."""

import struct
from copy import deepcopy
from dataclasses import replace
from random import Random
from zlib import crc32

import numpy as np
import pytest

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.registry import load_codec
from lfpae.container.lfpz import LfpzReader
from lfpae.errors import LfpaeError, MissingLibraryError
from tests.paths import STORED

CASES = sorted(path.parent.name for path in STORED.glob("*/embedded.lfpz"))
STRANGE = [None, True, -1, 0, 3, 0.5, 1 << 70, "text", [], [1, 1, 1], {}]
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def stored(case):
    """The codec, its parts, and the first block."""
    with LfpzReader(STORED / case / "embedded.lfpz") as reader:
        try:
            return load_codec(reader.embedded), reader.embedded, reader.read_block(0)
        except MissingLibraryError as error:
            pytest.skip(str(error))


def sealed(payload):
    return struct.pack("<I", crc32(payload[4:])) + payload[4:]


@pytest.mark.parametrize("case", CASES)
def test_a_malformed_payload_gives_a_block_or_an_error(case):
    (codec, _, block), random = stored(case), Random(0)
    right, refused = codec.decode_block(block.payload, block.samples), 0
    # These two start a process for nearly every payload.
    for attempt in range(4 if codec.kind in ("sz3", "wavpack") else 40):
        payload = bytearray(block.payload)
        for reach in (100, len(payload)):
            payload[random.randrange(min(reach, len(payload)))] = random.choice([0, 127, 255])
        payload = bytes(payload[: -1 if attempt % 4 == 3 else None])
        try:
            seal = sealed if codec.kind in ("sz3", "lfpack") else bytes
            counts = codec.decode_block(seal(payload), block.samples)
        except LfpaeError:
            refused += 1
        else:
            assert (counts.shape, counts.dtype) == (right.shape, np.int16)
    assert refused
    assert np.array_equal(codec.decode_block(block.payload, block.samples), right)


def test_a_crash_of_sz3_is_an_error():
    zstandard = pytest.importorskip("zstandard")
    codec, _, block = stored("sz3-v1")
    front, stream = block.payload[:6], block.payload[6:]
    packed_bytes, unpacked_bytes = struct.unpack_from("<QQ", stream, 8)
    # Every size that can be seen from outside is right, and every size within is vast.
    inner = zstandard.compress(b"\x7f" * unpacked_bytes)
    sizes = struct.pack("<QQ", 8 + len(inner), unpacked_bytes)
    forged = front + stream[:8] + sizes + inner + stream[16 + packed_bytes :]
    with pytest.raises(LfpaeError, match="SZ3 failed"):
        codec.decode_block(sealed(forged), block.samples)


def test_flac_never_sees_a_streams_tags():
    codec, _, block = stored("flac-v1")
    (length,) = struct.unpack_from("<I", block.payload)
    # A picture whose type's name claims 2 GiB, after the stream's first metadata block.
    picture = struct.pack(">3I", 6 << 24 | 8, 0, 2**31)
    forged = struct.pack("<I", length + 12) + block.payload[4:46] + picture + block.payload[46:]
    right = codec.decode_block(block.payload, block.samples)
    assert np.array_equal(codec.decode_block(forged, block.samples), right)


@pytest.mark.parametrize("case", ["flac-v1", "wavpack-v1", "zstd-v1"])
def test_a_payload_larger_than_its_block_is_refused(case):
    codec, _, _ = stored(case)
    payload = codec.encode_block(np.zeros((20_000, codec.channels), np.int16)).payload
    with pytest.raises(LfpaeError, match="damaged"):
        codec.decode_block(payload, 10)


def places(value):
    """Each container within `value`, with each of its keys."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


@pytest.mark.parametrize("case", CASES)
def test_a_malformed_encoder_works_or_is_refused(case):
    (codec, parts, _), random = stored(case), Random(0)
    original, refused = unpack_bundle(parts.encoder), 0
    for _ in range(30):
        description, arrays = deepcopy(original)
        if arrays and random.random() < 0.3:
            key = random.choice(sorted(arrays))
            array = arrays[key]
            arrays[key] = random.choice([array[None], array.ravel()[:-1], array.ravel()[:1].sum()])
        else:
            container, key = random.choice(list(places(description)))
            container[key] = random.choice(STRANGE)
        try:
            codec = load_codec(replace(parts, encoder=pack_bundle(description, arrays)))
        except LfpaeError:
            refused += 1
            continue
        assert codec.describe()
        try:
            block = codec.encode_block(np.ones((1, codec.channels), np.int16))
        except LfpaeError:
            refused += 1
        else:
            assert block.packets
    assert refused
