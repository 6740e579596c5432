"""Runs a stored ONNX decoder, which may come from a stranger."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from lfpae.codecs.onnx_bounds import MAX_NODES, OPERATORS, Unbounded, check_bounds
from lfpae.errors import LfpaeError

_STANDARD_DOMAINS = ("", "ai.onnx")
_CONTROL_FLOW = ("If", "Loop", "Scan")
_FATAL_ONLY = 4
# Before it, some operators take as attributes what they now take as inputs.
_OLDEST_OPSET = 13
# Nodes, attributes, tensors and all else that the checks must visit.
_MAX_PARTS = 16 * MAX_NODES


class OnnxRunner:
    """A graph with one float32 input and one output, on one CPU thread.

    The bytes are checked, and the libraries imported, on first use: compressing needs neither.
    """

    def __init__(self, model_bytes: bytes) -> None:
        self._model_bytes = model_bytes
        self._bounded_shapes: set[tuple[int, ...]] = set()

    def __call__(self, array: np.ndarray) -> np.ndarray:
        # Before the session is made too, since that computes all that is constant.
        if array.shape not in self._bounded_shapes:
            _check_run(self.model, array.shape)
            self._bounded_shapes.add(array.shape)
        session = self._session
        feed = {session.get_inputs()[0].name: np.ascontiguousarray(array, np.float32)}
        try:
            return session.run(None, feed)[0]
        except Exception as error:  # ONNX Runtime's errors share no narrower base class.
            raise _failure(error) from error

    def weights(self) -> dict[str, np.ndarray]:
        """The graph's stored float32 tensors, by name."""
        from onnx.numpy_helper import to_array

        graph = self.model.graph
        try:
            floats = (item for item in graph.initializer if item.data_type == item.FLOAT)
            found = {item.name: to_array(item) for item in floats}
        except ValueError as error:
            raise _failure(error) from error
        # Equal tensors are stored once, and copied to their other names.
        for node in graph.node:
            if node.op_type == "Identity" and node.input and node.input[0] in found:
                found |= dict.fromkeys(node.output, found[node.input[0]])
        return found

    @cached_property
    def model(self) -> Any:
        """The graph, once it has passed the checks that need no input."""
        return _checked(self._model_bytes)

    @cached_property
    def _session(self) -> Any:
        import onnxruntime

        checked = self.model.SerializeToString()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _FATAL_ONLY
        # Else bytes that also look like the runtime's own format would be read as that, unchecked.
        options.add_session_config_entry("session.load_model_format", "ONNX")
        try:
            return onnxruntime.InferenceSession(
                checked, options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
        except Exception as error:
            raise _failure(error) from error


def _checked(model_bytes: bytes) -> Any:
    """The model with only the fields that were checked, or a refusal."""
    import onnx
    from google.protobuf.message import DecodeError

    try:
        model = onnx.ModelProto.FromString(model_bytes)
    except (DecodeError, UnicodeDecodeError) as error:
        raise _failure(error) from error
    model.DiscardUnknownFields()
    if len(model.graph.node) > MAX_NODES:
        raise _refusal(f"has over {MAX_NODES:,} operators")
    parts = list(islice(_messages(model), _MAX_PARTS + 1))
    if len(parts) > _MAX_PARTS:
        raise _refusal(f"has over {_MAX_PARTS:,} parts")
    for part in parts:
        if isinstance(part, onnx.TensorProto):
            if part.external_data or part.data_location != onnx.TensorProto.DEFAULT:
                raise _refusal("keeps a tensor in another file")
        elif isinstance(part, onnx.NodeProto):
            if part.domain not in _STANDARD_DOMAINS:
                raise _refusal(f"uses an operator of the custom domain {part.domain!r}")
            has_subgraph = any(item.HasField("g") or item.graphs for item in part.attribute)
            if part.op_type in _CONTROL_FLOW or has_subgraph:
                raise _refusal(f"uses the control-flow operator {part.op_type!r}")
    if model.functions:
        raise _refusal("defines functions of its own")
    if any(isinstance(part, onnx.SparseTensorProto) for part in parts):
        raise _refusal("has a sparse tensor")
    graph = model.graph
    for node in graph.node:
        if node.op_type not in OPERATORS:
            raise _refusal(f"uses the operator {node.op_type[:40]!r}, whose cost has no bound here")
    if [item.type.tensor_type.elem_type for item in graph.input] != [onnx.TensorProto.FLOAT]:
        raise _refusal("does not take exactly one float input")
    if [item.type.tensor_type.elem_type for item in graph.output] not in (
        [onnx.TensorProto.FLOAT],
        [onnx.TensorProto.DOUBLE],
    ):
        raise _refusal("does not give exactly one tensor of floats")
    # The runtime would believe these shapes, and compute constants from them.
    graph.ClearField("value_info")
    graph.output[0].type.tensor_type.ClearField("shape")
    return model


def _check_run(model: Any, shape: tuple[int, ...]) -> None:
    opsets = [item.version for item in model.opset_import if item.domain in _STANDARD_DOMAINS]
    if len(opsets) != 1 or opsets[0] < _OLDEST_OPSET:
        raise _refusal(f"does not name one operator set, of version {_OLDEST_OPSET} or later")
    axes = model.graph.input[0].type.tensor_type.shape.dim
    if len(axes) != len(shape) or any(
        axis.HasField("dim_value") and axis.dim_value != size
        for axis, size in zip(axes, shape, strict=True)
    ):
        raise _refusal(f"does not take an input of shape {shape}")
    try:
        check_bounds(model, opsets[0], shape)
    except Unbounded as error:
        raise _refusal(str(error)) from error
    except Exception as error:  # Nor do ONNX's errors share a base class.
        raise _failure(error) from error


def _messages(message: Any) -> Iterator[Any]:
    """Every protobuf message within, so that no place where a tensor can lie is overlooked."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for child in [value] if hasattr(value, "ListFields") else value:
                yield from _messages(child)


def _refusal(reason: str) -> LfpaeError:
    return LfpaeError(f"The stored decoder {reason}, so it is not run. Use one that lfpae wrote.")


def _failure(error: Exception) -> LfpaeError:
    detail = " ".join(str(error).split())[:200]
    return LfpaeError(
        f"The stored decoder cannot be run ({detail}). Use another copy, or upgrade onnxruntime."
    )
