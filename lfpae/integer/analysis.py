"""Each operation's output shape, and a proof by intervals of the values that it can take."""

import math
from dataclasses import dataclass
from typing import Self, assert_never

import numpy as np

from lfpae.integer import ops
from lfpae.integer.sparsity import LANES, TILE, kept_mask

MAX_TENSOR_VALUES = 2**26
# The proof keeps two int64 for each.
MAX_TENSOR_CHANNELS = 2**22


@dataclass(frozen=True, eq=False)
class Tensor:
    """A shape, and the least and greatest value of each channel."""

    shape: ops.Shape
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def between(cls, shape: tuple[int, ...], low: int, high: int) -> Self:
        height, width, channels = shape
        _require(0 < height * width * channels <= MAX_TENSOR_VALUES, f"its shape is {shape}")
        _require(channels <= MAX_TENSOR_CHANNELS, f"it has {channels:,} channels")
        bounds = (np.full(channels, bound, np.int64) for bound in (low, high))
        return cls((height, width, channels), *bounds)

    @classmethod
    def of_counts(cls, window_samples: int, channels: int) -> Self:
        return cls.between((1, window_samples, channels), -(2**15), 2**15 - 1)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def range(self) -> tuple[int, int]:
        return int(self.low.min()), int(self.high.max())

    @property
    def bits(self) -> int:
        """The narrowest word that holds it: unsigned if it is never negative."""
        low, high = self.range
        return max(high.bit_length(), 1) if low >= 0 else signed_bits(low, high)


def signed_bits(low: int, high: int) -> int:
    return 1 + max(max(high, 0).bit_length(), max(-low - 1, 0).bit_length())


def _require(holds: bool | np.bool_, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def part_slices(inputs: int, parts: int) -> list[slice]:
    """The runs of inputs that a split sum adds up one at a time."""
    run = -(-inputs // parts)
    return [slice(start, min(start + run, inputs)) for start in range(0, inputs, run)]


def term_bounds(op: ops.Weighted, x: Tensor) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest that each input can add to each output: two (inputs, outputs).

    Zero is in every interval, so the bounds hold for padding, and for a partial sum in any order.
    """
    low, high = np.minimum(x.low, 0), np.maximum(x.high, 0)
    weight = op.weight.astype(np.int64)
    if isinstance(op, ops.Dense):
        low, high = (np.tile(bound, x.size // x.shape[2]) for bound in (low, high))
    if isinstance(op, ops.Depthwise):
        weight = weight[:, :, None]
    else:
        low, high = low[:, None], high[:, None]
    ends = (end.reshape(-1, *weight.shape[-2:]) for end in (weight * low, weight * high))
    at_low, at_high = ends
    return np.minimum(at_low, at_high).sum(0), np.maximum(at_low, at_high).sum(0)


def accumulator_bits_needed(op: ops.Weighted, x: Tensor) -> int:
    low, high = term_bounds(op, x)
    runs = part_slices(len(low), 1 if isinstance(op, ops.Depthwise) else op.parts)
    return max(signed_bits(int(low[r].sum(0).min()), int(high[r].sum(0).max())) for r in runs)


def _slide(op: ops.Weighted | ops.Pool, x: Tensor) -> ops.Pair:
    kernel, stride, padding = ops.geometry(op)
    _require(min(*kernel, *stride) >= 1, "its kernel or stride is below 1")
    _require(all(0 <= padding[i] < kernel[i] for i in (0, 1)), "its padding exceeds its kernel")
    rows, columns = ((x.shape[i] + 2 * padding[i] - kernel[i]) // stride[i] + 1 for i in (0, 1))
    _require(min(rows, columns) >= 1, f"its kernel is larger than its input, {x.shape}")
    return rows, columns


def _check_sparsity(op: ops.Pointwise) -> None:
    if (sparsity := op.sparsity) is None:
        return
    _require(op.weight.shape[1] % TILE == 0, f"pruning needs outputs in tiles of {TILE}")
    _require(sparsity.kept in (4, 8, 12), "a pruned tile keeps 4, 8 or 12 weights")
    seeds = {"stochastic": LANES, "magnitude": 0}.get(sparsity.method)
    _require(len(sparsity.seeds) == seeds, "its pruning method and seeds disagree")
    _require(all(0 <= seed < TILE for seed in sparsity.seeds), "an LFSR seed has 4 bits")
    mask = kept_mask(op.weight, sparsity)
    _require(mask.sum() * TILE == mask.size * sparsity.kept, "its LFSRs repeat an index in a tile")
    _require(not op.weight[~mask].any(), "it has weights outside its pruning mask")


def _weighted(op: ops.Weighted, x: Tensor, accumulator_bits: int) -> Tensor:
    weight = op.weight
    dimensions = {ops.Conv: 4, ops.Depthwise: 3}.get(type(op), 2)
    _require(weight.dtype == np.int8 and weight.size > 0, "its weights are not int8")
    _require(weight.ndim == dimensions, f"its weights do not have {dimensions} dimensions")
    inputs = weight.shape[-1 if isinstance(op, ops.Depthwise) else -2]
    expected = x.size if isinstance(op, ops.Dense) else x.shape[2]
    _require(inputs == expected, f"it takes {inputs} inputs and is given {expected}")
    _require(isinstance(op, ops.Depthwise) or op.parts >= 1, "its sum has no parts")
    if isinstance(op, ops.Pointwise):
        _check_sparsity(op)
    plane = (1, 1) if isinstance(op, ops.Dense) else _slide(op, x)
    needed = accumulator_bits_needed(op, x)
    _require(needed <= accumulator_bits, f"its sum needs {needed} bits of {accumulator_bits}")
    low, high = term_bounds(op, x)
    return Tensor((*plane, weight.shape[-1]), low.sum(0), high.sum(0))


def _requantized(op: ops.Requantize, x: Tensor) -> Tensor:
    fields = [(op.multiplier, 0, 2**ops.MULTIPLIER_BITS - 1), (op.shift, 0, ops.MAX_SHIFT)]
    if op.bias is not None:
        fields.append((op.bias, -(2 ** (ops.BIAS_BITS - 1)), 2 ** (ops.BIAS_BITS - 1) - 1))
    for values, least, most in fields:
        _require(values.shape == x.low.shape, "it needs one constant for each channel")
        fits = values.dtype.kind in "iu" and least <= values.min() and values.max() <= most
        _require(fits, f"a constant is not an integer from {least} to {most}")
    return Tensor(x.shape, op.apply(x.low), op.apply(x.high))


def _output(op: ops.Op, inputs: list[Tensor], accumulator_bits: int) -> Tensor:
    x = inputs[0]
    match op:
        case ops.Conv() | ops.Depthwise() | ops.Pointwise() | ops.Dense():
            return _weighted(op, x, accumulator_bits)
        case ops.Pool():
            shape = (*_slide(op, x), x.shape[2])
            terms = math.prod(op.kernel) if op.mode == "sum" else 1
            needed = signed_bits(x.range[0] * terms, x.range[1] * terms)
            _require(needed <= accumulator_bits, f"it needs {needed} bits of {accumulator_bits}")
            return Tensor(shape, x.low * terms, x.high * terms)
        case ops.Requantize():
            return _requantized(op, x)
        case ops.Clamp():
            _require(-(2**31) <= op.low <= op.high < 2**31, "its limits are not a 32-bit range")
            return Tensor(x.shape, x.low.clip(op.low, op.high), x.high.clip(op.low, op.high))
        case ops.Add():
            _require(x.shape == inputs[1].shape, "its inputs differ in shape")
            if op.subtract:
                return Tensor(x.shape, x.low - inputs[1].high, x.high - inputs[1].low)
            return Tensor(x.shape, x.low + inputs[1].low, x.high + inputs[1].high)
        case ops.Lookup():
            _require(op.table.ndim == 1 and op.table.dtype.kind in "iu", "its table is not a list")
            covered = op.first <= x.range[0] and x.range[1] < op.first + len(op.table)
            _require(covered, f"its table does not cover its input, {x.range}")
            return Tensor.between(x.shape, int(op.table.min()), int(op.table.max()))
        case ops.Gather():
            indices = op.indices
            _require(indices.ndim == 3 and indices.dtype.kind in "iu", "its indices are not 3-D")
            size = sum(tensor.size for tensor in inputs)
            _require(indices.min() >= 0 and indices.max() < size, "an index is out of range")
            lows, highs = zip(*(tensor.range for tensor in set(inputs)), strict=True)
            return Tensor.between(indices.shape, min(lows), max(highs))
        case ops.Transpose():
            _require(sorted(op.axes) == [0, 1, 2], "its axes are not an order of 0, 1 and 2")
            return Tensor.between(tuple(x.shape[axis] for axis in op.axes), *x.range)
        case ops.Delay():
            return Tensor(x.shape, np.minimum(x.low, 0), np.maximum(x.high, 0))
        case _:
            assert_never(op)


def analyse(op: ops.Op, inputs: list[Tensor], accumulator_bits: int) -> Tensor:
    """The output of `op`. Raises ValueError if it is malformed or could overflow."""
    expected = {ops.Add: 2, ops.Gather: max(len(inputs), 1)}.get(type(op), 1)
    _require(len(inputs) == expected, f"it takes {expected} inputs")
    output = _output(op, inputs, accumulator_bits)
    _require(output.size <= MAX_TENSOR_VALUES, f"its output, {output.shape}, is too large")
    _require(signed_bits(*output.range) <= 32, "its output can exceed 32 bits")
    return output
