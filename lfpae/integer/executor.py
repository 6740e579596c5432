"""Runs an integer graph quickly, with the interpreter's output and clip counts exactly.

All values live in one int32 table, with a row for each value of a window and a column for each
window. A tensor is only the numbers of its rows, so gathers, transpositions and padding are worked
out once, and move nothing. Results are stored a channel at a time, which gives BLAS and the
rescaling long runs whatever the shapes. An operation with no fast path goes to the interpreter.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lfpae.integer import ops
from lfpae.integer.analysis import Tensor
from lfpae.integer.graph import INPUT, Graph, Node
from lfpae.integer.interpreter import apply
from lfpae.integer.rescale import Rescale, rescale
from lfpae.jit import cached_jit

# Row 0 stays zero, so that padding a tensor's row numbers with zeros pads its values too.
_FIRST_ROW = 1
_EXACT_IN_FLOAT32 = 2**24

# From the table to one operation's values, in the order (channels, height, width, windows).
Compute = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Result:
    """`output` is (windows, height, width, channels) of int32."""

    output: np.ndarray
    clipped_inputs: int
    clipped_activations: int


@dataclass(frozen=True, eq=False)
class _Step:
    compute: Compute
    rescale: Rescale
    rows: slice
    input_stage: bool


def _reader(rows: np.ndarray) -> Compute:
    """Gives the values at `rows`, as (*rows.shape, windows); uncopied if they lie in order."""
    rows = np.ascontiguousarray(rows)
    first = int(rows.flat[0])
    if np.array_equal(rows.ravel(), np.arange(first, first + rows.size)):
        return lambda table: table[first : first + rows.size].reshape(*rows.shape, -1)
    return lambda table: table.take(rows, axis=0)


def _patches(op: ops.Sliding, x: np.ndarray) -> np.ndarray:
    """(height, width, channels) to (channels, kernel positions, output positions)."""
    kernel, stride, pad = ops.geometry(op)
    padded = np.pad(x, ((pad[0],) * 2, (pad[1],) * 2, (0, 0)))
    views = np.lib.stride_tricks.sliding_window_view(padded, kernel, axis=(0, 1))
    strided = views[:: stride[0], :: stride[1]].transpose(2, 3, 4, 0, 1)
    return strided.reshape(x.shape[2], kernel[0] * kernel[1], -1)


def _product(op: ops.Weighted, x: np.ndarray, output: Tensor) -> Compute:
    channels = output.shape[2]
    weight: np.ndarray
    if isinstance(op, ops.Depthwise):
        rows, weight = _patches(op, x), op.weight.reshape(-1, 1, channels).T
    elif isinstance(op, ops.Conv):
        rows = _patches(op, x).reshape(-1, output.size // channels)
        weight = op.weight.transpose(3, 2, 0, 1).reshape(channels, -1)
    else:
        rows, weight = x.reshape(-1, len(op.weight)).T, op.weight.T
    read, shape = _reader(rows), (*rows.shape[:-1], -1)
    single, double = (weight.astype(dtype, order="C") for dtype in (np.float32, np.float64))
    # The floats never round. The output's range holds every partial sum in any order; where that
    # is too wide for float32, the block's own peak often gives a bound that is not.
    always_small = max(map(abs, output.range)) <= _EXACT_IN_FLOAT32
    gain = int(np.abs(double).sum(-1).max())

    def compute(table: np.ndarray) -> np.ndarray:
        x = read(table).reshape(shape)
        small = always_small or gain * max(int(x.max()), -int(x.min())) <= _EXACT_IN_FLOAT32
        matrix = single if small else double
        return matrix @ x.astype(matrix.dtype)

    return compute


def _computation(op: ops.Op, inputs: list[np.ndarray], output: Tensor) -> Compute:
    """`inputs` are row numbers. Requantize and Clamp only read here: their step does the rest."""
    if isinstance(op, ops.Weighted):
        return _product(op, inputs[0], output)
    if isinstance(op, ops.Pool):
        patches = _reader(_patches(op, inputs[0]))
        pool = np.add if op.mode == "sum" else np.maximum
        return lambda table: pool.reduce(patches(table), axis=1, dtype=np.int32)
    reads = [_reader(rows.transpose(2, 0, 1)) for rows in inputs]
    if isinstance(op, ops.Requantize | ops.Clamp):
        return reads[0]
    if isinstance(op, ops.Add):
        combine = np.subtract if op.subtract else np.add
        return lambda table: combine(reads[0](table), reads[1](table))

    def by_interpreter(table: np.ndarray) -> np.ndarray:
        tensors = (read(table).swapaxes(0, 3).astype(np.int64) for read in reads)
        return apply(op, *tensors).swapaxes(0, 3).astype(np.int32, order="C")

    return by_interpreter


def _chains(graph: Graph) -> list[list[Node]]:
    """The nodes in order, each with the Requantize and Clamp that follow it and alone read it."""
    chains: list[list[Node]] = []
    for node in graph.nodes:
        last = chains[-1][-1] if chains else None
        if (
            last is not None
            and node.inputs == (last.name,)
            and graph.readers[last.name] == 1
            and isinstance(node.op, ops.Requantize | ops.Clamp)
            and not isinstance(last.op, ops.Reordering | ops.Clamp | type(node.op))
        ):
            chains[-1].append(node)
        else:
            chains.append([node])
    return chains


@cached_jit()
def _to_columns(windows: np.ndarray, rows: np.ndarray) -> None:
    for i in range(windows.shape[1]):
        for w in range(len(windows)):
            rows[i, w] = windows[w, i]


@cached_jit()
def _from_columns(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    output = np.empty((table.shape[1], len(rows)), np.int32)
    for i, row in enumerate(rows):
        for w in range(len(output)):
            output[w, i] = table[row, w]
    return output


class Executor:
    """Plans `graph` on first use. It keeps nothing between runs, so threads may share it."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._delays = sum(isinstance(node.op, ops.Delay) for node in graph.nodes)

    @cached_property
    def _plan(self) -> tuple[list[_Step], np.ndarray, int]:
        """The steps, the output's rows, and how many rows the table needs."""
        tensors, steps = self.graph.tensors, []
        used = _FIRST_ROW + tensors[INPUT].size
        rows = {INPUT: np.arange(_FIRST_ROW, used).reshape(tensors[INPUT].shape)}
        for chain in _chains(self.graph):
            head, last = chain[0], chain[-1]
            inputs, tensor = [rows[name] for name in head.inputs], tensors[head.name]
            if isinstance(head.op, ops.Reordering):
                rows[head.name] = apply(head.op, *(numbers[None] for numbers in inputs))[0]
                continue
            height, width, channels = tensor.shape
            scale = next((n.op for n in chain if isinstance(n.op, ops.Requantize)), None)
            clamp = last.op if isinstance(last.op, ops.Clamp) else None
            compute, by = _computation(head.op, inputs, tensor), Rescale.of(channels, scale, clamp)
            steps.append(_Step(compute, by, slice(used, used + tensor.size), last.input_stage))
            numbers = np.arange(used, used + tensor.size).reshape(channels, height, width)
            rows[last.name], used = numbers.transpose(1, 2, 0), used + tensor.size
        return steps, rows[self.graph.nodes[-1].name].astype(np.uintp, order="C"), used

    def run(self, windows: np.ndarray, first: int = 0) -> Result:
        """`windows` is (windows, window_samples, channels) of int16: one block, in order.

        The result is of those from `first` on. Each Delay may reach one window further back.
        """
        past = min(first, self._delays)
        whole = self._run(windows[first - past :])
        if not past:
            return whole
        earlier = self._run(windows[first - past : first])
        return Result(
            whole.output[past:],
            whole.clipped_inputs - earlier.clipped_inputs,
            whole.clipped_activations - earlier.clipped_activations,
        )

    def run_blocks(self, blocks: Sequence[np.ndarray]) -> list[Result]:
        """As `run` on each, but faster for short blocks. Only the sums of clipping are the same."""
        if self._delays or len(blocks) == 1:
            return [self.run(windows) for windows in blocks]
        whole, ends = self._run(np.concatenate(blocks)), np.cumsum([*map(len, blocks)])
        first, *rest = np.split(whole.output, ends[:-1])
        clipped = whole.clipped_inputs, whole.clipped_activations
        return [Result(first, *clipped), *(Result(output, 0, 0) for output in rest)]

    def _run(self, windows: np.ndarray) -> Result:
        steps, output_rows, size = self._plan
        table = np.empty((size, len(windows)), np.int32)
        table[:_FIRST_ROW] = 0
        end = _FIRST_ROW + self.graph.tensors[INPUT].size
        _to_columns(np.ascontiguousarray(windows).reshape(len(windows), -1), table[_FIRST_ROW:end])
        clipped = {True: 0, False: 0}
        for step in steps:
            out = table[step.rows].reshape(len(step.rescale.shift), -1)
            values = step.compute(table).reshape(out.shape)
            clipped[step.input_stage] += rescale(step.rescale, values, out)
        output = _from_columns(table, output_rows.ravel()).reshape(-1, *output_rows.shape)
        return Result(output, clipped[True], clipped[False])
