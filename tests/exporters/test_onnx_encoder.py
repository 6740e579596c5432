import numpy as np
import onnx
import pytest
from hypothesis import given, settings

from lfpae.exporters.onnx.encoder import encoder_onnx, run_encoder_onnx
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.interpreter import run
from tests.exporters.families import FAMILIES, own_windows, real_windows, stored_graph
from tests.integer.graphs import graphs_with_windows


def assert_exact(graph, windows):
    output = run_encoder_onnx(encoder_onnx(graph), windows)
    expected = run(graph, windows).output.astype(np.int32)
    np.testing.assert_array_equal(output, expected, strict=True)
    return output


@settings(max_examples=80)
@given(graphs_with_windows())
def test_any_graph_is_exact(case):
    assert_exact(*case)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_exact_on_real_windows(family, shared_data):
    graph = stored_graph(family)
    assert assert_exact(graph, real_windows(shared_data, graph, 16)).std() > 0


@pytest.mark.parametrize("family", FAMILIES)
def test_the_model_is_valid_and_holds_only_integers(family):
    graph = stored_graph(family)
    assert_exact(graph, own_windows(family, 4))
    model = onnx.ModelProto.FromString(encoder_onnx(graph))
    onnx.checker.check_model(model, full_check=True)
    tensors = onnx.shape_inference.infer_shapes(model).graph.value_info
    types = {tensor.type.tensor_type.elem_type for tensor in tensors}
    assert types == {onnx.TensorProto.INT32, onnx.TensorProto.INT64}


@pytest.mark.parametrize("shift", [1, 12, 31])
def test_rounding_is_exact_for_every_count_with_products_past_32_bits(shift):
    builder = GraphBuilder(2**16, 1, 32)
    builder.add("gain", ops.Pointwise(np.array([[1, -1, 31]], np.int8)))
    multipliers, biases = np.array([1, 1, 2047]), np.array([0, -(2**23), 2**23 - 1])
    shifts = np.array([shift, shift, max(shift, 4)], np.uint8)
    builder.add("rounded", ops.Requantize(multipliers, shifts, biases))
    assert_exact(builder.build(), np.arange(-(2**15), 2**15).astype(np.int16).reshape(1, -1, 1))
