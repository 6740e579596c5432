"""The integer graph as an ONNX model that gives the interpreter's result to the bit.

Every tensor is int32, which the graph proves to be enough. ONNX's quantised operators are avoided:
they take only 8 bits, round ties to even, and can saturate on a CPU without VNNI.
"""

from functools import partial, reduce
from typing import Any, assert_never

import numpy as np
import onnxruntime
from onnx import NodeProto, TensorProto, helper, numpy_helper

from lfpae.exporters.base import Exporter, ExportJob, unverified
from lfpae.integer import ops
from lfpae.integer.graph import INPUT, Graph

OUTPUT = "latents"
# Both are fixed, so that the bytes do not depend on the installed onnx.
_OPSET = 17
_IR_VERSION = 8


class _Writer:
    """Collects ONNX nodes and constants, each named after the graph node that it is part of."""

    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        self.layer = INPUT

    def _name(self, kind: str) -> str:
        return f"{self.layer}/{kind}_{len(self.nodes) + len(self.constants)}"

    def constant(self, values: Any, dtype: type = np.int64) -> str:
        name = self._name("constant")
        self.constants.append(numpy_helper.from_array(np.asarray(values, dtype), name))
        return name

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = self._name(operator)
        self.nodes.append(helper.make_node(operator, inputs, [name], name, **attributes))
        return name

    def reshape(self, x: str, *window_shape: int) -> str:
        return self.node("Reshape", x, self.constant([-1, *window_shape]))

    def product(self, x: str, weight: np.ndarray, operator: str = "MatMul") -> str:
        stored = self.constant(weight, np.int8)
        return self.node(operator, x, self.node("Cast", stored, to=TensorProto.INT32))

    def taps(
        self, x: str, kernel: ops.Pair, stride: ops.Pair, padding: ops.Pair, out: ops.Shape
    ) -> list[str]:
        """For each kernel position in row-major order, the input values that it meets."""
        if any(padding):
            x = self.node("Pad", x, self.constant([0, *padding, 0] * 2))
        extent = (np.array(out[:2]) - 1) * stride + 1
        axes, steps = self.constant([1, 2]), self.constant(stride)
        return [
            self.node("Slice", x, self.constant(at), self.constant(extent + at), axes, steps)
            for at in np.ndindex(*kernel)
        ]

    def fold(self, operator: str, terms: list[str]) -> str:
        return reduce(lambda left, right: self.node(operator, left, right), terms)

    def requantize(self, op: ops.Requantize, x: str) -> str:
        multiplier, offset, shift = op.terms()
        x = self.node("Cast", x, to=TensorProto.INT64)
        x = self.node("Mul", x, self.constant(multiplier))
        x = self.node("Add", x, self.constant(offset))
        # Div rounds towards zero. Mod is never negative here, so taking it off first gives a floor.
        divisor = self.constant(1 << shift)
        x = self.node("Sub", x, self.node("Mod", x, divisor))
        return self.node("Cast", self.node("Div", x, divisor), to=TensorProto.INT32)

    def operation(self, op: ops.Op, inputs: list[str], sizes: list[int], out: ops.Shape) -> str:
        x = inputs[0]
        match op:
            case ops.Conv():
                patches = self.node("Concat", *self.taps(x, *ops.geometry(op), out), axis=3)
                return self.product(patches, op.weight.reshape(-1, out[2]))
            case ops.Depthwise():
                taps = self.taps(x, *ops.geometry(op), out)
                pairs = zip(taps, op.weight.reshape(-1, out[2]), strict=True)
                return self.fold("Add", [self.product(*pair, "Mul") for pair in pairs])
            case ops.Pointwise():
                return self.product(x, op.weight)
            case ops.Dense():
                return self.product(self.reshape(x, 1, 1, sizes[0]), op.weight)
            case ops.Pool():
                # Rows and then columns: a global pool needs far fewer nodes so.
                operator = "Add" if op.mode == "sum" else "Max"
                wide = (out[0], (out[1] - 1) * op.stride[1] + op.kernel[1], out[2])
                rows = self.taps(x, (op.kernel[0], 1), (op.stride[0], 1), (0, 0), wide)
                x = self.fold(operator, rows)
                columns = self.taps(x, (1, op.kernel[1]), (1, op.stride[1]), (0, 0), out)
                return self.fold(operator, columns)
            case ops.Requantize():
                return self.requantize(op, x)
            case ops.Clamp():
                limits = (self.constant(limit, np.int32) for limit in (op.low, op.high))
                return self.node("Clip", x, *limits)
            case ops.Add():
                return self.node("Sub" if op.subtract else "Add", *inputs)
            case ops.Lookup():
                places = self.node("Sub", x, self.constant(op.first, np.int32))
                return self.node("Gather", self.constant(op.table, np.int32), places)
            case ops.Gather():
                joined = self.node("Concat", *map(self.reshape, inputs, sizes), axis=1)
                return self.node("Gather", joined, self.constant(op.indices, np.int32), axis=1)
            case ops.Transpose():
                return self.node("Transpose", x, perm=[0, *(axis + 1 for axis in op.axes)])
            case ops.Delay():
                x = self.node("Pad", x, self.constant([1, 0, 0, 0, 0, 0, 0, 0]))
                return self.node("Slice", x, *(self.constant([value]) for value in (0, -1, 0)))
            case _:
                assert_never(op)


def encoder_onnx(graph: Graph) -> bytes:
    """`counts`, (windows, samples, channels) of int16, to `latents`, (windows, *shape) of int32.

    The windows of one call are one block, in order: a delay gives zeros in the first.
    """
    writer = _Writer()
    window = (graph.window_samples, graph.channels)
    made = {INPUT: writer.reshape(writer.node("Cast", INPUT, to=TensorProto.INT32), 1, *window)}
    for node in graph.nodes:
        writer.layer = node.name
        inputs = [made[name] for name in node.inputs]
        sizes = [graph.tensors[name].size for name in node.inputs]
        made[node.name] = writer.operation(node.op, inputs, sizes, graph.tensors[node.name].shape)
    writer.nodes[-1].output[0] = OUTPUT
    source = helper.make_tensor_value_info(INPUT, TensorProto.INT16, ["windows", *window])
    result = helper.make_tensor_value_info(
        OUTPUT, TensorProto.INT32, ["windows", *graph.output.shape]
    )
    return helper.make_model(
        helper.make_graph(writer.nodes, "encoder", [source], [result], writer.constants),
        producer_name="lfpae",
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET)],
    ).SerializeToString()


def run_encoder_onnx(data: bytes, windows: np.ndarray) -> np.ndarray:
    """Run what `encoder_onnx` made on one block. Gives (windows, height, width, channels)."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"])
    return session.run([OUTPUT], {INPUT: np.ascontiguousarray(windows)})[0]


def _write(job: ExportJob) -> None:
    (path := job.folder / "encoder.onnx").write_bytes(encoder_onnx(job.golden.codec.graph))
    if not job.golden.matches(partial(run_encoder_onnx, path.read_bytes())):
        raise unverified(path.name)


_FILES = {"encoder.onnx": "The integer graph, bit for bit: int16 `counts` to int32 `latents`"}
ONNX_ENCODER = Exporter("encoder_onnx", "ONNX encoder", _FILES, _write)
