import json
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx.numpy_helper import to_array

import lfpae
from lfpae.exporters.onnx.qonnx import export_qonnx, run_qonnx
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.interpreter import run
from tests.exporters.families import FAMILIES, own_windows, real_windows, stored_graph


@pytest.fixture(scope="module", params=FAMILIES)
def exported(request, tmp_path_factory):
    graph, path = stored_graph(request.param), tmp_path_factory.mktemp("qonnx") / "encoder.onnx"
    return graph, path, export_qonnx(graph, path, own_windows(request.param, 2))


def test_every_family_is_within_a_step(exported):
    graph, _, report = exported
    assert report["largest_difference_steps"] <= 1 and report["differing_share"] < 0.02
    assert json.loads(json.dumps(report))["values"] == 2 * graph.output.size


def test_every_family_is_within_a_step_on_real_windows(exported, shared_data):
    graph, path, _ = exported
    windows = real_windows(shared_data, graph, 2)
    assert np.abs(run_qonnx(path.read_bytes(), windows) - run(graph, windows).output).max() <= 1


def test_the_file_holds_no_path(exported):
    _, path, _ = exported
    for place in (path.parent, Path(lfpae.__file__).parent, sys.prefix, "site-packages"):
        assert str(place).encode() not in path.read_bytes()


def test_every_operation_is_exact_where_float32_is_and_has_its_true_width(tmp_path):
    rng = np.random.default_rng(0)
    builder = GraphBuilder(9, 5)

    def add(name, op, *inputs):
        builder.add(name, op, *inputs)

    def weights(*shape):
        return rng.integers(-4, 4, shape).astype(np.int8)

    add("halves", ops.requantize_by(np.full(5, 0.5), np.arange(5)))
    add("input", ops.Clamp(-20, 25))
    add("image", ops.Transpose((2, 1, 0)))
    add("conv", ops.Conv(weights(2, 3, 1, 3), (1, 2), (1, 1)))
    add("eighths", ops.requantize_by(np.full(3, 0.125)))
    add("relu", ops.Clamp(0, 15, activation=True))
    add("lookup", ops.Lookup(np.arange(16) ** 2 // 4 - 9, 0))
    add("depthwise", ops.Depthwise(weights(3, 2, 3), (1, 1), (1, 0)))
    add("max", ops.Pool("max", (2, 1), (2, 1)))
    add("sum", ops.Pool("sum", (1, 2)))
    add("turned", ops.Transpose((1, 2, 0)))
    add("delay", ops.Delay())
    add("change", ops.Add(subtract=True), "turned", "delay")
    add("gather", ops.Gather(rng.integers(27 + 90, size=(3, 4, 5))), "change", "relu")
    add("pointwise", ops.Pointwise(weights(5, 2)))
    add("dense", ops.Dense(weights(24, 7)))
    windows = rng.integers(-60, 60, (3, 9, 5)).astype(np.int16)
    report = export_qonnx(builder.build(), tmp_path / "all.onnx", windows)
    assert (report["largest_difference_steps"], report["differing_share"]) == (0, 0)

    stored = onnx.load(tmp_path / "all.onnx").graph
    assert [port.name for port in stored.input] == ["counts", "previous_0"]
    assert [port.name for port in stored.output] == ["latents", "next_0"]
    constants = {tensor.name: to_array(tensor) for tensor in stored.initializer}
    quantisers = [node for node in stored.node if node.op_type == "Quant"]
    bits = [(node.input[0] in constants, int(constants[node.input[3]])) for node in quantisers]
    assert [width for is_weight, width in bits if is_weight] == [3, 3, 2, 3, 3]
    assert sorted(width for is_weight, width in bits if not is_weight) == [4, 6, 7, 11, 11, 16]


def test_the_report_shows_what_float32_loses(tmp_path):
    builder = GraphBuilder(4, 1)
    builder.add("wide", ops.requantize_by(np.array([2047.0])))
    # Of these products, only the last needs more than float32's 24 bits.
    windows = np.array([0, 1, -5, 32767], np.int16).reshape(1, 4, 1)
    report = export_qonnx(builder.build(), tmp_path / "wide.onnx", windows)
    assert (report["largest_difference_steps"], report["differing_share"]) == (1, 0.25)
