import numpy as np
import pytest

import lfpae
from lfpae.codecs.autoencoder.quantised import AutoencoderCodec
from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.transform.codec import TransformCodec
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.graph import INPUT
from tests.paths import STORED

CASE = STORED / "transform-v1"


def delayed_graph(window_samples, channels, size):
    """Each window less the one two before it, clipped on the way in and on the way out."""
    builder = GraphBuilder(window_samples, channels)
    now = builder.add("now", ops.Clamp(-100, 100), INPUT, input_stage=True)
    builder.add("last", ops.Delay())
    builder.add("change", ops.Add(subtract=True), now, builder.add("older", ops.Delay()))
    builder.add("held", ops.Clamp(-128, 127))
    builder.add("out", ops.Gather((np.arange(size) % (window_samples * channels))[None, None]))
    return builder.build()


@pytest.mark.parametrize("kind", ["autoencoder", "transform"])
def test_a_graph_with_delays_streams_as_it_encodes_a_block(kind):
    like = lfpae.load_model(CASE / "model").codec
    window = like.window_samples
    graph = delayed_graph(window, like.channels, like.graph.output.size)
    codec = AutoencoderCodec(graph, b"", 8, signed=True)
    if kind == "transform":
        codec = TransformCodec(graph, like.model, like.design, b"")
    counts = np.random.default_rng(0).integers(-150, 150, (5 * window - 7, 4), dtype=np.int16)

    whole, encode = codec.encode_block(counts), codec.start_encoding(EncodeOptions())
    parts = [encode(counts[: (sent + 1) * window], sent) for sent in range(5)]
    assert tuple(part.payload for part in parts) == whole.packets
    assert sum(part.clipped_inputs for part in parts) == whole.clipped_inputs > 0
    assert sum(part.clipped_activations for part in parts) == whole.clipped_activations > 0
