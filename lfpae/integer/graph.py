"""The integer graph: a short list of named operations, from ADC counts to latents."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from lfpae.errors import LfpaeError
from lfpae.integer.analysis import Tensor, analyse
from lfpae.integer.ops import Op, Pointwise
from lfpae.integer.sparsity import LFSR_TAPS, Lfsr

INPUT = "counts"


@dataclass(frozen=True, eq=False)
class Node:
    """`name` names the operation's output too. `input_stage` marks the front end's scaling."""

    name: str
    op: Op
    inputs: tuple[str, ...]
    input_stage: bool = False


def analyse_node(node: Node, tensors: dict[str, Tensor], accumulator_bits: int) -> Tensor:
    try:
        if node.name in tensors or not all(name in tensors for name in node.inputs):
            raise ValueError("its name is taken, or it reads a tensor that is not made yet")
        return analyse(node.op, [tensors[name] for name in node.inputs], accumulator_bits)
    except ValueError as error:
        raise LfpaeError(f"Layer {node.name!r} is not valid: {error}.") from error


@dataclass(frozen=True, eq=False)
class Graph:
    """The input, `counts`, is (1, window_samples, channels) of int16. The last node is the output.

    A graph that exists has been checked: its shapes agree, and for every int16 input each sum stays
    within `accumulator_bits` and each tensor within 32 bits.
    """

    window_samples: int
    channels: int
    nodes: tuple[Node, ...]
    accumulator_bits: int = 24

    def __post_init__(self) -> None:
        if not self.nodes or min(self.window_samples, self.channels) < 1:
            raise LfpaeError("An integer graph needs a window, a channel and an operation.")
        self.tensors  # noqa: B018  (computing them is the check)

    @cached_property
    def tensors(self) -> dict[str, Tensor]:
        """The shape and proven range of the input and of each node's output."""
        tensors = {INPUT: Tensor.of_counts(self.window_samples, self.channels)}
        for node in self.nodes:
            tensors[node.name] = analyse_node(node, tensors, self.accumulator_bits)
        return tensors

    @property
    def output(self) -> Tensor:
        return self.tensors[self.nodes[-1].name]

    @cached_property
    def readers(self) -> Counter[str]:
        """How often each tensor is read."""
        return Counter(name for node in self.nodes for name in node.inputs)

    @property
    def lfsr(self) -> Lfsr:
        seeds = {
            node.name: node.op.sparsity.seeds
            for node in self.nodes
            if isinstance(node.op, Pointwise) and node.op.sparsity and node.op.sparsity.seeds
        }
        return Lfsr("x^4 + x^3 + 1", LFSR_TAPS, seeds)
