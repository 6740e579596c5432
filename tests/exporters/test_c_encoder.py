"""The C against the interpreter and the Python coder, with warnings as errors and sanitisers."""

import re
import shutil

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lfpae
from lfpae.codecs.autoencoder.quantised import AutoencoderCodec
from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.transform.codec import TransformCodec, TransformDesign
from lfpae.exporters.c.memory import plan_memory
from lfpae.exporters.vectors import trial_counts
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.graph import INPUT
from lfpae.integer.sparsity import Sparsity, kept_mask, lfsr_seeds
from tests.codecs.autoencoder.codecs import any_coded_codec
from tests.codecs.transform.test_block_coder import CHANNELS, any_model, any_values
from tests.exporters.c_bench import (
    assert_needs_no_library,
    make,
    needs_compiler,
    sanitised_packets,
    write,
)
from tests.integer.graphs import KINDS, _narrow, _operation, graphs_with_windows
from tests.paths import STORED

pytestmark = needs_compiler

FAMILIES = ["autoencoder-v1", "dense-v1", "transform-v1", "transform-tiny-v1"]
# The made-up codecs only encode, so any decoder will do.
DECODER = (STORED / "dense-v1/model/decoder.onnx").read_bytes()


def latent_codec(graph):
    signed = graph.output.range[0] < 0
    return AutoencoderCodec(graph, DECODER, graph.output.bits, signed)


def assert_streams_like_python(folder, model, counts, **limits):
    golden = write(folder, model.codec, counts, EncodeOptions(**limits))
    stream, encoder = sanitised_packets(folder), lfpae.StreamEncoder(model, **limits)
    packets = encoder.push(counts) + encoder.flush()
    assert stream == b"".join(packets)

    decoder, spans, start = lfpae.StreamDecoder(model), [], 0
    for length in map(len, packets):
        spans += decoder.push(stream[start : (start := start + length)])
    spans += decoder.flush(len(counts))
    assert np.concatenate([span.counts for span in spans])[: len(counts)].shape == counts.shape
    return golden


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_on_real_windows(tmp_path, shared_data, family):
    model = lfpae.load_model(STORED / family / "model")
    real = np.load(shared_data / "recordings/array65-test.npy", mmap_mode="r")
    counts = np.array(real.reshape(-1, real.shape[-1])[:1937, : model.codec.channels])
    assert counts.dtype == np.int16
    assert_streams_like_python(tmp_path, model, counts)


@pytest.mark.parametrize(
    ("family", "windows", "limits"),
    [
        ("autoencoder-v1", 0.07, {}),
        ("coded-autoencoder-v1", 17.3, {}),
        ("dense-v1", 17.3, {}),
        ("transform-v1", 16.2, {}),
        ("transform-v1", 300.7, {"ratio": 20}),
        ("transform-v1", 20.01, {"max_packet_bytes": 2}),
        ("transform-tiny-v1", 300, {"ratio": 8, "max_packet_bytes": 130}),
        ("transform-tiny-v1", 20.5, {"max_packet_bytes": 17}),
    ],
)
def test_extremes_flushes_rate_control_and_caps(tmp_path, family, windows, limits):
    model = lfpae.load_model(STORED / family / "model")
    counts = trial_counts(model.codec, round(windows * model.codec.window_samples))
    assert_streams_like_python(tmp_path, model, counts, **limits)


@settings(max_examples=5, phases=[Phase.generate])
@given(st.integers(0, 2**32 - 1))
def test_any_coder_of_latents(tmp_path_factory, seed):
    folder = tmp_path_factory.mktemp("coder")
    golden = write(folder, *any_coded_codec(seed))
    assert sanitised_packets(folder) == b"".join(golden.packets)


@settings(max_examples=8, phases=[Phase.generate])
@given(graphs_with_windows())
def test_any_graph(tmp_path_factory, case):
    graph, windows = case
    counts = windows.reshape(-1, graph.channels)
    counts = counts[: len(counts) - graph.window_samples * 2 // 3]
    folder = tmp_path_factory.mktemp("graph")
    golden = write(folder, latent_codec(graph), counts)
    assert sanitised_packets(folder) == b"".join(golden.packets)


def test_all_operations_in_one_graph(tmp_path):
    """A few random graphs may miss a kind; here none is, and branches compete for memory."""
    rng, builder = np.random.default_rng(0), GraphBuilder(11, 5)
    _narrow(builder, "input", rng, wide=False, input_stage=True)
    image = builder.add("image", ops.Transpose((1, 2, 0)))
    source = builder.add("wide", ops.Pointwise(rng.integers(-128, 128, (1, 7)).astype(np.int8)))
    _narrow(builder, source, rng, wide=False)
    source, ends = builder.last, [INPUT, image]
    for kind in KINDS:
        ends.append(builder.add(kind, _operation(kind, builder.tensors[source], rng), source))
    ends += [builder.add(f"add{n}", ops.Add(bool(n)), source, "delay") for n in (0, 1)]
    for kept in (4, 8, 12):
        seeds = lfsr_seeds(kept, kept)
        for sparsity in (Sparsity("stochastic", kept, seeds), Sparsity("magnitude", kept)):
            weight = rng.integers(-128, 128, (7, 80)).astype(np.int8)
            pruned = ops.Pointwise(weight * kept_mask(weight, sparsity), sparsity)
            ends.append(builder.add(f"{sparsity.method}{kept}", pruned, source))
    size = sum(builder.tensors[name].size for name in ends)
    builder.add("all", ops.Gather(np.arange(size)[None, None, ::-1]), *ends)
    counts = rng.integers(-(2**15), 2**15, (11 * 18, 5)).astype(np.int16)
    golden = write(tmp_path, latent_codec(builder.build()), counts)
    assert sanitised_packets(tmp_path) == b"".join(golden.packets)


@pytest.mark.parametrize("seed", range(4))
def test_any_coder_constants(tmp_path, seed):
    rng = np.random.default_rng(seed)
    model, builder = any_model(rng), GraphBuilder(9, CHANNELS)
    multipliers = any_values(rng, np.dtype("u1"), CHANNELS).astype(np.int32) * 8 + 7
    builder.add("large", ops.Requantize(multipliers, np.zeros(CHANNELS, np.uint8)))
    size = model.scales.size + int(model.band_rows.sum()) * CHANNELS
    builder.add("values", ops.Gather(rng.integers(9 * CHANNELS, size=(1, 1, size))))
    codec = TransformCodec(builder.build(), model, TransformDesign(5, 3, 100, 0), DECODER)
    counts = any_values(rng, np.dtype("i2"), (9 * 200, CHANNELS))
    golden = write(tmp_path, codec, counts, EncodeOptions(ratio=2 if seed % 2 else None))
    assert sanitised_packets(tmp_path) == b"".join(golden.packets)


def test_a_chain_keeps_two_tensors_at_a_time():
    builder = GraphBuilder(10, 10)
    for i in range(6):
        builder.add(f"sum{i}", ops.Pointwise(np.ones((10, 10), np.int8)))
        builder.add(f"clamp{i}", ops.Clamp(-128, 127))
    assert plan_memory(builder.build()).total_bytes == 200 + 2 * 100


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    codec = lfpae.load_model(STORED / "transform-v1/model").codec
    golden = write(folder, codec, trial_counts(codec, 12 * codec.window_samples))
    assert any(map(codec.spilled_rows, golden.blocks)) and golden.clipped_activations
    return folder


@pytest.mark.parametrize(
    ("file", "before", "named"),
    [
        ("c/model.c", r"_band1_weight\[\d+\] = {\s+-?\d*", "layer band1:"),
        ("c/model.c", r"lfpae_coder_chances\[\d+\] = {\s+\d*", "the entropy coder:"),
        ("vectors/*_band1.hex", r"\n\w*", "layer band1 gives"),
        ("vectors/counts.hex", r"\n\w*", "input:"),
        ("vectors/packets.hex", r"(\w+\n){9}\w", "packet 0 differs"),
    ],
)
def test_make_check_names_what_was_changed(written, tmp_path, file, before, named):
    folder = shutil.copytree(written, tmp_path / "copy")
    (path,) = folder.glob(file)
    text = path.read_text()
    place = re.search(before + r"(?=\w)", text).end()
    path.write_text(text[:place] + "01"[text[place] == "0"] + text[place + 1 :])
    result = make(folder, "check", "CFLAGS=-O0")
    assert result.returncode != 0
    assert result.stdout.startswith(f"FAILED: {named}")


@pytest.mark.skipif(not shutil.which("nm"), reason="needs nm")
def test_the_encoder_needs_no_library(written, tmp_path):
    assert_needs_no_library(shutil.copytree(written, tmp_path / "copy"))


def test_names_stay_text(tmp_path):
    builder = GraphBuilder(3, 2)
    for name in ['*/ "a" ??/\n#error %s %n \\', "../µ\0", "../µ\1"]:
        builder.add(name, ops.Pointwise(np.ones((2, 2), np.int8)))
    write(tmp_path, latent_codec(builder.build()), np.ones((3, 2), np.int16))
    assert make(tmp_path, "check").returncode == 0
    (vector,) = tmp_path.glob("vectors/00_*")
    vector.write_text("0\n" * 6)
    assert 'layer */ "a" ??/\n#error %s %n \\ gives 2' in make(tmp_path, "check").stdout
