import sys
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lfpae
from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.classical.huffman_fit import fit_predictor
from lfpae.codecs.classical.residuals import subtract_group_means, subtract_prediction
from lfpae.codecs.fitting import FitJob
from lfpae.codecs.registry import load_codec
from lfpae.errors import LfpaeError, MissingLibraryError
from lfpae.families import family_of
from lfpae.recordings.recording import ArraySegment
from lfpae.workflows.train.warm_start import train_settings

CHANNELS = 19
FORMS = ["first_order", "delta", "second_order", "linear"]
SMALL = " window=7 block_windows=6"
HUFFMAN = [f"huffman form={form} limit={limit}" for form in FORMS for limit in ("true", "false")]
NARROW = [f"huffman form={form} bits=5" for form in FORMS] + ["group_mean bits=5"]
RIVALS = ["group_mean", "common_average", "common_average per_channel=true"]
LIBRARIES = [
    "zstd level=[1] differences=[1] channels_first=[true]",
    "zstd level=[3] differences=[2] channels_first=[false]",
    "flac lanes=[8] end_to_end=[false]",
    "flac lanes=[2] end_to_end=[true]",
    "wavpack mode=[high] extra=[0] pairs=[true]",
]
EVERY = [name + SMALL for name in HUFFMAN + NARROW + RIVALS] + LIBRARIES
ONE_OF_EACH = ["huffman form=second_order" + SMALL, "group_mean" + SMALL, *LIBRARIES[::2]]


@cache
def signal(bits=16):
    recording = lfpae.synthetic_recording(seconds=0.25, channels=CHANNELS, seed=3)
    counts = recording.segments[0].read(0, recording.samples)
    return with_counts(recording, counts if bits == 16 else (counts // 64).clip(-9, 9))


def with_counts(recording, counts):
    return replace(recording, segments=(ArraySegment(counts),))


def bits_of(name):
    return 5 if "bits=5" in name else 16


def fit(name, recording=None, **given):
    model, *rest = name.split()
    chosen = train_settings([f"model.{item}" for item in rest], None, model=model, **given)
    recording = recording or signal(bits_of(name))
    return family_of(chosen).run(FitJob(recording, recording, chosen, Path()))


@cache
def fitted(name):
    try:
        return fit(name)
    except MissingLibraryError as error:
        pytest.skip(str(error))


@cache
def stored(name):
    return load_codec(fitted(name).codec.save())


@pytest.mark.parametrize("name", EVERY)
@settings(max_examples=6)
@given(samples=st.integers(1, 42), seed=st.integers(0, 99))
def test_exact_on_empty_constant_full_scale_and_random_input(name, samples, seed):
    codec, half, random = stored(name), 1 << (bits_of(name) - 1), np.random.default_rng(seed)
    shape = (samples, CHANNELS)
    for values in (
        np.empty((0, CHANNELS)),
        np.full(shape, random.choice([-half, 0, 3, half - 1])),
        random.choice([-half, half - 1], shape),
        random.integers(-half, half, shape),
        signal(bits_of(name)).segments[0].read(seed, seed + samples),
    ):
        counts = values.astype(np.int16)
        decoded = codec.decode_block(codec.encode_block(counts).payload, len(counts))
        np.testing.assert_array_equal(decoded, counts, strict=True)


@pytest.mark.parametrize("form", FORMS)
def test_an_unlimited_code_writes_its_training_data_within_a_bit_of_the_entropy(form):
    result = fit(f"huffman form={form} limit=false window=500")
    codec, counts = result.codec, signal().segments[0].array
    symbols = codec.design.to_symbols(counts, codec.weights).astype(int)

    def entropy(values):
        shares = np.unique(values, return_counts=True)[1] / values.size
        return -shares @ np.log2(shares)

    expected = entropy(symbols[1:])
    if form == "second_order":
        expected = entropy(symbols[:-1] << 16 | symbols[1:]) - entropy(symbols[:-1])
    written = (8 * len(codec.encode_block(counts).payload) - 16 * CHANNELS) / symbols[1:].size
    assert expected <= written <= expected + 1
    assert result.report["training_entropy_bits"] == pytest.approx(expected)


@pytest.mark.parametrize("form", FORMS)
def test_with_the_limit_no_value_costs_more_than_five_bits_extra(form):
    noise = np.random.default_rng(0).integers(-(2**15), 2**15, (42, CHANNELS)).astype(np.int16)
    book = stored(f"huffman form={form} limit=true" + SMALL).book
    assert (book.lengths + 16 * (book.symbols >> 16)).max() <= 21
    packets = stored(f"huffman form={form} limit=true" + SMALL).encode_block(noise).packets
    assert max(map(len, packets)) <= -(-21 * 7 * CHANNELS // 8)


def test_residuals_by_hand():
    counts = np.array([[10, 20, -5], [13, 27, -6]], np.int16)
    deltas = subtract_prediction(counts, np.array([4096], np.int32), 16)
    assert subtract_group_means(deltas, 2, 16).view(np.int16)[1].tolist() == [-2, 2, 0, 5, -1]


def test_the_predictor_finds_a_tones_recurrence():
    tone = np.rint(9000 * np.sin(0.5 * np.arange(500)[:, None] + np.arange(CHANNELS)))
    weights = fit_predictor(with_counts(signal(), tone.astype(np.int16)), 2)
    assert weights / 4096 == pytest.approx([2 * np.cos(0.5), -1], abs=1e-3)


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_damaged_payloads_are_refused_or_at_worst_wrong(name):
    codec, random = stored(name), np.random.default_rng(0)
    payload = codec.encode_block(signal().segments[0].read(0, 40)).payload
    for data, samples in [(b"", 40), (payload[: len(payload) // 2], 40), (payload, 20)]:
        with pytest.raises(LfpaeError, match="damaged"):
            codec.decode_block(data, samples)
    for _ in range(20):
        data = bytearray(payload)
        data[random.integers(len(data))] ^= random.integers(1, 256)
        with suppress(LfpaeError):
            assert codec.decode_block(bytes(data), 40).shape == (40, CHANNELS)


@pytest.mark.parametrize(
    ("field", "value"), [("lengths", 1), ("lengths", 40), ("symbols", 1 << 20), ("sizes", 2)]
)
def test_damaged_tables_are_refused(field, value):
    parts = stored("group_mean" + SMALL).save()
    description, arrays = unpack_bundle(parts.encoder)
    arrays[field] = np.full_like(arrays[field], value)
    with pytest.raises(LfpaeError, match="damaged"):
        load_codec(replace(parts, encoder=pack_bundle(description, arrays)))


def test_refusals(monkeypatch):
    with pytest.raises(LfpaeError, match=r"model\.bits=6 or more"):
        stored(NARROW[1] + SMALL).encode_block(np.full((1, CHANNELS), 16, np.int16))
    for name in ("huffman", "zstd"):
        with pytest.raises(LfpaeError, match="Leave out ratio="):
            fit(name, ratio=3)
        with pytest.raises(LfpaeError, match="rounded"):
            fit(name, replace(signal(), rounded=True))
    for name in ("huffman form=third", "huffman bits=17", "flac lanes=[9]", "zstd level=[]"):
        with pytest.raises(LfpaeError, match="must be"):
            fit(name)
    monkeypatch.setitem(sys.modules, "soundfile", None)
    monkeypatch.setenv("PATH", "")
    for name in ("flac", "wavpack"):
        with pytest.raises(MissingLibraryError):
            fit(name)


def test_tuning_keeps_the_smallest():
    result = fitted("zstd")
    best = min(result.report["trials"], key=lambda trial: trial["bits_per_sample"])
    assert len(result.report["trials"]) == 18
    assert result.codec.options.items() <= best.items()


@pytest.mark.parametrize("form", ["second_order", "linear"])
def test_a_stream_with_a_short_last_window_is_exact(form):
    codec = stored(f"huffman form={form} limit=true" + SMALL)
    counts, decode = signal().segments[0].read(100, 124), codec.start_decoding()
    packets = [codec.encode_block(counts[: 7 * n + 7], n).payload for n in range(4)]
    assert tuple(packets) == codec.encode_block(counts).packets
    assert np.array_equal(np.concatenate([decode(packet)[0] for packet in packets])[:24], counts)
