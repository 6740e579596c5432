"""The operations of the integer graph.

Every tensor is (height, width, channels) for one window. Weights are int8. No operation rounds
but Requantize, and none saturates but Clamp. Add one to `Op`, and mypy names what must handle it.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lfpae.integer.sparsity import Sparsity

Pair = tuple[int, int]
Shape = tuple[int, int, int]

BIAS_BITS = 24
MULTIPLIER_BITS = 11
MAX_SHIFT = 31


@dataclass(frozen=True, eq=False)
class Conv:
    """`weight` is (rows, columns, inputs, outputs); the padding is zeros.

    With `parts` above 1, the inputs are summed in that many equal runs (the last may be shorter),
    each within the accumulator, and the runs are added in 32 bits. The result is the same.
    """

    weight: np.ndarray
    stride: Pair = (1, 1)
    padding: Pair = (0, 0)
    parts: int = 1


@dataclass(frozen=True, eq=False)
class Depthwise:
    """`weight` is (rows, columns, channels); the padding is zeros."""

    weight: np.ndarray
    stride: Pair = (1, 1)
    padding: Pair = (0, 0)


@dataclass(frozen=True, eq=False)
class Pointwise:
    """`weight` is (inputs, outputs), zero where pruned. For `parts`, see Conv."""

    weight: np.ndarray
    sparsity: Sparsity | None = None
    parts: int = 1


@dataclass(frozen=True, eq=False)
class Dense:
    """The flattened input times `weight`, (inputs, outputs), as (1, 1, outputs)."""

    weight: np.ndarray
    parts: int = 1


@dataclass(frozen=True, eq=False)
class Pool:
    """An average is a sum and then a Requantize."""

    mode: Literal["sum", "max"]
    kernel: Pair
    stride: Pair = (1, 1)


@dataclass(frozen=True, eq=False)
class Requantize:
    """((x + bias) × multiplier + half) >> shift, by channel: to nearest, and ties upwards.

    The bias has 24 bits, and the multiplier (11, unsigned) and the shift (5) share two bytes.
    """

    multiplier: np.ndarray
    shift: np.ndarray
    bias: np.ndarray | None = None

    def terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The int64 multiplier, offset and shift of (x × multiplier + offset) >> shift."""
        multiplier, shift = self.multiplier.astype(np.int64), self.shift.astype(np.int64)
        bias = 0 if self.bias is None else self.bias.astype(np.int64)
        return multiplier, bias * multiplier + (1 << shift >> 1), shift

    def apply(self, x: np.ndarray) -> np.ndarray:
        """The definition of rounding, for the proof and the interpreter alike."""
        multiplier, offset, shift = self.terms()
        return x * multiplier + offset >> shift


@dataclass(frozen=True, eq=False)
class Clamp:
    """With `activation`, the low end is the network's own (ReLU) and does not count as clipping."""

    low: int
    high: int
    activation: bool = False


@dataclass(frozen=True, eq=False)
class Add:
    """Of two tensors of one shape; with `subtract`, the first less the second."""

    subtract: bool = False


@dataclass(frozen=True, eq=False)
class Lookup:
    """table[x − first]."""

    table: np.ndarray
    first: int


@dataclass(frozen=True, eq=False)
class Gather:
    """Its inputs, flattened and joined, at `indices`, which has the output's shape."""

    indices: np.ndarray


@dataclass(frozen=True, eq=False)
class Transpose:
    axes: Shape


@dataclass(frozen=True, eq=False)
class Delay:
    """The input as it was one window ago; zeros in a block's first window."""


Weighted = Conv | Depthwise | Pointwise | Dense
Sliding = Conv | Depthwise | Pool
# Each output value follows from the one input value in its place.
Elementwise = Requantize | Clamp | Lookup
Reordering = Gather | Transpose
Op = Weighted | Pool | Elementwise | Add | Reordering | Delay


def geometry(op: Weighted | Pool) -> tuple[Pair, Pair, Pair]:
    """Its kernel, stride and padding. Pointwise and Dense are 1 × 1 convolutions."""
    if isinstance(op, Conv | Depthwise):
        return (op.weight.shape[0], op.weight.shape[1]), op.stride, op.padding
    return (op.kernel, op.stride, (0, 0)) if isinstance(op, Pool) else ((1, 1), (1, 1), (0, 0))


def requantize_by(scale: np.ndarray, bias: np.ndarray | None = None) -> Requantize:
    """The Requantize nearest to (x + bias) × scale, for scales of 0 to 2047."""
    scale = np.asarray(scale, np.float64)
    largest = 2**MULTIPLIER_BITS - 1
    shift = np.clip(np.floor(np.log2(largest / np.maximum(scale, 1e-30))), 0, MAX_SHIFT)
    return Requantize(
        multiplier=np.rint(scale * 2.0**shift).astype(np.int32),
        shift=shift.astype(np.uint8),
        bias=None if bias is None else np.rint(bias).astype(np.int32),
    )
