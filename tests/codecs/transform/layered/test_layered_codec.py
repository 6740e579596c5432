import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lfpae
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.base import CodecParts, EncodeOptions
from lfpae.codecs.counts import to_counts
from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.codecs.registry import load_codec
from lfpae.codecs.transform.packet_coder import LEAST_CAP_BYTES
from lfpae.errors import LfpaeError
from tests.codecs.transform.signals import extreme_counts
from tests.training.transform.fits import (
    WIDE,
    as_counts,
    codec_for,
    faint_codec,
    fit_to,
    held_out,
    recording_of,
    round_trip,
    signal,
    usual_codec,
)

CODECS = {"usual": usual_codec, "faint": faint_codec}


@pytest.mark.parametrize("name", CODECS)
@given(counts=extreme_counts(), bound=st.sampled_from([0, 1, 7, 300, 40_000, 10**6]))
def test_the_bound_holds_on_any_input(name, counts, bound):
    errors, _ = round_trip(CODECS[name](), counts, max_error=bound)
    assert np.abs(errors).max() <= bound


@pytest.mark.parametrize(("channels", "window"), [(1, 100), (3, 4), (19, 37)])
def test_odd_sizes_are_lossless_too(channels, window):
    codec = codec_for(signal(channels), WIDE, "ratio=4", f"model.window={window}")
    errors, ratio = round_trip(codec, held_out(signal(channels))[:1001], max_error=0)
    assert not errors.any()
    assert ratio > 1.4


def test_a_looser_bound_is_used_and_takes_fewer_bits():
    counts, bounds = held_out(signal()), (0, 4, 32, 128)
    errors, ratios = zip(
        *(round_trip(usual_codec(), counts, max_error=e) for e in bounds), strict=True
    )
    assert [np.abs(error).max() for error in errors] == list(bounds)
    assert (np.diff(np.log(ratios)) > 0.3).all()


def test_one_model_gains_with_every_bit():
    counts, asked = as_counts(signal()), (200, 50, 12, 4)
    errors, ratios = zip(*(round_trip(usual_codec(), counts, ratio=r) for r in asked), strict=True)
    assert ratios == pytest.approx(asked, rel=0.05)
    assert (np.diff([10 * np.log10(np.square(error).mean()) for error in errors]) < -2).all()


@given(counts=extreme_counts(), cap=st.sampled_from([2, 3, 17, 60, 400]), held=st.booleans())
def test_the_cap_holds_on_any_input(counts, cap, held):
    block = usual_codec().start_encoding(EncodeOptions(5 if held else None, cap))(counts)
    assert max(map(len, block.packets)) <= cap >= LEAST_CAP_BYTES
    assert usual_codec().decode_block(block.payload, len(counts)).shape == counts.shape


@settings(max_examples=200)
@given(start=st.binary(max_size=300), length=st.integers(0, 2000))
def test_any_payload_decodes_or_is_refused(start, length):
    try:
        assert usual_codec().decode_block(start.ljust(length, b"\xff"), 300).shape == (300, 16)
    except LfpaeError as error:
        assert "does not decode" in str(error)


def test_a_payload_of_the_wrong_length_is_refused():
    payload = usual_codec().encode_block(held_out(signal())[:400]).payload
    for wrong in (payload[: len(payload) // 2], payload + b"\0", b""):
        with pytest.raises(LfpaeError, match="does not decode"):
            usual_codec().decode_block(wrong, 400)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("neighbours", 200),
        ("plane_probabilities", 0),
        ("band_rows", 999),
        ("constants", -1),
        ("tap_sources", 65_535),
        ("shrink_shifts", 99),
    ],
)
def test_a_damaged_coder_is_refused(field, value):
    parts = usual_codec().save()
    description, arrays = unpack_bundle(parts.encoder)
    arrays[field] = np.full_like(arrays[field], value)
    with pytest.raises(LfpaeError, match="damaged"):
        load_codec(CodecParts(parts.kind, pack_bundle(description, arrays), parts.decoder))


def test_a_saved_or_pickled_codec_does_the_same():
    codec, counts = usual_codec(), held_out(signal())[:750]
    expected = round_trip(codec, counts)[0]
    for twin in (load_codec(codec.save()), pickle.loads(pickle.dumps(codec))):
        assert twin.save() == codec.save()
        assert np.array_equal(round_trip(twin, counts)[0], expected)


def test_96_channels_store_little_more_than_their_parameters():
    parts = fit_to([signal(96)[:3200]], WIDE).codec.save()
    assert len(parts.encoder) + len(parts.decoder) < 20_000


def test_with_one_window_a_block_each_packet_stands_alone():
    codec = codec_for(signal(), WIDE, "ratio=100", "model.block_windows=1")
    errors, ratio = round_trip(codec, held_out(signal()))
    assert (codec.block_samples, codec.describe()["latency_ms"]) == (100, 50)
    assert ratio == pytest.approx(100, rel=0.15)
    assert errors.var() < 1.5 * round_trip(usual_codec(), held_out(signal()))[0].var()


def test_the_exported_decoder_gives_the_same_counts():
    codec, counts = usual_codec(), held_out(signal())[:700].copy()
    counts[250:, 5] = 32767
    payload = codec.encode_block(counts).payload
    exported = OnnxRunner(codec.decoder_onnx())(codec.decoder_input(payload, 700))
    difference = to_counts(exported, (7, 100, 16)).reshape(700, 16) - codec.decode_block(
        payload, 700
    )
    assert np.abs(difference).max() <= 1


def test_calibration_keeps_the_payloads_and_the_bound(transform_model, synthetic_npy, tmp_path):
    counts = as_counts(0.5 * np.load(synthetic_npy))
    before = lfpae.load_model(transform_model).codec
    after = lfpae.calibrate(transform_model, recording_of(counts), tmp_path / "m").model.codec
    assert after.encode_block(counts[:700]).payload == before.encode_block(counts[:700]).payload
    assert round_trip(after, counts)[0].var() < round_trip(before, counts)[0].var()
    assert np.abs(round_trip(after, counts, max_error=3)[0]).max() == 3
