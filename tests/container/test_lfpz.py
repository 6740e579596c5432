import io
import json
import struct
from dataclasses import replace
from random import Random
from zlib import crc32

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.codecs.base import CodecParts
from lfpae.container.fingerprint import fingerprint_of
from lfpae.container.lfpz import Gap, Header, LfpzReader, write_lfpz
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import SignalInfo

PARTS = CodecParts("fake", b"the encoder", b"the decoder")
SIGNAL = SignalInfo(100.0, ("a", "β"))


def make_header(segments, embedded=PARTS):
    fingerprint = fingerprint_of(PARTS)
    return Header(SIGNAL, segments, 10, "fake", "toy", fingerprint, ("n",), {"k": [1]}, embedded)


def pack(header, payloads):
    file = io.BytesIO()
    write_lfpz(file, header, iter(payloads))
    return file.getvalue()


def sample(segments, sizes=(0, 3, 40, 200)):
    """A file's bytes, its payloads, and the offsets between its blocks."""
    header, random = make_header(segments), Random(0)
    payloads = [random.randbytes(random.choice(sizes)) for _ in range(header.block_count)]
    data = pack(header, payloads)
    edges = [data.index(PARTS.decoder) + len(PARTS.decoder)]
    for payload in payloads:
        edges.append(edges[-1] + len(payload) + (6 if len(payload) < 128 else 7))
    return data, payloads, edges


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("lfpz") / "x.lfpz"


def read(path, data, recover=False):
    path.write_bytes(data)
    with LfpzReader(path, recover=recover) as reader:
        return [block.payload for block in reader.blocks()]


@given(st.lists(st.integers(0, 700), max_size=4), st.booleans(), st.integers(0, 99))
def test_round_trip_in_order_and_at_random(path, segments, embed, seed):
    header, random = make_header(tuple(segments), PARTS if embed else None), Random(seed)
    blocks = [
        (segment, start, min(10, samples - start), random.randbytes(random.choice([0, 127, 128])))
        for segment, samples in enumerate(segments)
        for start in range(0, samples, 10)
    ]
    path.write_bytes(pack(header, [block[3] for block in blocks]))
    for recover in (False, True):
        with LfpzReader(path, recover=recover) as reader:
            assert reader.header == header and reader.embedded == header.embedded
            assert reader.embedded_bytes == 22 * embed and reader.gaps() == []
            assert reader.payload_bytes == sum(len(block[3]) for block in blocks)
            assert list(reader.blocks()) == blocks
            for number in random.sample(range(len(blocks)), min(len(blocks), 20)):
                assert reader.read_block(number) == blocks[number]


@pytest.mark.parametrize("blocks", [16, 50, 1000])
def test_overhead(path, blocks):
    path.write_bytes(sample((10 * blocks,), sizes=(600, 1000))[0])
    with LfpzReader(path) as reader:
        assert reader.file_bytes - reader.header_bytes - reader.payload_bytes <= 7.25 * blocks


def test_a_flip_in_any_byte_is_refused_and_costs_one_block_at_most(path):
    data, payloads, edges = sample((35, 20))
    for at in range(len(data)):
        damaged = data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]
        with pytest.raises(LfpaeError):
            read(path, damaged)
        if at >= edges[0] - 22:
            kept = [None if edges[n] <= at < edges[n + 1] else p for n, p in enumerate(payloads)]
            assert read(path, damaged, recover=True) == kept


def test_a_cut_anywhere_is_refused_and_keeps_the_blocks_before_it(path):
    data, payloads, edges = sample((35, 20))
    for at in range(len(data)):
        with pytest.raises(LfpaeError):
            read(path, data[:at])
        if at >= edges[0] - 22:
            kept = [p if edges[n + 1] <= at else None for n, p in enumerate(payloads)]
            assert read(path, data[:at], recover=True) == kept


@given(st.randoms(use_true_random=True), st.sampled_from(["noise", "zeros", "removed"]))
def test_recovery_finds_just_the_untouched_blocks(path, random, kind):
    data, payloads, edges = sample((4000, 3005))
    start, stop = sorted(random.sample(range(edges[0], len(data)), 2))
    size = stop - start
    filler = {"noise": random.randbytes(size), "zeros": bytes(size), "removed": b""}[kind]
    damaged = data[:start] + filler + data[stop:]
    with pytest.raises(LfpaeError):
        read(path, damaged)
    kept = [p if data[edges[n] : edges[n + 1]] in damaged else None for n, p in enumerate(payloads)]
    assert read(path, damaged, recover=True) == kept


def test_damage_is_named_in_seconds(path):
    data, payloads, edges = sample((35, 20))
    damaged = data[: edges[2]] + bytes(edges[5] - edges[2]) + data[edges[5] :]
    spans = "0.200 s to 0.350 s of segment 0, 0.000 s to 0.100 s of segment 1.*recover=true"
    with pytest.raises(LfpaeError, match=spans):
        read(path, damaged)
    with LfpzReader(path) as reader:
        assert reader.gaps() == [Gap(0, 20, 35), Gap(1, 0, 10)]
        assert reader.read_block(1).payload == payloads[1]


def test_blocks_out_of_place_or_from_another_file_are_refused(path):
    data, payloads, edges = sample((20,), sizes=(8,))
    first, second = data[edges[0] : edges[1]], data[edges[1] : edges[2]]
    other = pack(replace(make_header((20,)), model_name="yot"), payloads)
    for blocks in (second + first, other[edges[0] : edges[2]]):
        with pytest.raises(LfpaeError, match="damaged"):
            read(path, data[: edges[0]] + blocks + data[edges[2] :])


def test_a_damaged_decoder_loses_no_samples(path):
    data, payloads, _ = sample((20,))
    damaged = data.replace(b"the decoder", b"the decodes")
    with pytest.raises(LfpaeError, match="embedded decoder"):
        read(path, damaged)
    assert read(path, damaged, recover=True) == payloads
    with LfpzReader(path, recover=True) as reader:
        assert reader.embedded is None and reader.embedded_damaged


def test_the_bytes_are_as_documented():
    data = pack(make_header((650,)), [b"abc"] * 65)
    size = struct.unpack_from("<I", data, 12)[0]
    parts = PARTS.encoder + PARTS.decoder
    assert data[:28] == b"\x89LFPZ\r\n\x1a" + struct.pack("<HH4I", 1, 1, size, 11, 11, crc32(parts))
    seed = crc32(data[: 28 + size])
    expected = data[: 28 + size] + struct.pack("<I", seed) + parts
    for number in range(65):
        entry = struct.pack("<Q", len(expected))
        crc = crc32(b"\x03\x04abc", seed) ^ number * 0x9E3779B1 % 2**32
        expected += b"\x03\x04abc" + struct.pack("<I", crc)
    trailer = struct.pack("<I", crc32(entry + struct.pack("<Q", len(expected)), seed))
    assert data == expected + entry + trailer


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"block_samples": 1 << 40}, "values in a block"),
        ({"segment_samples": [1 << 60]}, "Too many blocks"),
        ({"segment_samples": [10**9]}, "cut off"),
        ({"segment_samples": [-1]}, "impossible"),
        ({"block_samples": 0}, "impossible"),
        ({"block_samples": "10"}, "block_samples"),
        ({"signal": {"fs_hz": 1e-320, "channels": 2}, "segment_samples": [9]}, "sampling rate"),
        ({"signal": None}, "signal"),
    ],
)
def test_bad_claims_under_a_good_checksum(path, change, message):
    data = pack(make_header((), None), [])
    text = json.dumps(json.loads(data[28:-8]) | change).encode()
    front = data[:12] + struct.pack("<I", len(text)) + data[16:28] + text
    with pytest.raises(LfpaeError, match=message):
        read(path, front + struct.pack("<I", crc32(front)) + bytes(100))


@pytest.mark.parametrize(
    ("at", "message"),
    [(0, "not a .lfpz"), (9, "Upgrade"), (15, "in the header"), (23, "in the decoder")],
)
def test_bad_claims_in_the_preamble(path, at, message):
    data = sample((20,))[0]
    with pytest.raises(LfpaeError, match=message):
        read(path, data[:at] + b"\x7f" + data[at + 1 :])


def test_a_vast_loss_is_not_filled_with_zeros(path, monkeypatch):
    data, payloads, edges = sample((1000, 1000))
    monkeypatch.setattr("lfpae.container.lfpz.reader.MAX_LOST_VALUES", 100)
    assert read(path, data[: edges[100]], recover=True) == payloads[:100] + [None] * 100
    with pytest.raises(LfpaeError, match=r"zeros.*start_s=0.0 stop_s=9.9\."):
        read(path, data[: edges[99]], recover=True)
    with LfpzReader(path, recover=True) as reader:
        assert reader.gaps() == [Gap(0, 990, 1000), Gap(1, 0, 1000)]
        assert reader.payload_bytes == sum(map(len, payloads[:99]))
        assert reader.read_block(98).payload == payloads[98]


def test_the_writer_refuses_what_could_not_be_read():
    header = make_header((20,))
    wide = SignalInfo(100.0, tuple(map(str, range(16_385))))
    with pytest.raises(LfpaeError, match="channels"):
        pack(replace(header, signal=wide), [b"", b""])
    with pytest.raises(LfpaeError, match="bytes in a block"):
        pack(header, [b"", bytes(70_000)])
    for count in (1, 3):
        with pytest.raises(ValueError, match="zip"):
            pack(header, [b""] * count)
