"""Runs an integer graph in NumPy. This defines the right answer for every back end."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from lfpae.integer import ops
from lfpae.integer.graph import INPUT, Graph


@dataclass(frozen=True, eq=False)
class Run:
    """Every tensor by name, each (windows, height, width, channels), and what was clipped."""

    tensors: dict[str, np.ndarray]
    output: np.ndarray
    clipped_inputs: int
    clipped_activations: int


def to_windows(counts: np.ndarray, window_samples: int) -> np.ndarray:
    """(samples, channels) as (windows, window_samples, channels).

    A last partial window is filled by mirroring, which adds no step and keeps the spectrum.
    """
    if missing := -len(counts) % window_samples:
        counts = np.pad(counts, ((0, missing), (0, 0)), mode="symmetric")
    return counts.reshape(-1, window_samples, counts.shape[1])


def _product(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    # Exact: the graph proves every partial sum below 2³¹, and float64 holds integers to 2⁵³.
    flat = x.astype(np.float64, order="C").reshape(-1, len(weight)) @ weight.astype(np.float64)
    return flat.astype(np.int64).reshape(*x.shape[:-1], -1)


def _taps(op: ops.Sliding, x: np.ndarray) -> Iterator[tuple[ops.Pair, np.ndarray]]:
    """Each kernel position, with the input values that it meets."""
    kernel, stride, padding = ops.geometry(op)
    padded = np.pad(x, ((0, 0), (padding[0],) * 2, (padding[1],) * 2, (0, 0)))
    rows, columns = padded.shape[1] - kernel[0] + 1, padded.shape[2] - kernel[1] + 1
    for i, j in np.ndindex(*kernel):
        yield (i, j), padded[:, i : i + rows : stride[0], j : j + columns : stride[1]]


def apply(op: ops.Op, *inputs: np.ndarray) -> np.ndarray:
    """One operation on the consecutive windows of a block, in int64."""
    x = inputs[0]
    match op:
        case ops.Conv():
            patches = np.concatenate([values for _, values in _taps(op, x)], axis=-1)
            return _product(patches, op.weight.reshape(-1, op.weight.shape[-1]))
        case ops.Depthwise():
            return np.asarray(sum(values * op.weight[at] for at, values in _taps(op, x)))
        case ops.Pointwise():
            return _product(x, op.weight)
        case ops.Dense():
            return _product(x.reshape(len(x), 1, 1, -1), op.weight)
        case ops.Pool():
            patches = np.lib.stride_tricks.sliding_window_view(x, op.kernel, axis=(1, 2))
            strided = patches[:, :: op.stride[0], :: op.stride[1]]
            return strided.sum((-2, -1)) if op.mode == "sum" else strided.max((-2, -1))
        case ops.Requantize():
            return op.apply(x)
        case ops.Clamp():
            return x.clip(op.low, op.high)
        case ops.Add():
            return x - inputs[1] if op.subtract else x + inputs[1]
        case ops.Lookup():
            return op.table.astype(np.int64)[x - op.first]
        case ops.Gather():
            joined = np.concatenate([tensor.reshape(len(x), -1) for tensor in inputs], axis=1)
            return joined.take(op.indices, axis=1)
        case ops.Transpose():
            return x.transpose(0, *(axis + 1 for axis in op.axes))
        case ops.Delay():
            return np.concatenate([np.zeros_like(x[:1]), x[:-1]])
        case _:
            assert_never(op)


def run(graph: Graph, windows: np.ndarray) -> Run:
    """`windows` is (windows, window_samples, channels) of int16: one block, in order."""
    tensors = {INPUT: windows[:, None].astype(np.int64)}
    clipped = {True: 0, False: 0}
    for node in graph.nodes:
        inputs = [tensors[name] for name in node.inputs]
        tensors[node.name] = apply(node.op, *inputs)
        if isinstance(node.op, ops.Clamp):
            differs = np.less if node.op.activation else np.not_equal
            changed = differs(tensors[node.name], inputs[0])
            clipped[node.input_stage] += int(np.count_nonzero(changed))
    return Run(tensors, tensors[graph.nodes[-1].name], clipped[True], clipped[False])
