from fractions import Fraction
from math import floor

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.nn import functional

from lfpae.bundle import pack_bundle, unpack_bundle
from lfpae.errors import LfpaeError
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.graph import Graph, Node
from lfpae.integer.interpreter import apply, run, to_windows
from lfpae.integer.sparsity import Sparsity, lfsr_seeds
from lfpae.integer.storage import graph_from_stored, graph_to_stored
from tests.integer.graphs import graphs_with_windows


@settings(max_examples=200)
@given(graphs_with_windows())
def test_every_tensor_has_its_proven_shape_and_range(case):
    graph, windows = case
    for name, values in run(graph, windows).tensors.items():
        tensor = graph.tensors[name]
        assert values.shape == (len(windows), *tensor.shape)
        assert (values >= tensor.low).all() and (values <= tensor.high).all()


@given(graphs_with_windows())
def test_a_stored_graph_computes_the_same(case):
    graph, windows = case
    data = pack_bundle(*graph_to_stored(graph))
    loaded = graph_from_stored(*unpack_bundle(data))
    assert np.array_equal(run(loaded, windows).output, run(graph, windows).output)
    assert pack_bundle(*graph_to_stored(loaded)) == data


@given(graphs_with_windows(kinds=["conv", "depthwise", "sum", "max"]))
def test_sliding_operations_agree_with_torch(case):
    graph, windows = case
    tensors = run(graph, windows).tensors
    for node in graph.nodes:
        x, op = torch.tensor(tensors[node.inputs[0]]).double().permute(0, 3, 1, 2), node.op
        if isinstance(op, ops.Conv):
            weight = torch.tensor(op.weight).double().permute(3, 2, 0, 1)
            y = functional.conv2d(x, weight, None, op.stride, op.padding)
        elif isinstance(op, ops.Depthwise):
            weight = torch.tensor(op.weight).double().permute(2, 0, 1)[:, None]
            y = functional.conv2d(x, weight, None, op.stride, op.padding, groups=len(weight))
        elif isinstance(op, ops.Pool) and op.mode == "sum":
            y = functional.avg_pool2d(x, op.kernel, op.stride, divisor_override=1)
        elif isinstance(op, ops.Pool):
            y = functional.max_pool2d(x, op.kernel, op.stride)
        else:
            continue
        assert np.array_equal(y.permute(0, 2, 3, 1).numpy(), tensors[node.name])


@given(
    st.integers(-(2**31), 2**31 - 1),
    st.integers(-(2**23), 2**23 - 1),
    st.integers(0, 2047),
    st.integers(0, 31),
)
def test_requantisation_rounds_to_nearest_with_ties_up(x, bias, multiplier, shift):
    op = ops.Requantize(np.array([multiplier]), np.array([shift], np.uint8), np.array([bias]))
    exact = Fraction((x + bias) * multiplier, 2**shift)
    assert apply(op, np.array([x]))[0] == floor(exact + Fraction(1, 2))


@given(st.floats(1e-6, 2047))
def test_a_scale_is_kept_to_eleven_bits(scale):
    op = ops.requantize_by(np.array([scale]))
    assert op.multiplier[0] / 2.0 ** op.shift[0] == pytest.approx(scale, rel=2**-10.9)


def test_a_sum_that_might_overflow_is_split_or_refused():
    wide = ops.Pointwise(np.full((1000, 1), 127, np.int8))
    builder = GraphBuilder(1, 1000)
    builder.add("narrow", ops.Clamp(0, 255))
    builder.add("wide", wide)
    graph = builder.build()
    assert graph.nodes[-1].op.parts == 4
    assert run(graph, np.full((1, 1, 1000), 300, np.int16)).output.item() == 1000 * 127 * 255
    with pytest.raises(LfpaeError, match=r"'wide'.*needs 26 bits of 24"):
        Graph(1, 1000, (graph.nodes[0], Node("wide", wide, ("narrow",))))


def test_weights_outside_the_lfsr_mask_are_refused():
    builder = GraphBuilder(1, 2)
    op = ops.Pointwise(np.ones((2, 16), np.int8), Sparsity("stochastic", 4, lfsr_seeds(1, 4)))
    with pytest.raises(LfpaeError, match="outside its pruning mask"):
        builder.add("pruned", op)


def test_clipping_is_counted_but_rectifying_is_not():
    builder = GraphBuilder(1, 4)
    builder.add("input", ops.Clamp(-10, 10), input_stage=True)
    builder.add("relu", ops.Clamp(0, 5, activation=True))
    result = run(builder.build(), np.array([[[-20, -3, 4, 7]]], np.int16))
    assert (result.clipped_inputs, result.clipped_activations) == (1, 1)


def test_a_delay_starts_each_block_at_zero():
    assert apply(ops.Delay(), np.array([5, 6, 7]).reshape(3, 1, 1, 1)).ravel().tolist() == [0, 5, 6]


def test_a_partial_window_is_mirrored():
    assert to_windows(np.array([[1], [2]]), 5).ravel().tolist() == [1, 2, 2, 1, 1]
