import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dct

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.base import CodecParts
from lfpae.codecs.registry import load_codec
from lfpae.errors import LfpaeError
from lfpae.integer.interpreter import run, to_windows
from tests.codecs.transform.payloads import decodable_prefix
from tests.training.transform.fits import (
    TINY,
    WIDE,
    as_counts,
    codec_for,
    faint_codec,
    held_out,
    round_trip,
    signal,
    usual_codec,
)

CODECS = {"wide": usual_codec, "faint": faint_codec, "tiny": lambda: usual_codec(TINY)}
RNG = np.random.default_rng(0)
# What each adds to 340 samples of 16 channels.
ARTEFACTS = {
    "one channel pops": 65_535 * (np.arange(16) == 5),
    "a random pattern": RNG.normal(0, 8000, 16),
    "noise": RNG.normal(0, 8000, (340, 16)),
    "a common step": 20_000,
    "rail to rail": 65_535 * np.sign(np.arange(340) - 120.5)[:, None],
    "rails in turn": 65_535 * (-1) ** np.arange(340)[:, None],
}


@st.composite
def extreme_counts(draw):
    """At the rails with the signs of a cosine times a pattern, which makes the largest sums."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    window = draw(st.sampled_from([50, 100]))
    cosine = dct(np.eye(window), norm="ortho")[:, draw(st.integers(0, window - 1))]
    pattern = rng.choice([-1, 1], 16) if draw(st.booleans()) else np.ones(16)
    signs = np.sign(np.outer(np.outer(rng.choice([-1, 1], 6), cosine), pattern))
    noise = rng.integers(-(2**15), 2**15, signs.shape)
    values = np.where(
        rng.random(signs.shape) < draw(st.sampled_from([0, 0.1, 1])), noise, 1e5 * signs
    )
    return as_counts(values[: draw(st.integers(1, 600))])


@pytest.mark.parametrize("name", CODECS)
@settings(max_examples=30)
@given(counts=extreme_counts())
def test_no_input_overflows_a_sum_or_breaks_the_coder(name, counts):
    codec = CODECS[name]()
    result = run(codec.graph, to_windows(counts, codec.window_samples))
    for node in codec.graph.nodes:
        if not node.input_stage:
            limit, values = 2 ** (codec.graph.accumulator_bits - 1), result.tensors[node.name]
            assert -limit <= values.min() <= values.max() < limit
    packets, sent = codec.new_block().encode(result.output[:, 0, 0])
    payload = codec.encode_block(counts).payload
    assert payload == b"".join(packets)
    assert np.array_equal(codec.new_block().decode(payload, len(packets)).decoded, sent.decoded)
    assert codec.decode_block(payload, len(counts)).shape == counts.shape


@pytest.mark.parametrize("name", CODECS)
@settings(max_examples=30)
@given(start=st.binary(max_size=300), samples=st.integers(1, 300))
def test_any_payload_decodes_or_is_refused(name, start, samples):
    codec = CODECS[name]()
    payload = decodable_prefix(codec.new_block(), start, -(-samples // codec.window_samples))
    assert codec.decode_block(payload, samples).shape == (samples, 16)
    with pytest.raises(LfpaeError, match="does not decode"):
        codec.decode_block(payload + b"\0", samples)


def test_a_payload_of_the_wrong_length_is_refused():
    payload = usual_codec().encode_block(held_out(signal())[:400]).payload
    for wrong in (payload[: len(payload) // 2], payload + b"\0", b""):
        with pytest.raises(LfpaeError, match="does not decode"):
            usual_codec().decode_block(wrong, 400)


def with_artefact(values, name):
    block = held_out(values)[:1600].astype(float)
    block[430:770] += ARTEFACTS[name]
    return as_counts(block)


@pytest.mark.parametrize("artefact", ARTEFACTS)
@pytest.mark.parametrize(("name", "gain"), [("wide", 1), ("faint", 1 / 56)])
def test_spilling_carries_an_artefact(name, gain, artefact):
    codec, clean = CODECS[name](), held_out(gain * signal())[:1600]
    counts = with_artefact(gain * signal(), artefact)
    spilled = codec.new_block().decode(codec.encode_block(counts).payload, 16).spilled
    assert spilled[4:8].any()
    assert not spilled[:4].any()
    errors, usual = round_trip(codec, counts)[0], round_trip(codec, clean)[0]
    assert np.square(errors).sum() < 0.01 * np.square(counts - clean.astype(float)).sum()
    assert np.square(errors[1000:]).mean() < 2 * np.square(usual).mean()


def test_without_spilling_an_artefact_is_lost():
    counts = with_artefact(signal(), "noise")
    codecs = usual_codec(), codec_for(signal(), WIDE, "ratio=100", "model.spill=false")
    carried, lost = (np.square(round_trip(codec, counts)[0]).mean() for codec in codecs)
    assert carried < lost / 100


def test_with_one_window_a_block_each_packet_stands_alone():
    codec = codec_for(signal(), WIDE, "ratio=100", "model.block_windows=1")
    errors, ratio = round_trip(codec, held_out(signal()))
    assert (codec.block_samples, codec.describe()["latency_ms"]) == (100, 50)
    assert ratio == pytest.approx(100, rel=0.15)
    assert errors.var() < 1.5 * round_trip(usual_codec(), held_out(signal()))[0].var()


@pytest.mark.parametrize("name", CODECS)
def test_a_saved_codec_does_the_same(name):
    codec, counts = CODECS[name](), held_out(signal())[:750]
    loaded = load_codec(codec.save())
    assert loaded.save() == codec.save()
    assert np.array_equal(round_trip(loaded, counts)[0], round_trip(codec, counts)[0])


@pytest.mark.parametrize(
    ("field", "value"),
    [("tap_sources", 65_535), ("tap_targets", 65_535), ("chances", 0), ("band_rows", 999)],
)
def test_a_damaged_coder_is_refused(field, value):
    parts = usual_codec().save()
    description, arrays = unpack_bundle(parts.encoder)
    arrays[f"coder/{field}"] = np.full_like(arrays[f"coder/{field}"], value)
    with pytest.raises(LfpaeError, match="damaged"):
        load_codec(CodecParts(parts.kind, pack_bundle(description, arrays), parts.decoder))
