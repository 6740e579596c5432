"""Every back end runs the same vectors as the interpreter, and a failure names its first stage.

The vectors are an export's: full-scale noise, rails, silence, a burst, failing electrodes and moved
offsets, under each limit on the rate.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import lfpae
from lfpae import StreamEncoder
from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.limits import fitted_options
from lfpae.codecs.transform.layered import state
from lfpae.codecs.transform.layered.analysis import analyse
from lfpae.codecs.transform.layered.codec import LayeredCodec
from lfpae.exporters.onnx.encoder import encoder_onnx, run_encoder_onnx
from lfpae.exporters.vectors import trial_counts
from lfpae.hardware.simulation import Job, StreamJob
from lfpae.integer import interpreter
from lfpae.integer.executor import Executor
from lfpae.link.difference import first_difference
from lfpae.workflows.common.targets import choose_target
from tests.exporters import c_bench
from tests.paths import STORED

WINDOWS = 36
GRAPHS = ["layered", "transform-v1", "transform-tiny-v1", "autoencoder-v1", "dense-v1"]
LIMITS = {
    "rate control": EncodeOptions(ratio=30),
    "a cap": EncodeOptions(ratio=12, max_packet_bytes=60),
    "a link": EncodeOptions(link_kbps=100, latency_ms=45),
}
STREAMS = [
    *(("layered", limit) for limit in LIMITS),
    ("transform-tiny-v1", "a cap"),
    *((name, None) for name in GRAPHS[3:]),
]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    @cache
    def model_and_counts(name):
        if name == "layered":
            recording = lfpae.synthetic_recording(4, channels=16, seed=0)
            quick = {"trainer.max_steps": 1, "model.window": 40, "model.block_windows": 5}
            out = tmp_path_factory.mktemp("conformance") / "model"
            model = lfpae.train(recording, out, ratio=30, settings=quick).model
        else:
            model = lfpae.load_model(STORED / name / "model")
        window = model.codec.window_samples
        return model, trial_counts(model.codec, (WINDOWS - 1) * window + window // 3)

    return model_and_counts


def first_differing_layer(graph, windows, run):
    """`run` takes a graph to its output, so it is given longer and longer ones."""
    expected = interpreter.run(graph, windows).tensors
    if np.array_equal(run(graph, windows), expected[graph.nodes[-1].name]):
        return None
    for count, node in enumerate(graph.nodes, 1):
        if not np.array_equal(
            run(replace(graph, nodes=graph.nodes[:count]), windows), expected[node.name]
        ):
            return node.name


GRAPH_BACK_ENDS = {
    "executor": lambda graph, windows: Executor(graph).run(windows).output,
    "onnx": lambda graph, windows: run_encoder_onnx(encoder_onnx(graph), windows),
}


@pytest.mark.parametrize("back_end", GRAPH_BACK_ENDS)
@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_back_end(case, name, back_end):
    model, counts = case(name)
    windows = interpreter.to_windows(counts, model.codec.window_samples)
    assert first_differing_layer(model.codec.graph, windows, GRAPH_BACK_ENDS[back_end]) is None


def test_the_layered_codecs_own_analysis(case):
    model, counts = case("layered")
    codec, work = model.codec, state.new_work(model.codec.model, 16)
    windows = interpreter.to_windows(counts, codec.window_samples).astype(np.int16)
    for window, output in zip(windows, interpreter.run(codec.graph, windows).output, strict=True):
        analyse(codec.parameters, state.new_tables(codec.model, codec.parameters), window, work)
        sums, rows = np.split(output.ravel(), [len(work.sums)])
        assert np.array_equal(work.rows[:, :16].ravel(), rows), "the DCT"
        assert np.array_equal(work.sums, sums), "the sums across channels"


@pytest.mark.parametrize("name", GRAPHS)
def test_raman_or_the_dense_datapath(case, name):
    model, counts = case(name)
    windows = interpreter.to_windows(counts, model.codec.window_samples)
    target, _ = choose_target(model, "simulate", None, None)
    (output,) = target.simulate(Job(model.codec, [windows], model.signal.fs_hz)).outputs
    expected = interpreter.run(model.codec.graph, windows).output
    assert np.array_equal(output, expected), (
        f"{target.title}, by {model.codec.graph.nodes[-1].name}"
    )


def options_of(model, limit):
    return fitted_options(LIMITS.get(limit, EncodeOptions()), model.codec, model.signal)


def packets_of(model, options, counts):
    encoder = StreamEncoder._of(model, options, 0)
    return encoder.push(counts) + encoder.flush()


@c_bench.needs_compiler
@pytest.mark.parametrize(("name", "limit"), STREAMS)
def test_the_c_on_the_host(case, tmp_path, name, limit):
    """Its own bench names the layer, or else the packet."""
    model, counts = case(name)
    c_bench.write(tmp_path, model.codec, counts, options_of(model, limit))
    checked = c_bench.make(tmp_path, "check", "CFLAGS=-O0")
    assert checked.returncode == 0, checked.stdout + checked.stderr


@pytest.mark.hardware
@pytest.mark.parametrize(
    ("hardware", "name", "limit"),
    [
        *(("cortex_m4", *stream) for stream in STREAMS),
        *(("rtl", "layered", limit) for limit in LIMITS),
    ],
)
def test_a_target_that_runs_the_whole_encoder(case, hardware, name, limit):
    model, counts = case(name)
    codec, fs_hz, (target, _) = (
        model.codec,
        model.signal.fs_hz,
        choose_target(model, "simulate", None, hardware),
    )
    options = target.fitted(codec, options_of(model, limit), fs_hz)
    found = target.run(StreamJob(codec, options, model.fingerprint, [counts], fs_hz)).packets
    assert first_difference(codec, options, packets_of(model, options, counts), found) is None


def test_a_wrong_layer_is_named(case):
    model, counts = case("autoencoder-v1")
    graph, windows = model.codec.graph, interpreter.to_windows(counts, 100)[:2]

    def wrong_from_the_fourth(graph, windows):
        return interpreter.run(graph, windows).output + (len(graph.nodes) > 3)

    assert first_differing_layer(graph, windows, wrong_from_the_fourth) == graph.nodes[3].name


@pytest.mark.parametrize(
    ("field", "change", "stage"),
    [
        (
            "constants",
            lambda values: values + np.array([0, 0, 0, 0, 10**6, 0, 0], "i4"),
            "the offsets",
        ),
        ("noise_steps", lambda values: values + 40, "the isolated channels"),
        ("finest_steps", lambda values: values * 0 + 100, "the components"),
    ],
)
def test_a_wrong_stage_of_the_coder_is_named(case, field, change, stage):
    model, counts = case("layered")
    codec, options = model.codec, EncodeOptions()
    changed = codec.parameters._replace(**{field: change(getattr(codec.parameters, field))})
    wrong = replace(model)
    vars(wrong)["codec"] = LayeredCodec(codec.model, changed, codec.design)
    expected, found = (packets_of(each, options, counts) for each in (model, wrong))
    assert first_difference(codec, options, expected, found).endswith(stage)
    assert first_difference(codec, options, expected, expected[:9]) == "packet 9 is missing"
    damaged = [*expected[:3], expected[3][:-1] + bytes([expected[3][-1] ^ 1])]
    assert first_difference(codec, options, expected, damaged).endswith("checksum")
