import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.codecs.base import CodecParts
from lfpae.codecs.registry import load_codec
from lfpae.errors import LfpaeError
from lfpae.integer.interpreter import run, to_windows
from tests.codecs.transform.payloads import decodable_prefix
from tests.codecs.transform.signals import ARTEFACTS, extreme_counts, with_artefact
from tests.training.transform.fits import (
    TINY,
    held_out,
    round_trip,
    signal,
    stored_codec,
    usual_codec,
)

CODECS = {"wide": stored_codec, "tiny": lambda: usual_codec(TINY)}


@pytest.mark.parametrize("name", CODECS)
@settings(max_examples=30)
@given(counts=extreme_counts())
def test_no_input_overflows_a_sum_or_breaks_the_coder(name, counts):
    codec = CODECS[name]()
    counts = counts[:, : codec.channels]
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
    assert codec.decode_block(payload, samples).shape == (samples, codec.channels)
    with pytest.raises(LfpaeError, match="does not decode"):
        codec.decode_block(payload + b"\0", samples)


@pytest.mark.parametrize("artefact", ARTEFACTS)
def test_spilling_carries_an_artefact(artefact):
    codec = stored_codec()
    clean = held_out(signal(4))[:1600]
    counts = with_artefact(clean, artefact)
    errors = round_trip(codec, counts)[0]
    assert np.square(errors).sum() < 0.01 * np.square(counts - clean.astype(float)).sum()


@pytest.mark.parametrize("name", CODECS)
def test_a_saved_codec_does_the_same(name):
    codec = CODECS[name]()
    counts = held_out(signal(codec.channels))[:750]
    loaded = load_codec(codec.save())
    assert loaded.save() == codec.save()
    assert np.array_equal(round_trip(loaded, counts)[0], round_trip(codec, counts)[0])


@pytest.mark.parametrize(
    ("field", "value"),
    [("tap_sources", 65_535), ("tap_targets", 65_535), ("chances", 0), ("band_rows", 999)],
)
def test_a_damaged_coder_is_refused(field, value):
    parts = usual_codec(TINY).save()
    description, arrays = unpack_bundle(parts.encoder)
    arrays[f"coder/{field}"] = np.full_like(arrays[f"coder/{field}"], value)
    with pytest.raises(LfpaeError, match="damaged"):
        load_codec(CodecParts(parts.kind, pack_bundle(description, arrays), parts.decoder))
