from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lfpae
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.classical.event.codec import EventCodec, EventDesign
from lfpae.codecs.classical.event.delta_adc import STEP_UNITS_A_COUNT
from lfpae.codecs.registry import load_codec
from lfpae.container.limits import max_payload_bytes
from lfpae.errors import LfpaeError

PAPER = EventDesign(7, 31, 0.5, True, 574, 8, 500)


def codec_of(channels, step=10, fs_hz=2000, **changes):
    steps = np.full(channels, round(step * STEP_UNITS_A_COUNT))
    return EventCodec(replace(PAPER, **changes), fs_hz, np.zeros(channels, np.int16), steps)


@st.composite
def cases(draw):
    channels = draw(st.sampled_from([1, 2, 16, 17, 128, 513, 530]))
    codec = codec_of(
        channels,
        draw(st.sampled_from([0.7, 10, 171.875])),
        bits=draw(st.sampled_from([2, 7, 12])),
        max_steps=draw(st.sampled_from([1, 31])),
        threshold=draw(st.sampled_from([0.5, 1])),
        grouping=draw(st.booleans()),
    )
    rng, shape = (
        np.random.default_rng(draw(st.integers(0, 999))),
        (draw(st.integers(1, 9)), channels),
    )
    peak, share = draw(st.sampled_from([30, 32768])), draw(st.sampled_from([0, 0.02, 0.3, 1]))
    return codec, (rng.integers(-peak, peak, shape) * (rng.random(shape) < share)).astype(np.int16)


@given(cases())
def test_the_line_decodes_to_exactly_the_adcs_codes(case):
    codec, counts = case
    start = codec.adc.nearest_codes(counts[-1])
    received = codec.receive(codec.transmit(counts, start), start, len(counts))
    assert np.array_equal(received, codec.adc.convert(counts, start)[0])


@given(cases())
def test_a_payload_decodes_to_exactly_the_adcs_codes(case):
    codec, counts = case
    codes, _ = codec.adc.convert(counts, codec.adc.nearest_codes(counts[0]))
    decoded = load_codec(codec.save()).decode_block(codec.encode_block(counts).payload, len(counts))
    assert np.array_equal(decoded, codec.adc.to_counts(codes))


def test_the_adc_rounds_slews_and_clips():
    counts = np.array([[4], [6], [-14], [600], [600], [900], [-900]], np.int16)
    codes, clipped = codec_of(1).adc.convert(counts, np.array([64]))
    assert (codes.ravel().tolist(), clipped) == ([64, 65, 63, 94, 124, 127, 96], 2)
    codes, _ = codec_of(1, threshold=1).adc.convert(counts[:3], np.array([64]))
    assert codes.ravel().tolist() == [64, 64, 63]


def test_the_line_cost_is_the_time_that_the_line_is_driven():
    counts = np.random.default_rng(0).integers(-400, 400, (30, 20), np.int16)
    codec = codec_of(20, window=7)
    line = codec.transmit(counts, codec.adc.nearest_codes(counts[0]))
    driven_s = np.diff(line.times_s)[line.levels[:-1] != 0].sum()
    assert codec.line_cost(lfpae.open_recording(counts, fs=2000)).bits == round(driven_s * 574e6)


def test_the_design_has_the_papers_27_bits_a_channel():
    assert codec_of(128).describe()["encoder_memory_bytes"] * 8 == 27 * 128


@pytest.mark.parametrize("steps", [5, 10, 31])
def test_a_signal_that_always_slews_fits_a_file(steps):
    counts = np.tile(np.array([[0], [10 * steps]], np.int16), (250, 64))
    codec = codec_of(64, grouping=False)
    payload = codec.encode_block(counts).payload
    assert len(payload) <= max_payload_bytes(counts.size)
    assert np.array_equal(codec.decode_block(payload, 500), counts)


def test_damage_is_refused_or_harmless():
    counts = np.random.default_rng(0).integers(-12, 12, (4, 18), np.int16)
    codec = codec_of(18)
    payload = codec.encode_block(counts).payload
    for wrong in [*(payload[:size] for size in range(len(payload))), payload + b"\0"]:
        with pytest.raises(LfpaeError, match="damaged"):
            codec.decode_block(wrong, 4)
    for bit in range(8 * len(payload)):
        flipped = bytearray(payload)
        flipped[bit // 8] ^= 1 << bit % 8
        with suppress(LfpaeError):
            assert codec.decode_block(bytes(flipped), 4).shape == counts.shape


@pytest.mark.parametrize(
    ("fields", "changed"),
    [
        ({"bits": 99}, {}),
        ({}, {"step_units": np.zeros(2, int)}),
        ({}, {"step_units": np.ones(1, int)}),
    ],
)
def test_a_damaged_model_is_refused(fields, changed):
    parts = codec_of(2).save()
    description, arrays = unpack_bundle(parts.encoder)
    with pytest.raises(LfpaeError, match="damaged"):
        load_codec(replace(parts, encoder=pack_bundle(description | fields, arrays | changed)))


@pytest.mark.parametrize(
    "setting", ["ratio=5", "model.bits=1", "model.threshold=0.4", "model.full_scale_uv=1e-9"]
)
def test_a_bad_setting_is_named(synthetic_npy, tmp_path, setting):
    with pytest.raises(LfpaeError, match=setting.partition("=")[0]):
        lfpae.train(synthetic_npy, tmp_path / "m", model="event", settings=[setting])
    assert not (tmp_path / "m").exists()


def test_overflow_is_reported_and_a_stream_matches_the_file(synthetic_npy, tmp_path, caplog):
    slow = {"model.clock_mhz": 0.05}
    model = lfpae.train(synthetic_npy, tmp_path / "m", model="event", settings=slow).model
    assert model.manifest["report"]["overflows"] > 0
    caplog.clear()
    lfpae.compress(model, synthetic_npy, tmp_path / "x.lfpz")
    assert caplog.text.count("overflow") == 1
    decoded = np.load(lfpae.decompress(tmp_path / "x.lfpz", tmp_path / "x.npy").path)
    encoder, decoder = lfpae.StreamEncoder(model), lfpae.StreamDecoder(model)
    packets = encoder.push(np.load(synthetic_npy)) + encoder.flush()
    spans = [span for packet in packets for span in decoder.push(packet)]
    assert np.array_equal(np.vstack([span.counts for span in spans])[: len(decoded)], decoded)


def test_the_range_is_fitted_where_there_is_no_gain(synthetic_npy, tmp_path):
    recording = lfpae.open_recording(np.load(synthetic_npy), fs=2000)
    assert lfpae.train(recording, tmp_path / "m", model="event").test.scores.sndr_db > 25


def test_a_fitted_range_replaces_the_given_one(synthetic_npy, tmp_path):
    narrow = {"model.full_scale_uv": 20, "model.fit_range": True}
    result = lfpae.train(synthetic_npy, tmp_path / "m", model="event", settings=narrow)
    assert result.test.scores.sndr_db > 25


def test_a_fitted_range_sees_responses_late_in_each_trial(tmp_path):
    trials = np.zeros((80, 600, 32), np.int16)
    trials[:, 550:] = 1000
    result = lfpae.train(lfpae.open_recording(trials, fs=2000), tmp_path / "m", model="event")
    assert result.test.encoding.clipped_inputs == 0


def test_real_broadband_comes_back_within_half_a_step(shared_data, tmp_path):
    source = shared_data / "formats" / "openephys"
    model = lfpae.train(source, tmp_path / "m", model="event").model
    lfpae.compress(model, source, tmp_path / "x.lfpz")
    decoded = np.load(lfpae.decompress(tmp_path / "x.lfpz", tmp_path / "x.npy").path)
    counts = np.concatenate(list(lfpae.open_recording(source).chunks(1 << 16)))
    assert 0.05 * np.abs(decoded - counts.astype(int)).max() == pytest.approx(1100 / 256, abs=0.05)
