"""A stored ONNX graph as a torch module, so that its weights can be trained without its code.

It covers what PyTorch's usual layers are exported as, at the operator set that lfpae writes.
"""

import math
from collections.abc import Callable
from typing import Any

import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor, nn
from torch.nn import functional as F

# These stored tensors are measured, not learned, and a step of the usual size would wreck them.
_FIXED_NAMES = ("scale", "scaling.offset", "scaling.spread", "running_mean", "running_var")


def _tensor(stored: Any) -> Tensor:
    return torch.from_numpy(numpy_helper.to_array(stored).copy())


def _convolution(name: str) -> Callable[..., Tensor]:
    def convolve(x: Tensor, weight: Tensor, bias: Tensor | None = None, **given: Any) -> Tensor:
        axes = x.ndim - 2
        pads = given.get("pads", [0] * 2 * axes)
        options = {"stride": given.get("strides", 1), "dilation": given.get("dilations", 1)}
        if given.get("auto_pad") == "SAME_UPPER":
            options["padding"] = "same"
        elif name == "conv":
            x = _pad(x, torch.tensor([0, 0, *pads[:axes], 0, 0, *pads[axes:]]))
        else:
            options |= {"padding": pads[:axes], "output_padding": given.get("output_padding", 0)}
        return getattr(F, f"{name}{axes}d")(
            x, weight, bias, groups=given.get("group", 1), **options
        )

    return convolve


def _pool(name: str) -> Callable[..., Tensor]:
    def pool(x: Tensor, kernel_shape: list[int], strides: Any = 1, **given: Any) -> Tensor:
        axes, ceil = len(kernel_shape), bool(given.get("ceil_mode"))
        padding = given.get("pads", [0] * axes)[:axes]
        own = {"count_include_pad": bool(given.get("count_include_pad"))} if name == "avg" else {}
        function = getattr(F, f"{name}_pool{axes}d")
        return function(x, kernel_shape, strides, padding, ceil_mode=ceil, **own)

    return pool


def _pad(x: Tensor, pads: Tensor, value: Any = None, mode: str = "constant") -> Tensor:
    ends = pads.reshape(2, -1).T.flip(0).flatten().tolist()
    if mode == "constant":
        return F.pad(x, ends, value=0 if value is None else float(value))
    return F.pad(x, ends[:-4], {"edge": "replicate"}.get(mode, mode))


def _resize(x: Tensor, _: Any, scales: Any = None, sizes: Any = None, **given: Any) -> Tensor:
    to = {"scale_factor": scales[2:].tolist()} if sizes is None else {"size": sizes[2:].tolist()}
    if given["mode"] == "nearest":
        return F.interpolate(x, **to)
    corners = given.get("coordinate_transformation_mode") == "align_corners"
    return F.interpolate(x, **to, mode="bi" * (x.ndim == 4) + given["mode"], align_corners=corners)


def _slice(x: Tensor, starts: Tensor, ends: Tensor, axes: Any = None, steps: Any = None) -> Tensor:
    for i, axis in enumerate(range(len(starts)) if axes is None else axes.tolist()):
        part = slice(int(starts[i]), int(ends[i]), 1 if steps is None else int(steps[i]))
        x = x.index_select(axis, x.new_tensor(range(x.shape[axis])[part], dtype=torch.int64))
    return x


def _unsqueeze(x: Tensor, axes: Tensor) -> Tensor:
    for axis in sorted((axes % (x.ndim + len(axes))).tolist()):
        x = x.unsqueeze(axis)
    return x


def _gemm(a: Tensor, b: Tensor, c: Any = 0, alpha: float = 1, beta: float = 1, **given: int) -> Any:
    return (
        alpha * (a.T if given.get("transA") else a) @ (b.T if given.get("transB") else b) + beta * c
    )


def _reduction(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    def reduce(x: Tensor, axes: Any = None, keepdims: int = 1) -> Tensor:
        return function(x, list(map(int, range(x.ndim) if axes is None else axes)), bool(keepdims))

    return reduce


def _recurrent(function: Callable[..., Any], gates: list[int]) -> Callable[..., Any]:
    """`gates` puts ONNX's order of gates into PyTorch's."""

    def ordered(values: Tensor) -> Tensor:
        return values.unflatten(0, (len(gates), -1))[gates].flatten(0, 1)

    def recur(x: Tensor, w: Tensor, r: Tensor, b: Any, _: Any, *state: Tensor, **given: Any) -> Any:
        biases = [()] * len(w) if b is None else [each.chunk(2) for each in b]
        weights = [ordered(each) for i in range(len(w)) for each in (w[i], r[i], *biases[i])]
        first, both = state if len(state) > 1 else state[0], len(w) == 2
        y, *last = function(x, first, weights, b is not None, 1, 0.0, True, both, False)
        return y.unflatten(2, (len(w), -1)).transpose(1, 2), *last

    return recur


_OF_TORCH = """Abs Add Ceil Cos Erf Exp Floor Greater Less Log MatMul Mul Neg Pow Reciprocal Relu
    Round Selu Sigmoid Sign Sin Sqrt Sub Tanh Where"""
# Each takes the node's inputs, and its attributes by name.
_OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: getattr(torch, name.lower()) for name in _OF_TORCH.split()},
    "AveragePool": _pool("avg"),
    "BatchNormalization": lambda x, weight, bias, mean, variance, epsilon=1e-5, **_: F.batch_norm(
        x, mean.detach(), variance.detach(), weight, bias, eps=epsilon
    ),
    "Cast": lambda x, to: x.to(getattr(torch, helper.tensor_dtype_to_np_dtype(to).name)),
    "Clip": lambda x, low=None, high=None: x.clamp(low, high),
    "Concat": lambda *parts, axis: torch.cat(parts, axis),
    "Constant": lambda value: value,
    "ConstantOfShape": lambda shape, value: value.reshape(()).expand(shape.tolist()),
    "Conv": _convolution("conv"),
    "ConvTranspose": _convolution("conv_transpose"),
    "DepthToSpace": lambda x, blocksize, **_: F.pixel_shuffle(x, blocksize),
    "Div": lambda x, y: x.div(y, rounding_mode=None if x.is_floating_point() else "trunc"),
    "Einsum": lambda *parts, equation: torch.einsum(equation, *parts),
    "Elu": F.elu,
    "Equal": torch.eq,
    "Expand": lambda x, shape: x.expand(torch.broadcast_shapes(x.shape, shape.tolist())),
    "Flatten": lambda x, axis=1: x.reshape(math.prod(x.shape[:axis]), -1),
    "GRU": _recurrent(torch.gru, [1, 0, 2]),
    "Gather": lambda x, indices, axis=0: x[(slice(None),) * (axis % x.ndim) + (indices,)],
    "Gemm": _gemm,
    "GlobalAveragePool": lambda x: x.mean(list(range(2, x.ndim)), True),
    "HardSigmoid": lambda x, alpha=0.2, beta=0.5: (alpha * x + beta).clamp(0, 1),
    "HardSwish": F.hardswish,
    "Identity": lambda x: x,
    "InstanceNormalization": lambda x, weight, bias, epsilon=1e-5: F.instance_norm(
        x, weight=weight, bias=bias, eps=epsilon
    ),
    "LSTM": _recurrent(torch.lstm, [0, 2, 3, 1]),
    "LayerNormalization": lambda x, weight, bias=None, axis=-1, epsilon=1e-5: F.layer_norm(
        x, x.shape[axis:], weight, bias, epsilon
    ),
    "LeakyRelu": lambda x, alpha=0.01: F.leaky_relu(x, alpha),
    "MaxPool": _pool("max"),
    "Mod": lambda x, y, fmod=0: x.fmod(y) if fmod else x % y,
    "PRelu": lambda x, slope: torch.where(x < 0, slope * x, x),
    "Pad": _pad,
    "Range": lambda start, stop, step: torch.arange(start, stop, step, device=start.device),
    "ReduceMean": _reduction(torch.mean),
    "ReduceSum": _reduction(torch.sum),
    "Reshape": lambda x, shape, allowzero=0: x.reshape(
        [size or x.shape[axis] for axis, size in enumerate(shape.tolist())]
    ),
    "Resize": _resize,
    "Shape": lambda x: x.new_tensor(x.shape, dtype=torch.int64),
    "Slice": _slice,
    "Softmax": lambda x, axis=-1: x.softmax(axis),
    "Softplus": F.softplus,
    # Only a GLU is written without sizes.
    "Split": lambda x, sizes=None, axis=0: (
        x.chunk(2, axis) if sizes is None else x.split(sizes.tolist(), axis)
    ),
    "Squeeze": lambda x, axes: x.squeeze(axes.tolist()),
    "Tile": lambda x, repeats: x.repeat(repeats.tolist()),
    "Transpose": lambda x, perm: x.permute(perm),
    "Unsqueeze": _unsqueeze,
}


def _attribute(stored: Any) -> Any:
    value = helper.get_attribute_value(stored)
    if isinstance(value, onnx.TensorProto):
        return _tensor(value)
    return value.decode() if isinstance(value, bytes) else value


class OnnxModule(nn.Module):
    """`model` has passed OnnxRunner's checks. Raises ValueError for an operator not covered."""

    def __init__(self, model: onnx.ModelProto) -> None:
        super().__init__()
        self._model, graph = model, model.graph
        if missing := sorted({node.op_type for node in graph.node} - _OPERATORS.keys()):
            raise ValueError(f"it uses the operator {missing[0]}")
        self._attributes = [{a.name: _attribute(a) for a in node.attribute} for node in graph.node]
        self.stored = nn.ParameterList()
        for item in graph.initializer:
            fixed = f".{item.name}".endswith(tuple(f".{name}" for name in _FIXED_NAMES))
            self.stored.append(
                nn.Parameter(_tensor(item), item.data_type == item.FLOAT and not fixed)
            )

    def forward(self, source: Tensor) -> Tensor:
        graph = self._model.graph
        values = dict(zip((item.name for item in graph.initializer), self.stored, strict=True))
        values |= {graph.input[0].name: source, "": None}
        for node, given in zip(graph.node, self._attributes, strict=True):
            if "value" in given:
                given = {"value": given["value"].to(source.device)}
            result = _OPERATORS[node.op_type](*(values[name] for name in node.input), **given)
            results = result if isinstance(result, tuple) else (result,)
            values |= {name: x for name, x in zip(node.output, results, strict=False) if name}
        return values[graph.output[0].name]

    def to_onnx(self) -> bytes:
        """The same graph, with the weights as they are now."""
        model = onnx.ModelProto()
        model.CopyFrom(self._model)
        for item, value in zip(model.graph.initializer, self.stored, strict=True):
            item.CopyFrom(numpy_helper.from_array(value.detach().cpu().numpy(), item.name))
        return model.SerializeToString()
