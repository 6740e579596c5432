import numpy as np
import pytest
from onnx import TensorProto, helper

from lfpae.codecs import onnx_bounds
from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.errors import LfpaeError
from tests.container.oversized_claims import onnx_graph

node = helper.make_node


def run(model, rows=3):
    return OnnxRunner(model.SerializeToString())(np.ones((rows, 2)))


def test_the_bound_is_checked_for_each_input_shape(monkeypatch):
    monkeypatch.setattr(onnx_bounds, "MAX_TENSOR_BYTES", 1000)
    model = onnx_graph([node("Relu", ["x"], ["y"])], ["n", 2])
    runner = OnnxRunner(model.SerializeToString())
    assert runner(np.ones((50, 2))).shape == (50, 2)
    with pytest.raises(LfpaeError, match="of tensors"):
        runner(np.ones((70, 2)))


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        (
            [
                node("Cast", ["x"], ["whole"], to=TensorProto.INT64),
                node("ReduceMax", ["whole"], ["shape"], axes=[0], keepdims=0),
                node("Expand", ["x", "shape"], ["y"]),
            ],
            "cannot be known",
        ),
        (
            [node("Cast", ["x"], ["n"], to=TensorProto.INT64), node("Div", ["n", "n"], ["y"])],
            "cannot be known",
        ),
        ([node("NonZero", ["x"], ["at"]), node("Shape", ["at"], ["y"])], "depends on the data"),
        ([node("Relu", ["x"], ["y"]), node("Relu", ["x"], ["y"])], "taken"),
        ([node("Cast", ["x"], ["y"], to=TensorProto.STRING)], "plain numbers"),
        ([node("MaxPool", ["x"], ["y"], kernel_shape=[1], strides=[0])], "below 1"),
        (
            [node("Einsum", ["x"] * 11, ["y"], equation="ab,cd,ef,gh,ij,kl,mn,op,qr,st,uv->")],
            "of tensors",
        ),
        ([node("RandomNormal", [], ["y"], shape=[1])], "no bound"),
        ([node("Relu", ["later"], ["y"]), node("Relu", ["x"], ["later"])], "cannot be run"),
    ],
)
def test_what_cannot_be_bounded_is_refused(nodes, message):
    with pytest.raises(LfpaeError, match=message):
        run(onnx_graph(nodes, ["n", 2]))


def test_a_declared_shape_is_not_believed():
    nodes = [
        node("Relu", ["x"], ["a"]),
        node("Shape", ["a"], ["shape"]),
        node("ConstantOfShape", ["shape"], ["y"]),
    ]
    with pytest.raises(LfpaeError, match="does not take"):
        run(onnx_graph(nodes, [1 << 40, 2]))
    model = onnx_graph(nodes, ["n", 2])
    model.graph.value_info.append(helper.make_tensor_value_info("a", TensorProto.FLOAT, [1000, 2]))
    assert run(model).shape == (3, 2)


def test_stored_tensors_that_claim_much_and_hold_little():
    dense, sparse = (onnx_graph([node("Relu", ["x"], ["y"])], ["n", 2]) for _ in range(2))
    dense.graph.initializer.add(name="w", data_type=TensorProto.FLOAT, dims=[1 << 40])
    sparse.graph.sparse_initializer.add(dims=[1 << 40])
    for model, message in ((dense, "of tensors"), (sparse, "sparse")):
        with pytest.raises(LfpaeError, match=message):
            run(model)


def test_ordinary_pytorch_layers_pass():
    import torch
    from torch import nn
    from torch.nn import functional

    from lfpae.training.serialisation import decoder_onnx

    kept = torch.arange(16) % 2 == 0

    class Decoder(nn.Module):
        def __init__(self):
            super().__init__()
            self.layers = nn.Sequential(
                *(nn.Linear(4, 32), nn.GELU(), nn.LayerNorm(32), nn.Unflatten(1, (4, 2, 4))),
                *(nn.ConvTranspose2d(4, 8, 3, 2, 1, 1), nn.GroupNorm(2, 8), nn.PixelShuffle(2)),
                *(nn.ReflectionPad2d(1), nn.Conv2d(2, 2, 3), nn.PReLU(), nn.AvgPool2d(2)),
                *(nn.Upsample(scale_factor=2), nn.Upsample((4, 8), mode="bilinear")),
                *(nn.SiLU(), nn.Flatten(1, 2), nn.Conv1d(8, 8, 3, padding="same"), nn.Dropout()),
                nn.TransformerEncoderLayer(8, 2, 8, batch_first=True),
            )
            self.recurrent = nn.GRU(8, 4, batch_first=True, bidirectional=True)

        def forward(self, latents):
            x = self.recurrent(self.layers(latents.flatten(1)))[0]
            x = functional.pad(x, (1, 1)).repeat(1, 2, 1).cumsum(1)
            x = x[:, kept] @ torch.eye(10) + functional.one_hot(x.argmax(-1), 10)[:, kept]
            x = torch.einsum("nab,ncb,ncd->nad", x, x, x).tanh()
            first, second = x.view(x.shape[0], x.shape[1] // 2, -1).chunk(2, -1)
            return torch.einsum("...ab,...cb->...ac", first, second) + torch.arange(x.shape[1] // 2)

    torch.manual_seed(0)
    decoder, latents = Decoder().eval(), torch.randn(3, 4)
    runner = OnnxRunner(decoder_onnx(decoder, np.ones(4), (1, 1, 4)))
    np.testing.assert_allclose(runner(latents.numpy()), decoder(latents).detach(), atol=1e-2)
