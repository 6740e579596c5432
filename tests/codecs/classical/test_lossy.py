import struct
import sys
import zlib
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import lfpae
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.classical.compressed_sensing import fista
from lfpae.codecs.fitting import FitJob
from lfpae.codecs.registry import load_codec
from lfpae.errors import LfpaeError, MissingLibraryError
from lfpae.families import FAMILIES
from lfpae.recordings.split import split_in_time
from lfpae.settings import compose_settings

LIBRARIES = {"wavelet": "pywt", "sz3": "pysz", "lfpack": "lfpack"}
# One value for each setting, so that nothing is tuned.
PLAIN = ("model.balance=[0]", "model.rounding=[0.4]")
QUICK = {
    "klt_dct": PLAIN,
    "pca": PLAIN,
    "wavelet": (*PLAIN, "model.wavelet=[db4]", "model.difference=[true]"),
    "compressed_sensing": (*PLAIN, "model.measurement_bits=[4]", "model.sparsity=[0.003]"),
    "sz3": ("model.window=1000",),
    "lfpack": ("model.window=1000", "model.epsilon_ratio=[14]", "model.basis_size=[8]"),
}
SPLIT = split_in_time(lfpae.synthetic_recording(seconds=5, channels=8, seed=1))
every_codec = pytest.mark.parametrize("name", QUICK)


@cache
def fitted(name, *overrides, ratio=12):
    if name in LIBRARIES:
        pytest.importorskip(LIBRARIES[name])
    settings = compose_settings("train", [*QUICK[name], *overrides], model=name, ratio=ratio)
    job = FitJob(SPLIT.train, SPLIT.validation, settings, Path())
    return FAMILIES[name].run(job)


def round_trip(codec, recording):
    """The ratio, and the SNDR in dB, through a codec that was stored and loaded."""
    blocks, loaded = list(recording.chunks(codec.block_samples)), load_codec(codec.save())
    payloads = [codec.encode_block(block).payload for block in blocks]
    decoded = np.concatenate(list(map(loaded.decode_block, payloads, map(len, blocks))))
    counts = np.concatenate(blocks)
    errors = np.square(decoded - counts.astype(float)).mean(axis=0)
    return counts.nbytes / sum(map(len, payloads)), np.mean(10 * np.log10(counts.var(0) / errors))


def sealed(payload):
    return struct.pack("<I", zlib.crc32(payload[4:])) + bytes(payload[4:])


def first_payload(codec):
    return codec.encode_block(next(SPLIT.train.chunks(codec.window_samples))).payload


@every_codec
def test_the_ratio_is_met_and_bits_buy_quality(name):
    fine, coarse = (round_trip(fitted(name, ratio=r).codec, SPLIT.train) for r in (12, 30))
    assert (fine[0], coarse[0]) == pytest.approx((12, 30), rel=0.05)
    assert fine[1] > coarse[1] > 3


@every_codec
@pytest.mark.parametrize("samples", [1, 7, 130])
def test_silent_and_full_scale_blocks_decode(name, samples):
    codec = fitted(name).codec
    loud = np.full((samples, 8), [32767, -32768] * 4, np.int16)
    for counts in (loud * 0, loud):
        decoded = codec.decode_block(codec.encode_block(counts).payload, samples)
        assert (decoded.shape, decoded.dtype) == (counts.shape, np.int16)
    assert np.abs(decoded - loud.astype(int)).mean() < 8000


@every_codec
def test_a_damaged_payload_is_refused_or_decodes(name):
    codec = fitted(name).codec
    payload, rng = first_payload(codec), np.random.default_rng(0)
    for damaged in (b"", payload + b"\0"):
        with pytest.raises(LfpaeError, match="damaged"):
            codec.decode_block(damaged, codec.window_samples)
    for size in range(1, 200, 10):
        with suppress(LfpaeError):
            assert codec.decode_block(rng.bytes(size), 50).shape == (50, 8)


@pytest.mark.parametrize(
    ("name", "offset", "cause"),
    [
        ("sz3", 17, "whole SZ3"),
        ("sz3", 25, "claims"),
        ("lfpack", 7, "more"),
        ("lfpack", 11, "more"),
    ],
)
def test_a_claimed_size_is_checked_before_the_library_sees_it(name, offset, cause):
    codec = fitted(name).codec
    payload = bytearray(first_payload(codec))
    payload[offset] = 0xFF
    with pytest.raises(LfpaeError, match=cause):
        codec.decode_block(sealed(payload), codec.window_samples)


def test_sz3_refuses_a_stream_of_another_shape_and_keeps_its_error_bound():
    codec, counts = fitted("sz3").codec, next(SPLIT.test.chunks(500))
    payload = codec.encode_block(counts).payload
    error = np.abs(codec.decode_block(payload, 500) - counts.astype(int)).max()
    assert 0 < error <= codec.design["error_bound"] + 0.5
    with pytest.raises(LfpaeError, match="does not hold"):
        codec.decode_block(sealed(payload[:4] + struct.pack("<H", 20) + payload[6:]), 20)


def test_lfpack_decodes_as_its_library_does():
    codec, counts = fitted("lfpack").codec, next(SPLIT.test.chunks(1000))
    library, alpha, means = import_module("lfpack"), codec.design["alpha"], codec.arrays["means"]
    expected = library.decompress(library.compress((counts - means).T, 14 * alpha, alpha, 0))
    decoded = codec.decode_block(codec.encode_block(counts).payload, len(counts))
    # The spatial weights are float16.
    assert np.abs(decoded - means - expected.T).max() <= 0.5 + 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize("name", [name for name in QUICK if name != "sz3"])
def test_a_model_with_a_cut_array_is_refused(name):
    parts = fitted(name).codec.save()
    description, arrays = unpack_bundle(parts.encoder)
    for key, array in arrays.items():
        cut = pack_bundle(description, arrays | {key: array[..., :0]})
        with pytest.raises(LfpaeError):
            load_codec(replace(parts, encoder=cut))


@pytest.mark.parametrize("name", LIBRARIES)
def test_a_missing_library_is_named(name, monkeypatch):
    parts = fitted(name).codec.save()
    monkeypatch.setitem(sys.modules, LIBRARIES[name], None)
    with pytest.raises(MissingLibraryError, match="pip install"):
        load_codec(parts)


def test_validation_picks_the_better_setting_in_either_order():
    for listed in ("[haar,bior4.4]", "[bior4.4,haar]"):
        assert fitted("wavelet", f"model.wavelet={listed}").report["chosen"]["wavelet"] == "bior4.4"


def test_a_large_array_meets_its_ratio_on_new_data():
    split = split_in_time(lfpae.synthetic_recording(seconds=4, channels=200), (0.4, 0.3, 0.3))
    settings = compose_settings("train", PLAIN, model="klt_dct", ratio=100)
    job = FitJob(split.train, split.validation, settings, Path())
    codec = FAMILIES["klt_dct"].run(job).codec
    assert round_trip(codec, split.test)[0] == pytest.approx(100, rel=0.15)


def test_a_ratio_out_of_reach_is_reported():
    report = fitted("pca", ratio=100_000).report
    assert not report["ratio_met"]
    assert report["training_ratio"] == pytest.approx(1600)  # a byte for each packet


@pytest.mark.parametrize("setting", ["model.window=100", "model.wavelet=[x]", "model.rounding=[]"])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(LfpaeError, match=setting.partition("=")[0]):
        fitted("wavelet", setting)


def test_fista_recovers_a_sparse_vector_that_least_squares_cannot():
    matrix = np.random.default_rng(0).choice([-1.0, 1.0], (30, 100))
    matrix /= np.linalg.norm(matrix, 2)
    sparse = np.zeros((1, 100))
    sparse[0, [3, 40, 77]] = 1, -2, 1.5
    targets = sparse @ matrix.T
    assert np.abs(fista(matrix, targets, np.array(1e-3), 500) - sparse).max() < 0.02
    assert np.abs(targets @ np.linalg.pinv(matrix).T - sparse).max() > 1


@pytest.mark.parametrize("name", ["klt_dct", "sz3"])
def test_a_stream_gives_the_blocks_samples(name, synthetic_npy, tmp_path):
    pytest.importorskip(LIBRARIES.get(name, "numpy"))
    model = lfpae.train(synthetic_npy, tmp_path / "m", model=name, settings=QUICK[name]).model
    counts, encoder = np.load(synthetic_npy)[:1050], lfpae.StreamEncoder(model)
    decoder = lfpae.StreamDecoder(model)
    spans = [span for data in encoder.push(counts) + encoder.flush() for span in decoder.push(data)]
    blocks = np.split(counts, [1000])
    codec = model.codec
    expected = [codec.decode_block(codec.encode_block(part).payload, len(part)) for part in blocks]
    streamed = np.concatenate([span.counts for span in spans + decoder.flush()])
    assert np.array_equal(streamed[:1050], np.concatenate(expected))
