"""What a simulation gives back."""

from dataclasses import dataclass

import numpy as np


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
    cycles: int
    stall_cycles: int
    macs: int
    skipped_macs: int
    pe_use: float
    activation_reads: int
    activation_writes: int
    parameter_reads: int
    cache_reads: int
    cache_writes: int
    partial_sum_accesses: int
    post_processed: int
    peak_bytes: int
    overflows: int


@dataclass(frozen=True, eq=False)
class RamanRun:
    """`outputs` is (windows, height, width, channels), as the interpreter's.

    `trace` gives each signal's width in bits, and its unsigned value in each cycle of the first
    window.
    """

    outputs: np.ndarray
    window_cycles: np.ndarray
    layers: tuple[LayerStats, ...]
    trace: dict[str, tuple[int, np.ndarray]] | None = None
