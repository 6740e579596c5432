import subprocess
import sys

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.errors import LfpaeError


def adder():
    x, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, ["n", 2]) for name in "xy")
    weight = numpy_helper.from_array(np.float32([1, 2]), "w")
    graph = helper.make_graph([helper.make_node("Add", ["x", "w"], ["y"])], "g", [x], [y], [weight])
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)


def run(model):
    return OnnxRunner(model.SerializeToString())(np.ones((3, 2)))


def test_runs_a_graph():
    np.testing.assert_array_equal(run(adder()), [[2, 3]] * 3)


@pytest.mark.parametrize(
    "place",
    [
        lambda model: model.graph.initializer.add(),
        lambda model: model.graph.sparse_initializer.add().values,
        lambda model: model.graph.node[0].attribute.add().t,
        lambda model: model.graph.node[0].attribute.add().sparse_tensors.add().indices,
        lambda model: model.functions.add().node.add().attribute.add().tensors.add(),
        lambda model: model.functions.add().attribute_proto.add().g.initializer.add(),
        lambda model: model.training_info.add().algorithm.initializer.add(),
    ],
)
def test_external_data_is_refused_wherever_it_lies(place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "weights.bin").write_bytes(bytes(8))
    model = adder()
    tensor = place(model)
    tensor.data_location = TensorProto.EXTERNAL
    tensor.external_data.add(key="location", value="weights.bin")
    with pytest.raises(LfpaeError, match="another file"):
        run(model)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.graph.node.add(op_type="Gelu", domain="com.microsoft"), "domain"),
        (lambda model: model.graph.node.add(op_type="Loop"), "control-flow"),
        (lambda model: model.graph.node.add(op_type="Scan"), "control-flow"),
        (lambda model: model.graph.node.add(op_type="If"), "control-flow"),
        (lambda model: model.graph.node[0].attribute.add().graphs.add(), "control-flow"),
        (lambda model: model.functions.add(name="f"), "functions"),
        (lambda model: model.graph.output.append(model.graph.input[0]), "one tensor"),
        (lambda model: setattr(model.graph.node[0], "op_type", "Unknown"), "operator 'Unknown'"),
    ],
)
def test_other_graphs_are_refused(change, message):
    model = adder()
    change(model)
    with pytest.raises(LfpaeError, match=message):
        run(model)


@pytest.mark.parametrize("data", [b"", b"not onnx", adder().SerializeToString()])
def test_errors_are_ours_and_quiet(data, capfd):
    runner = OnnxRunner(data)
    with pytest.raises(LfpaeError, match="stored decoder"):
        runner(np.ones((3, 5)))
    assert tuple(capfd.readouterr()) == ("", "")


def test_nothing_heavy_is_imported_before_first_use():
    code = (
        "import sys; from lfpae.codecs.onnx_runner import OnnxRunner; OnnxRunner(b'');"
        "assert not {'onnx', 'onnxruntime', 'torch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
