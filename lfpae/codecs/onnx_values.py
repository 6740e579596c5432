"""The small tensors from which an ONNX graph works out its shapes, found without running it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

# Values in a tensor that is followed. Those that set a shape have one or two for each axis.
MOST_VALUES = 256


def _sliced(x: Any, starts: Any, ends: Any, axes: Any = None, steps: Any = None) -> np.ndarray:
    index = [slice(None)] * x.ndim
    for i, axis in enumerate(range(len(starts)) if axes is None else axes):
        index[axis] = slice(int(starts[i]), int(ends[i]), 1 if steps is None else int(steps[i]))
    return x[tuple(index)]


def _quotient(x: Any, y: Any) -> np.ndarray:
    """Towards zero, as in C."""
    return (x - np.fmod(x, y)) // y


# Each takes the inputs, the attributes, and the output's shape.
_Rule = Callable[[list[Any], dict[str, Any], tuple[int, ...]], Any]
# These only move values, so they are exact for floats too.
_MOVING: dict[str, _Rule] = {
    **dict.fromkeys(
        ("Identity", "Reshape", "Squeeze", "Unsqueeze"), lambda x, _, shape: x[0].reshape(shape)
    ),
    "Concat": lambda x, given, _: np.concatenate(x, given["axis"].i),
    "Expand": lambda x, _, shape: np.broadcast_to(x[0], shape),
    "Gather": lambda x, given, _: x[0].take(x[1], given["axis"].i if "axis" in given else 0),
    "Slice": lambda x, *_: _sliced(*x),
    "Transpose": lambda x, given, _: x[0].transpose(tuple(given["perm"].ints)),
    "Where": lambda x, *_: np.where(*x),
}
_OF_INTEGERS: dict[str, _Rule] = {
    "Add": lambda x, *_: x[0] + x[1],
    "Div": lambda x, *_: _quotient(*x),
    "Equal": lambda x, *_: x[0] == x[1],
    "Max": lambda x, *_: np.maximum.reduce(x),
    "Min": lambda x, *_: np.minimum.reduce(x),
    "Mod": lambda x, given, _: None if "fmod" in given and given["fmod"].i else x[0] % x[1],
    "Mul": lambda x, *_: x[0] * x[1],
    "Neg": lambda x, *_: -x[0],
    "Sub": lambda x, *_: x[0] - x[1],
}


def output_value(
    node: Any, inputs: list[np.ndarray], shape: tuple[int, ...], dtype: np.dtype
) -> np.ndarray | None:
    """What `node` gives for `inputs`, if it is certain to be what the runtime computes."""
    from onnx.numpy_helper import to_array

    given, value = {attribute.name: attribute for attribute in node.attribute}, None
    whole = all(array.dtype.kind in "ib" for array in inputs)
    with suppress(ArithmeticError, LookupError, TypeError, ValueError), np.errstate(all="raise"):
        if node.op_type == "Constant":
            value = to_array(given["value"].t)
        elif node.op_type == "ConstantOfShape":
            value = np.full(shape, to_array(given["value"].t).item(), dtype)
        elif node.op_type in _MOVING:
            value = _MOVING[node.op_type](inputs, given, shape)
        elif whole and node.op_type in _OF_INTEGERS:
            value = _OF_INTEGERS[node.op_type](inputs, given, shape)
        elif node.op_type == "Cast" and (inputs[0].astype(dtype) == inputs[0]).all():
            value = inputs[0].astype(dtype)
    if value is None or (np.shape(value), value.dtype) != (shape, dtype):
        return None
    return np.asarray(value)
