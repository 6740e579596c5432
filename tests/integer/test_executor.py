import numpy as np
import pytest
from hypothesis import given, settings

from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.executor import Executor
from lfpae.integer.graph import Graph
from lfpae.integer.interpreter import run
from tests.integer.graphs import graphs_with_windows

EXTREMES = np.array([-32768, -32767, -1, 0, 1, 255, 32766, 32767], np.int16)


def assert_agrees(graph, windows):
    expected, result = run(graph, windows), Executor(graph).run(windows)
    np.testing.assert_array_equal(result.output, expected.output.astype(np.int32), strict=True)
    assert result.clipped_inputs == expected.clipped_inputs
    assert result.clipped_activations == expected.clipped_activations


@settings(max_examples=100, deadline=None, derandomize=True)
@given(graphs_with_windows())
def test_every_prefix_of_a_graph_agrees_with_the_interpreter(case):
    # A later clamp could hide a wrong value, so each tensor takes a turn as the output.
    graph, windows = case
    for count in range(1, len(graph.nodes) + 1):
        sizes = graph.window_samples, graph.channels
        assert_agrees(Graph(*sizes, graph.nodes[:count], graph.accumulator_bits), windows)


@pytest.mark.parametrize("channels", [4, 5, 499])
@pytest.mark.parametrize("value", [263, 265, -265, 32767, -32767])
def test_sums_are_exact_on_both_sides_of_the_float32_limit(channels, value):
    builder = GraphBuilder(1, channels, 32)
    builder.add("sum", ops.Pointwise(np.full((channels, 1), 127, np.int8)))
    assert_agrees(builder.build(), np.full((2, 1, channels), value, np.int16))


def test_a_tensor_with_two_readers_keeps_its_own_values():
    builder = GraphBuilder(2, 4, 32)
    raw = builder.add("raw", ops.Pointwise(np.eye(4, dtype=np.int8) * 3))
    scaled = builder.add("scaled", ops.requantize_by(np.full(4, 0.3)))
    clamped = builder.add("clamped", ops.Clamp(-100, 100))
    builder.add("all", ops.Gather(np.arange(24)[None, None]), raw, scaled, clamped)
    assert_agrees(builder.build(), EXTREMES.reshape(1, 2, 4))


def test_repeated_and_reversed_rescalings_are_each_applied():
    builder = GraphBuilder(2, 4, 32)
    scale = ops.requantize_by(np.full(4, 0.7), np.arange(4))
    chain = [ops.Clamp(-30000, 30000), ops.Clamp(0, 32000, activation=True), scale, scale]
    for i, op in enumerate([*chain, ops.Clamp(1, 9000)]):
        builder.add(f"step{i}", op, input_stage=i == 0)
    assert_agrees(builder.build(), EXTREMES.reshape(1, 2, 4))
