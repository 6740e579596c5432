"""Runs a stored ONNX decoder, which may come from a stranger."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError

_STANDARD_DOMAINS = ("", "ai.onnx")
_CONTROL_FLOW = ("If", "Loop", "Scan")
_FATAL_ONLY = 4


class OnnxRunner:
    """A graph with one float32 input and one output, on one CPU thread.

    The bytes are checked, and the libraries imported, on first use: compressing needs neither.
    """

    def __init__(self, model_bytes: bytes) -> None:
        self._model_bytes = model_bytes

    def __call__(self, array: np.ndarray) -> np.ndarray:
        session = self._session
        feed = {session.get_inputs()[0].name: np.ascontiguousarray(array, np.float32)}
        try:
            return session.run(None, feed)[0]
        except Exception as error:  # ONNX Runtime's errors share no narrower base class.
            raise _failure(error) from error

    def weights(self) -> dict[str, np.ndarray]:
        """The graph's stored float32 tensors, by name."""
        import onnx
        from onnx.numpy_helper import to_array

        graph = onnx.ModelProto.FromString(_checked(self._model_bytes)).graph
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
    def _session(self) -> Any:
        import onnxruntime

        checked = _checked(self._model_bytes)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _FATAL_ONLY
        # Else bytes that also look like the runtime's own format would be read as that, unchecked.
        options.add_session_config_entry("session.load_model_format", "ONNX")
        try:
            session = onnxruntime.InferenceSession(
                checked, options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
        except Exception as error:
            raise _failure(error) from error
        inputs, outputs = session.get_inputs(), session.get_outputs()
        if [item.type for item in inputs] != ["tensor(float)"]:
            raise _refusal("does not take exactly one float input")
        if len(outputs) != 1 or not outputs[0].type.startswith("tensor("):
            raise _refusal("does not give exactly one tensor")
        return session


def _checked(model_bytes: bytes) -> bytes:
    """The model with only the fields that were checked, or a refusal."""
    import onnx
    from google.protobuf.message import DecodeError

    try:
        model = onnx.ModelProto.FromString(model_bytes)
    except (DecodeError, UnicodeDecodeError) as error:
        raise _failure(error) from error
    model.DiscardUnknownFields()
    for part in _messages(model):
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
    return model.SerializeToString()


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
