from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from lfpae.errors import LfpaeError
from lfpae.settings import shipped_folder
from lfpae.spikes.binned import Binned
from lfpae.spikes.codecs import EVENT_DRIVEN, SPIKE_CODECS, CodecOptions, fit_spike_codec

every_codec = pytest.mark.parametrize("name", SPIKE_CODECS)
OPTIONS = st.builds(
    CodecOptions,
    code_shape=st.sampled_from(["fitted", "exponential"]),
    histogram_bits=st.integers(0, 6),
    encoders=st.integers(1, 4),
    delta_max=st.sampled_from([1, 2, 3, 10, 64]),
    event_counts=st.sampled_from(["huffman", "binary"]),
    map_events=st.booleans(),
)


@st.composite
def cases(draw):
    """Training data, other data that need not be like it, and the rest of a codec's arguments."""
    channels = draw(st.sampled_from([1, 2, 3, 7, 16, 65, 161]))
    symbols = draw(st.sampled_from([2, 3, 4, 5, 9, 40, 128]))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))

    def values(least_bins):
        shape = draw(st.integers(least_bins, 12)), channels
        active = rng.random(shape) < draw(st.sampled_from([0, 0.02, 0.3, 1]))
        return active * rng.integers(1, symbols, shape)

    return values(1), values(0), symbols, draw(OPTIONS)


def poisson(mean, bins=200, channels=21, symbols=5):
    return np.random.default_rng(0).poisson(mean, (bins, channels)).clip(max=symbols - 1)


@every_codec
@given(cases())
def test_any_values_round_trip_from_the_payload_alone(name, case):
    training, values, symbols, options = case
    codec = fit_spike_codec(name, training, symbols, options)
    stream = codec.encode(values)
    assert len(stream.payload) == -(-stream.frame_bits.sum() // 8)
    delimiter_bits = stream.frame_bits.sum() - stream.code_bits
    assert delimiter_bits >= len(values) if name in EVENT_DRIVEN else delimiter_bits == 0
    received = replace(stream, frame_bits=None, code_bits=None)
    np.testing.assert_array_equal(codec.decode(received), values)
    np.testing.assert_array_equal(codec.decode(received, tolerant=True), values)


@every_codec
@settings(max_examples=30)
@given(cases(), st.binary(max_size=40), st.integers(0, 2**20))
def test_damage_gives_values_in_range_or_a_clear_error(name, case, noise, place):
    training, values, symbols, options = case
    codec = fit_spike_codec(name, training, symbols, options)
    stream = codec.encode(values)
    flipped = bytearray(stream.payload or b"\0")
    flipped[place // 8 % len(flipped)] ^= 1 << place % 8
    for payload in (flipped, noise, b"\xff" * len(flipped)):
        damaged = replace(stream, payload=payload)
        kept = codec.decode(damaged, tolerant=True)
        assert kept.shape == values.shape and kept.max(initial=0) < symbols
        try:
            np.testing.assert_array_equal(codec.decode(damaged), kept)
        except LfpaeError as error:
            assert "damaged" in str(error)


@every_codec
def test_a_cut_payload_is_refused_or_kept_as_far_as_it_goes(name):
    values = poisson(2)
    codec = fit_spike_codec(name, values, 5, CodecOptions(map_events=True))
    stream = codec.encode(values)
    cut = replace(stream, payload=stream.payload[: len(stream.payload) // 2])
    for damaged in (cut, replace(stream, payload=stream.payload + b"\0")):
        with pytest.raises(LfpaeError, match="damaged"):
            codec.decode(damaged)
    whole = np.count_nonzero(stream.frame_bits.cumsum() <= 8 * len(cut.payload))
    kept = codec.decode(cut, tolerant=True)
    np.testing.assert_array_equal(kept[:whole], values[:whole])
    assert 90 < whole < 110 and not kept[whole + 1 :].any()


@pytest.mark.parametrize("name", ["fixed", "eed", "ged"])
def test_a_receiver_drops_an_impossible_word_and_reads_on(name):
    values = np.array([[1, 0, 0, 0, 0], [0, 0, 1, 1, 0]])
    codec = fit_spike_codec(name, values, 3)
    stream = codec.encode(values)
    bits = np.unpackbits(np.frombuffer(stream.payload, np.uint8))
    first = codec.encode(values[:1])
    start = first.frame_bits[0] - first.code_bits
    bits[start : start + (2 if name == "fixed" else 3)] = 1
    damaged = replace(stream, payload=np.packbits(bits).tobytes())
    with pytest.raises(LfpaeError, match="damaged"):
        codec.decode(damaged)
    assert codec.decode(damaged, tolerant=True).tolist() == [[0] * 5, values[1].tolist()]


@every_codec
@pytest.mark.parametrize(("channels", "symbols"), [(70_000, 3), (2, 65_536)])
def test_very_many_channels_or_symbols_round_trip(name, channels, symbols):
    values = np.random.default_rng(0).integers(0, symbols, (4, channels))
    values[2], values[3, :-1], values[3, -1] = 0, 0, symbols - 1
    codec = fit_spike_codec(name, values[1:3], symbols)
    np.testing.assert_array_equal(codec.decode(codec.encode(values)), values)


def test_side_bytes_count_the_tables_peaks_and_choices():
    values = poisson(np.linspace(0.05, 2.5, 24), channels=24)
    options = CodecOptions(encoders=2)
    side = {name: fit_spike_codec(name, values, 5, options).side_bytes for name in SPIKE_CODECS[:4]}
    # Five lengths of 5 bits; a 3-bit peak a channel; two encoders, and a 1-bit choice a channel.
    assert side == {"fixed": 0, "huffman": 4, "huffman_mapped": 13, "huffman_chosen": 19}


@pytest.mark.parametrize(
    ("name", "training", "symbols", "message"),
    [
        ("zip", poisson(1), 5, "one of fixed"),
        ("ded", poisson(1), 1, "2 to 65,536 symbols"),
        ("ded", poisson(1), 3, "Saturate"),
        ("ded", -poisson(1), 5, "from -4 to 0"),
        ("ded", poisson(1) / 2, 5, "whole numbers"),
        ("ded", poisson(1)[0], 5, "bins, channels"),
        ("ded", poisson(1)[:0], 5, "no bins"),
    ],
)
def test_bad_training_data_is_refused(name, training, symbols, message):
    with pytest.raises(LfpaeError, match=message):
        fit_spike_codec(name, training, symbols)


def test_a_codec_refuses_values_that_it_was_not_fitted_for():
    codec = fit_spike_codec("huffman", poisson(1), 5)
    for values, message in ((poisson(1) + 65_536, "Saturate"), (poisson(1)[:, 1:], "not 20")):
        with pytest.raises(LfpaeError, match=message):
            codec.encode(values)


def test_the_config_holds_the_defaults_and_bad_settings_are_named():
    config = dict(OmegaConf.load(shipped_folder("conf") / "spike_codec" / "default.yaml"))
    assert config == asdict(CodecOptions()) == asdict(CodecOptions.from_settings(config))
    for key, value in {"encoders": 0, "delta_max": 1.5, "code_shape": "flat", "size": 1}.items():
        with pytest.raises(LfpaeError, match=key):
            CodecOptions.from_settings({key: value})


def test_every_codec_round_trips_real_spikes_at_1_to_100_ms(shared_data):
    with np.load(shared_data / "recordings" / "spikes161-reaches.npz") as file:
        reach_bins = file["reach_bins"][:50]
        spikes = Binned(file["counts"][: reach_bins.sum()], 1.0, reach_bins)
    for bin_ms in (1, 2, 5, 10, 20, 50, 100):
        values = spikes.rebinned(bin_ms).values
        for name in SPIKE_CODECS:
            codec = fit_spike_codec(name, values[: len(values) // 5], int(values.max()) + 1)
            assert np.array_equal(codec.decode(codec.encode(values)), values), (name, bin_ms)
