"""A dense encoder's graph as the contents and wiring of the chip of Valencia et al."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.integer import ops
from lfpae.integer.analysis import signed_bits
from lfpae.integer.graph import INPUT, Graph, Node

_SHIFT_BITS = ops.MAX_SHIFT.bit_length()
_SCALE_BITS = ops.MULTIPLIER_BITS + _SHIFT_BITS
SCALE_WORD_BYTES = (ops.BIAS_BITS + _SCALE_BITS) // 8

OpT = TypeVar("OpT")


@dataclass(frozen=True, eq=False)
class DenseMemories:
    """A scale word has 40 bits: from the top, the bias, the multiplier and the shift."""

    # (steps of the rotation, normalisers): the channel that each one is switched to.
    rotation: np.ndarray
    # A scale word for each channel, which stands for its minimum and range.
    nram: np.ndarray
    # A row for each output: its weights, (outputs, normalisers), and its scale word.
    wram_weights: np.ndarray
    wram_scales: np.ndarray
    # Addressed by the limited sum less its low limit. None for HardTanh, which is those limits.
    tanh_table: np.ndarray | None
    input_limits: ops.Pair
    sum_limits: ops.Pair
    # Of the adder trees: just what the graph's range proof calls for.
    sum_bits: int
    layer_name: str

    @property
    def input_bits(self) -> int:
        low, high = self.input_limits
        return signed_bits(low, high) if low < 0 else max(high.bit_length(), 1)

    @cached_property
    def latent_bits(self) -> int:
        if self.tanh_table is None:
            return signed_bits(*self.sum_limits)
        return signed_bits(int(self.tanh_table.min()), int(self.tanh_table.max()))


def wrapped(values: np.ndarray, bits: int) -> np.ndarray:
    """What a signed register of that width holds."""
    half = 1 << bits - 1
    return (values + half) % (2 * half) - half


def scaled(values: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Bias, multiply, round and shift, by the fields of scale words."""
    bias = wrapped(words >> _SCALE_BITS, ops.BIAS_BITS)
    multiplier, shift = (words >> _SHIFT_BITS) % 2**ops.MULTIPLIER_BITS, words & ops.MAX_SHIFT
    return (values + bias) * multiplier + (1 << shift >> 1) >> shift


def _scale_words(op: ops.Requantize | None, count: int) -> np.ndarray:
    op = op or ops.Requantize(np.ones(count, int), np.zeros(count, int))
    bias = 0 if op.bias is None else op.bias.astype(np.int64) % 2**ops.BIAS_BITS
    return bias << _SCALE_BITS | op.multiplier.astype(np.int64) << _SHIFT_BITS | op.shift


def _refusal(layer: str) -> LfpaeError:
    return LfpaeError(
        f"Layer {layer!r} has no place in the dense datapath, which normalises each sample and "
        "applies one dense layer and HardTanh or Tanh. Leave out hardware=, or choose a RAMAN."
    )


class _Chain:
    """Hands out a graph's operations in order, as long as each reads only the one before."""

    def __init__(self, graph: Graph) -> None:
        self.left: deque[Node] = deque(graph.nodes)
        self.last = INPUT

    def optional(self, kind: type[OpT]) -> OpT | None:
        if not self.left or self.left[0].inputs != (self.last,):
            return None
        if not isinstance(op := self.left[0].op, kind):
            return None
        self.last = self.left.popleft().name
        return op

    def required(self, kind: type[OpT]) -> OpT:
        if (op := self.optional(kind)) is None:
            raise _refusal(self.left[0].name if self.left else self.last)
        return op


def _rotation(graph: Graph, gather: ops.Gather | None, name: str) -> np.ndarray:
    if gather is None:
        return np.arange(graph.channels)[None]
    steps = np.arange(graph.window_samples)
    if gather.indices.shape[:2] != (1, len(steps)):
        raise _refusal(name)
    samples, channels = np.divmod(gather.indices[0], graph.channels)
    if (samples != steps[:, None]).any():
        raise _refusal(name)
    return next(channels[:n] for n in steps + 1 if (channels[n:] == channels[:-n]).all())


def load_memories(graph: Graph) -> DenseMemories:
    """Refuses, naming the layer, a graph that is not a dense encoder."""
    chain = _Chain(graph)
    normaliser, input_clamp = chain.optional(ops.Requantize), chain.required(ops.Clamp)
    rotation = _rotation(graph, chain.optional(ops.Gather), chain.last)
    weights, name = chain.required(ops.Pointwise).weight.T, chain.last
    scale, sum_clamp = chain.optional(ops.Requantize), chain.required(ops.Clamp)
    table = None
    if lookup := chain.optional(ops.Lookup):
        reached = np.arange(sum_clamp.low, sum_clamp.high + 1) - lookup.first
        # The proof lets a table stop short of limits that the sums never reach.
        table = lookup.table.astype(np.int64).take(reached, mode="clip")
        if clamp := chain.optional(ops.Clamp):
            table = table.clip(clamp.low, clamp.high)
    if chain.left:
        raise _refusal(chain.left[0].name)
    return DenseMemories(
        rotation=rotation,
        nram=_scale_words(normaliser, graph.channels),
        wram_weights=weights,
        wram_scales=_scale_words(scale, len(weights)),
        tanh_table=table,
        input_limits=(input_clamp.low, input_clamp.high),
        sum_limits=(sum_clamp.low, sum_clamp.high),
        sum_bits=signed_bits(*graph.tensors[name].range),
        layer_name=name,
    )
