"""What a target is given to simulate, and what it gives back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.graph import GraphCodec
from lfpae.integer.costs import Operations

# Each signal's width in bits, and its value in each cycle of the first window.
Trace = dict[str, tuple[int, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Job:
    """Each block is (windows, samples, channels) of counts. `advance` is told of windows done."""

    codec: GraphCodec
    blocks: Sequence[np.ndarray]
    fs_hz: float
    trace: bool = False
    advance: Callable[[int], object] = lambda _: None
    # In counts: the error bound that the coder keeps.
    bound: int | None = None

    @property
    def windows(self) -> int:
        return sum(map(len, self.blocks))

    def each_block(self) -> Iterator[tuple[np.ndarray, bool]]:
        """With whether to trace it."""
        for index, block in enumerate(self.blocks):
            yield block, self.trace and index == 0
            self.advance(len(block))


@dataclass(frozen=True)
class LayerStats:
    """Totals over all the windows. Memory and cache traffic is in bytes.

    `cycles` includes `stall_cycles`, which are spent waiting for a memory port. `macs` were carried
    out, and `skipped_macs` were not, because the activation was zero; pruned weights are in
    neither. `pe_use` is `macs` over what the array could have done in `cycles`, from 0 to 1.
    `partial_sum_accesses` counts reads and writes of a register, and `post_processed` values.
    `peak_bytes` is the most activation memory in use during the layer, and is not a total.
    """

    name: str
    kind: str
    cycles: int = 0
    stall_cycles: int = 0
    macs: int = 0
    skipped_macs: int = 0
    pe_use: float = 0
    activation_reads: int = 0
    activation_writes: int = 0
    parameter_reads: int = 0
    cache_reads: int = 0
    cache_writes: int = 0
    partial_sum_accesses: int = 0
    post_processed: int = 0
    peak_bytes: int = 0
    overflows: int = 0


@dataclass(frozen=True)
class Quoted:
    """A paper's own figures, given only for the configuration that they are of."""

    source: str
    platform: str
    clock_hz: float
    dynamic_power_uw: float
    static_power_uw: float | None = None
    latency_ms: float | None = None


@dataclass(frozen=True, eq=False)
class Simulation:
    # None for the lowest that keeps up.
    clock_hz: float | None
    # For each block, (windows, height, width, channels).
    outputs: list[np.ndarray]
    window_cycles: np.ndarray
    # How many times in a window the hardware starts on new input: once, or for each sample.
    starts: int
    layers: list[tuple[LayerStats, Operations]]
    peak_activation_bytes: int
    # If outputs did not overwrite inputs.
    separate_activation_bytes: int
    includes_input_stage: bool
    quoted: Quoted | None
    trace: Trace | None


@dataclass(frozen=True, eq=False)
class StreamJob:
    """For a target that runs the whole encoder. Each stream is (samples, channels) of counts, and
    goes from a start as boot 0 to its closing packets."""

    codec: GraphCodec
    options: EncodeOptions
    fingerprint: str
    streams: Sequence[np.ndarray]
    fs_hz: float
    advance: Callable[[int], object] = lambda _: None


@dataclass(frozen=True, eq=False)
class StreamRun:
    # Of all the streams, in order.
    packets: list[bytes]
    # The target's own, by their JSON keys; and the same for a reader, as labels and text.
    figures: dict[str, Any]
    rows: list[tuple[str, str]]
