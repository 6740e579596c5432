"""An integer graph as the QONNX that hls4ml parses: channels last, and few kinds of node.

All arithmetic is a Conv, because hls4ml keeps a Conv's constants by channel and at their stated
widths. Each is followed by a Quant that floors and saturates, so the result is the graph's own.
Constants are float64, since an offset has up to 36 bits.
"""

from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from lfpae.errors import LfpaeError
from lfpae.exporters.onnx.encoder import OUTPUT
from lfpae.integer import ops
from lfpae.integer.analysis import signed_bits
from lfpae.integer.graph import INPUT, Graph, Node

_QUANT, _CONV = "qonnx.custom_op.general", "qonnx.custom_op.channels_last"
_OPSETS = {"": 13, _QUANT: 1, _CONV: 1}
# A signed QONNX quantiser of one bit gives ±1, and no zero.
_LEAST_BITS = 2


def _word(low: int, high: int) -> tuple[int, ops.Pair]:
    """The narrowest that holds the range, and its ends."""
    bits = max(signed_bits(low, high) if low < 0 else high.bit_length(), _LEAST_BITS)
    return bits, (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if low < 0 else (0, 2**bits - 1)


class _Chain:
    """Nodes in a row. `shape` is the last one's, without the batch."""

    def __init__(self, shape: ops.Shape) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        self.tensors: list[onnx.ValueInfoProto] = []
        self.last, self.shape = INPUT, shape

    def constant(self, values: np.ndarray) -> str:
        tensor = numpy_helper.from_array(values, f"constant_{len(self.constants)}")
        self.constants.append(tensor)
        self.tensors.append(
            helper.make_tensor_value_info(tensor.name, tensor.data_type, tensor.dims)
        )
        return tensor.name

    def _node(self, kind: str, inputs: list[str], shape: tuple[int, ...], **fields: Any) -> str:
        name = f"{kind}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, inputs, [name], name, **fields))
        self.tensors.append(helper.make_tensor_value_info(name, TensorProto.DOUBLE, shape))
        return name

    def add(self, kind: str, others: list[str], shape: ops.Shape, **fields: Any) -> None:
        self.last, self.shape = self._node(kind, [self.last, *others], (1, *shape), **fields), shape

    def _quant(self, source: str, shape: tuple[int, ...], span: ops.Pair, scale: float) -> str:
        terms = [self.constant(np.array([x], float)) for x in (scale, 0, _word(*span)[0])]
        fields = {"signed": int(span[0] < 0), "narrow": 0, "rounding_mode": "FLOOR"}
        return self._node("Quant", [source, *terms], shape, domain=_QUANT, **fields)

    def hold(self, low: int, high: int) -> None:
        """Floors, and saturates to the range's word."""
        self.last = self._quant(self.last, (1, *self.shape), (low, high), 1)

    def _fixed(self, values: np.ndarray, fraction_bits: int) -> str:
        whole, scale = np.ldexp(values.astype(float), fraction_bits), 2.0**-fraction_bits
        span = min(int(whole.min()), -1), max(int(whole.max()), 0)
        return self._quant(self.constant(values.astype(float)), values.shape, span, scale)

    def conv(
        self,
        weight: np.ndarray,
        stride: ops.Pair = (1, 1),
        padding: ops.Pair = (0, 0),
        bias: np.ndarray | None = None,
        fraction_bits: int = 0,
    ) -> None:
        """`weight` is (rows, columns, inputs, outputs), with one input if it is depthwise."""
        rows, columns, inputs, outputs = weight.shape
        sides = zip(self.shape[:2], (rows, columns), stride, padding, strict=True)
        height, width = ((size + 2 * pad - kernel) // step + 1 for size, kernel, step, pad in sides)
        terms = weight.transpose(3, 0, 1, 2), np.zeros(outputs) if bias is None else bias
        self.add(
            "Conv",
            [self._fixed(term, fraction_bits) for term in terms],
            (height, width, outputs),
            domain=_CONV,
            kernel_shape=(rows, columns),
            strides=stride,
            pads=padding * 2,
            dilations=(1, 1),
            group=self.shape[2] // inputs,
        )

    def affine(self, gain: np.ndarray | int, offset: np.ndarray | int, bits: int = 0) -> None:
        """By channel, with `bits` after the point."""
        ones = np.ones(self.shape[2])
        self.conv((gain * ones).reshape(1, 1, 1, -1), bias=offset * ones, fraction_bits=bits)

    def reshape(self, shape: ops.Shape) -> None:
        if shape != self.shape:
            self.add("Reshape", [self.constant(np.array((1, *shape), np.int64))], shape)


def _refusal(node: Node) -> LfpaeError:
    return LfpaeError(
        f"Layer {node.name!r} has no form that hls4ml takes. hls4ml=true is for autoencoders "
        "that are a chain of layers with no Tanh, such as dense_ae_sstd and ds_cae1."
    )


def _clamp(chain: _Chain, low: int, high: int, reach: ops.Pair) -> None:
    """A word saturates only at powers of two, so other limits are each moved to zero in turn."""
    if _word(low, high)[1] != (low, high):
        chain.affine(1, -low)
        chain.hold(0, max(reach[1], high) - low)
        chain.affine(-1, high - low)
        chain.hold(0, high - low)
        chain.affine(-1, high)
    chain.hold(low, high)


def _rotate(chain: _Chain, node: Node, indices: np.ndarray) -> None:
    """A choice of each sample's channels, as a convolution of ones and zeros over each rotation."""
    height, samples, channels = chain.shape
    steps = np.arange(samples)
    if height != 1 or indices.shape[:2] != (1, samples):
        raise _refusal(node)
    sample, chosen = np.divmod(indices[0], channels)
    if (sample != steps[:, None]).any():
        raise _refusal(node)
    period = next(n for n in steps + 1 if samples % n == 0 and (chosen[n:] == chosen[:-n]).all())
    picks = chosen[:period].ravel()
    weight, outputs = np.zeros((1, period, channels, len(picks))), np.arange(len(picks))
    weight[0, outputs // chosen.shape[1], picks, outputs] = 1
    chain.conv(weight, (1, int(period)))


def _layer(chain: _Chain, node: Node, graph: Graph) -> None:
    output = graph.tensors[node.name]
    match op := node.op:
        case ops.Conv():
            chain.conv(op.weight, op.stride, op.padding)
        case ops.Depthwise():
            chain.conv(op.weight[:, :, None], op.stride, op.padding)
        case ops.Pointwise():
            chain.conv(op.weight[None, None])
        case ops.Pool(mode="sum"):
            chain.conv(np.ones((*op.kernel, 1, chain.shape[2])), op.stride)
        case ops.Requantize():
            multiplier, offset, shift = op.terms()
            chain.affine(multiplier / 2**shift, offset / 2**shift, int(shift.max()))
        case ops.Gather():
            _rotate(chain, node, op.indices)
        case ops.Clamp():
            return _clamp(chain, int(op.low), int(op.high), graph.tensors[node.inputs[0]].range)
        case ops.Transpose():
            return chain.add("Transpose", [], output.shape, perm=[0, *(a + 1 for a in op.axes)])
        case _:
            raise _refusal(node)
    chain.hold(*output.range)
    chain.reshape(output.shape)


def channels_last_model(graph: Graph) -> onnx.ModelProto:
    """From `counts`, (1, 1, samples, channels), to `latents`, (1, height, width, channels)."""
    shape = graph.tensors[INPUT].shape
    chain, last = _Chain(shape), INPUT
    chain.hold(*graph.tensors[INPUT].range)
    for node in graph.nodes:
        if node.inputs != (last,):
            raise _refusal(node)
        _layer(chain, node, graph)
        last = node.name
    output = chain.tensors.pop()
    output.name = chain.nodes[-1].name = chain.nodes[-1].output[0] = OUTPUT
    counts = helper.make_tensor_value_info(INPUT, TensorProto.DOUBLE, (1, *shape))
    body = helper.make_graph(
        chain.nodes, "encoder", [counts], [output], chain.constants, value_info=chain.tensors
    )
    opsets = [helper.make_opsetid(*opset) for opset in _OPSETS.items()]
    return helper.make_model(body, opset_imports=opsets, ir_version=8)
