"""Bounds the memory and work of an ONNX graph, from its input's shape, before it is loaded or run.

Each node's output shapes come from ONNX's own rule for its operator, given the values that
`onnx_values` can follow. A graph with a shape that cannot be found so is refused.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from lfpae.codecs.onnx_values import MOST_VALUES, output_value

# For one run: every tensor and working buffer together, as if none were ever freed.
MAX_TENSOR_BYTES = 8 << 30
MAX_MULTIPLICATIONS = 1 << 42
MAX_NODES = 4096
_MAX_AXES = 12
_MAX_NODE_TENSORS = 1024

_ELEMENTWISE = """Abs Acos Acosh Add And Asin Asinh Atan Atanh Cast Ceil Celu Clip Cos Cosh
    DequantizeLinear Div Elu Equal Erf Exp Floor Gelu Greater GreaterOrEqual HardSigmoid HardSwish
    Identity IsInf IsNaN LeakyRelu Less LessOrEqual Log Max Mean Min Mish Mod Mul Neg Not Or PRelu
    Pow QuantizeLinear Reciprocal Relu Round Selu Sigmoid Sign Sin Sinh Softplus Softsign Sqrt Sub
    Sum Tan Tanh ThresholdedRelu Where Xor"""
# No output of these grows as an input shrinks, so they may take a tensor whose shape is only
# bounded: what NonZero gives, or anything made from that.
_MONOTONE = frozenset(f"{_ELEMENTWISE} Concat Expand Gather MatMul Transpose Unsqueeze".split())
_OTHERS = """ArgMax ArgMin AveragePool BatchNormalization Constant ConstantOfShape Conv
    ConvTranspose CumSum DepthToSpace Dropout Einsum EyeLike Flatten GRU GatherElements GatherND
    Gemm GlobalAveragePool GlobalMaxPool InstanceNormalization LSTM LayerNormalization LogSoftmax
    MaxPool NonZero OneHot Pad RNN Range ReduceL1 ReduceL2 ReduceLogSumExp ReduceMax ReduceMean
    ReduceMin ReduceProd ReduceSum Reshape Resize ScatterElements ScatterND Shape Slice Softmax
    SpaceToDepth Split Squeeze Tile TopK Trilu"""
OPERATORS = _MONOTONE | frozenset(_OTHERS.split())


class Unbounded(Exception):
    """Holds the end of a sentence about the graph."""


@dataclass(frozen=True)
class _Tensor:
    # One of onnx.TensorProto's types.
    kind: int
    shape: tuple[int, ...]
    value: np.ndarray | None = None
    # If not, the shape is the largest that it can be.
    exact: bool = True

    @property
    def size(self) -> int:
        return _product(self.shape)


def _product(sizes: Any) -> int:
    """An empty axis counts as 1, since a loop may still run over the others."""
    return math.prod(max(size, 1) for size in sizes)


def check_bounds(model: Any, opset: int, input_shape: tuple[int, ...]) -> None:
    """Raise Unbounded unless a run stays within the limits. ONNX's own errors pass through."""
    from onnx import TensorProto
    from onnx.numpy_helper import to_array

    tensors: dict[str, _Tensor] = {}
    total_bytes = multiplications = 0

    def add(name: str, tensor: _Tensor) -> None:
        nonlocal total_bytes
        if name in tensors or min(tensor.shape, default=0) < 0 or len(tensor.shape) > _MAX_AXES:
            raise Unbounded("has a tensor with a name that is taken, or an impossible shape")
        total_bytes += tensor.size * _dtype(tensor.kind).itemsize
        if total_bytes > MAX_TENSOR_BYTES:
            raise Unbounded(f"needs over {MAX_TENSOR_BYTES >> 30} GiB of tensors for a block")
        if name:
            tensors[name] = tensor

    add(model.graph.input[0].name, _Tensor(TensorProto.FLOAT, input_shape))
    for stored in model.graph.initializer:
        shape = tuple(stored.dims[: _MAX_AXES + 1])
        value = to_array(stored) if _product(shape) <= MOST_VALUES else None
        add(stored.name, _Tensor(stored.data_type, shape, value))
    for node in model.graph.node:
        if len(node.input) + len(node.output) > _MAX_NODE_TENSORS:
            raise Unbounded(f"has an operator with over {_MAX_NODE_TENSORS:,} tensors")
        inputs = {name: tensors[name] for name in node.input if name}
        outputs = _outputs(node, opset, inputs)
        for name, tensor in outputs.items():
            add(name, tensor)
        listed = [inputs[name] for name in node.input if name]
        work, buffer = _work(node, listed, max(outputs.values(), key=lambda tensor: tensor.size))
        add("", _Tensor(TensorProto.FLOAT, (buffer,)))
        multiplications += work
        if multiplications > MAX_MULTIPLICATIONS:
            raise Unbounded(f"needs over {MAX_MULTIPLICATIONS:,} operations for a block")


@cache
def _dtype(kind: int) -> np.dtype:
    from onnx.helper import tensor_dtype_to_np_dtype

    dtype = tensor_dtype_to_np_dtype(kind)
    if dtype.kind not in "biuf":
        raise Unbounded("has a tensor of something other than plain numbers")
    return dtype


def _outputs(node: Any, opset: int, inputs: dict[str, _Tensor]) -> dict[str, _Tensor]:
    from onnx import TensorProto

    exact = all(tensor.exact for tensor in inputs.values())
    if not exact and node.op_type not in _MONOTONE:
        raise Unbounded(f"gives {node.op_type} a tensor whose shape depends on the data")
    if node.op_type == "Constant" and [item.name for item in node.attribute] == ["value"]:
        # Over a third of the nodes, and as large as weights: not worth ONNX's copying.
        stored = node.attribute[0].t
        found = {node.output[0]: (stored.data_type, tuple(stored.dims[: _MAX_AXES + 1]))}
    elif node.op_type == "NonZero":
        source = inputs[node.input[0]]
        mask = source.value if source.shape else None
        exact = mask is not None
        count = source.size if mask is None else int(np.count_nonzero(mask))
        most = (max(len(source.shape), 1), count)
        found = {node.output[0]: (TensorProto.INT64, most)}
    else:
        found = _inferred(node, opset, inputs)

    values: list[Any] = [inputs[name].value if name else None for name in node.input]
    outputs = {}
    for name, (kind, shape) in found.items():
        value = None
        if node.op_type == "Shape" and not node.attribute:
            value = np.array(inputs[node.input[0]].shape, np.int64)
        elif exact and _product(shape) <= MOST_VALUES and all(x is not None for x in values):
            value = output_value(node, values, shape, _dtype(kind))
        outputs[name] = _Tensor(kind, shape, value, exact)
    return outputs


def _inferred(node: Any, opset: int, inputs: dict[str, _Tensor]) -> dict[str, tuple[int, Any]]:
    """Each output's type and shape."""
    from onnx import defs, helper, numpy_helper, shape_inference

    types = {name: helper.make_tensor_type_proto(x.kind, x.shape) for name, x in inputs.items()}
    values = {
        name: numpy_helper.from_array(x.value) for name, x in inputs.items() if x.value is not None
    }
    _check_operands(node, inputs)
    schema = defs.get_schema(node.op_type, opset)
    inferred = shape_inference.infer_node_outputs(schema, node, types, values)
    found = {}
    for name in filter(None, node.output):
        tensor = inferred[name].tensor_type if name in inferred else None
        if not (tensor and tensor.HasField("shape")) or not all(
            axis.HasField("dim_value") for axis in tensor.shape.dim
        ):
            raise Unbounded(f"has a {node.op_type} whose shape cannot be known beforehand")
        found[name] = tensor.elem_type, tuple(axis.dim_value for axis in tensor.shape.dim)
    return found


def _check_operands(node: Any, inputs: dict[str, _Tensor]) -> None:
    """What ONNX's rules take on trust. A division of integers by 0 or −1 can end the process."""
    for item in node.attribute:
        if item.name in ("dilations", "group", "strides") and min(item.ints or [item.i]) < 1:
            raise Unbounded(f"has {item.name} below 1")
    if node.op_type in ("Div", "Expand", "Mod"):
        operand = inputs[node.input[1]]
        if _dtype(operand.kind).kind == "f":
            return
        if operand.value is None:
            raise Unbounded(f"gives {node.op_type} integers that cannot be known beforehand")
        if node.op_type != "Expand" and (operand.value < 1).any():
            raise Unbounded("divides by an integer below 1")


def _work(node: Any, inputs: list[_Tensor], output: _Tensor) -> tuple[int, int]:
    """The operations, and the values in the runtime's working buffer."""
    given = {attribute.name: attribute for attribute in node.attribute}
    match node.op_type:
        case "MatMul":
            return output.size * inputs[0].shape[-1], 0
        case "Gemm":
            transposed = "transA" in given and given["transA"].i
            return output.size * inputs[0].shape[0 if transposed else 1], 0
        case "Conv" | "ConvTranspose":
            # The kernel is laid at each place of the one side, for one window at a time.
            side = output if node.op_type == "Conv" else inputs[0]
            kernel = _product(inputs[1].shape[1:])
            return side.size * kernel, _product(side.shape[2:]) * kernel
        case "AveragePool" | "MaxPool":
            return output.size * _product(given["kernel_shape"].ints), 0
        case "GRU" | "LSTM" | "RNN":
            steps = _product(inputs[0].shape[:2])
            gates = _product(inputs[1].shape[:2])
            return steps * (inputs[1].size + inputs[2].size), 2 * steps * gates
        case "Einsum":
            work = _einsum_work(given["equation"].s.decode(), inputs)
            # Tensors are taken in pairs, and what a pair gives has at most all of the axes.
            between = max(len(inputs) - 2, 0)
            return work * (1 + between), 2 * work * between
    return output.size * max(len(inputs), 1) + sum(tensor.size for tensor in inputs), 0


def _einsum_work(equation: str, inputs: list[_Tensor]) -> int:
    sizes: dict[str | int, int] = {}
    for term, tensor in zip(
        equation.replace(" ", "").split("->")[0].split(","), inputs, strict=True
    ):
        before, _, after = term.partition("...")
        unnamed = range(len(before + after) - len(tensor.shape), 0)
        for label, size in zip([*before, *unnamed, *after], tensor.shape, strict=True):
            sizes[label] = max(size, sizes.get(label, 1))
    return _product(sizes.values())
