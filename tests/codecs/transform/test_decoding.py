"""The compiled synthesis against the ONNX graph, which defines the answer."""

import pickle
import tempfile
from pathlib import Path

import numpy as np
import onnx
import pytest

import lfpae
from lfpae.codecs.counts import to_counts
from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.codecs.transform.codec import TransformCodec
from lfpae.codecs.transform.decoding import decoder_input
from tests.paths import STORED
from tests.training.transform.fits import (
    TINY,
    as_counts,
    codec_for,
    held_out,
    recording_of,
    signal,
    usual_codec,
)

CASE = STORED / "transform-v1/model"


def calibrated_codec():
    drifted = 1.5 * signal(lfpae.load_model(CASE).codec.channels) + 900
    with tempfile.TemporaryDirectory() as scratch:
        return lfpae.calibrate(CASE, recording_of(drifted), Path(scratch) / "model").model.codec


CODECS = {
    "calibrated": calibrated_codec,
    "tiny": lambda: usual_codec(TINY),
    "odd sizes, no lookahead": lambda: codec_for(
        signal(19), TINY, "ratio=30", "model.window=37", "model.lookahead=false"
    ),
    "plain": lambda: codec_for(signal(3), TINY, "ratio=30", "model.refine_decoder=false"),
}


def by_graph(codec, payload, windows):
    values = decoder_input(codec.new_block().decode(payload, windows))
    counts = OnnxRunner(codec.save().decoder)(values)
    return to_counts(counts, (windows, codec.window_samples, codec.channels))


@pytest.mark.parametrize("name", CODECS)
def test_a_new_model_decodes_by_synthesis_within_a_count_of_its_graph(name):
    codec = CODECS[name]()
    assert codec.reconstruct.synthesis is not None
    values = held_out(signal(codec.channels)).astype(float)
    values[150:230] += np.random.default_rng(0).normal(0, 20_000, (80, codec.channels))
    for windows in (1, 2, 7, 16):
        counts = as_counts(values[: windows * codec.window_samples])
        payload = codec.encode_block(counts).payload
        expected = by_graph(codec, payload, windows).reshape(counts.shape)
        difference = codec.decode_block(payload, len(counts)).astype(int) - expected
        assert np.abs(difference).max() <= 1
        assert np.mean(difference != 0) < 0.02
    assert codec.new_block().decode(payload, 16).spilled.any() == bool(codec.spill_channels)


def test_a_graph_that_does_something_else_with_the_same_weights_is_obeyed():
    codec = usual_codec(TINY)
    model = onnx.load_from_string(codec.save().decoder)
    model.graph.node[-1].output[0] = "upright"
    model.graph.node.append(onnx.helper.make_node("Neg", ["upright"], ["counts"]))
    flipped = TransformCodec(codec.graph, codec.model, codec.design, model.SerializeToString())
    payload = codec.encode_block(held_out(signal())[:400]).payload
    total = flipped.decode_block(payload, 400).astype(int) + codec.decode_block(payload, 400)
    assert np.abs(total).max() <= 1


def test_a_decoder_with_folded_weights_runs_as_a_graph():
    codec = lfpae.load_model(CASE).codec
    assert codec.reconstruct.synthesis is None


def test_a_codec_that_has_decoded_can_be_sent_to_another_process():
    codec = usual_codec(TINY)
    payload = codec.encode_block(held_out(signal())[:400]).payload
    expected = codec.decode_block(payload, 400)
    assert np.array_equal(pickle.loads(pickle.dumps(codec)).decode_block(payload, 400), expected)
