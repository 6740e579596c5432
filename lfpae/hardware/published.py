"""The papers' own hardware figures, each given only for the configuration that it is of."""

import math
from dataclasses import dataclass

from lfpae.hardware.dense.memories import DenseMemories
from lfpae.integer import costs
from lfpae.integer.graph import Graph

_CHANNELS, _FS_HZ = 96, 2000


@dataclass(frozen=True)
class Quoted:
    source: str
    platform: str
    clock_hz: float
    dynamic_power_uw: float
    static_power_uw: float | None = None
    latency_ms: float | None = None


_DENSE = ("Valencia et al., 2024, table I", "180 nm CMOS at 1.8 V, simulated after routing")
_DENSE_BY_MUF = {
    1: Quoted(*_DENSE, 16e3, 10.0),
    2: Quoted(*_DENSE, 8e3, 7.6),
    4: Quoted(*_DENSE, 4e3, 7.35),
    8: Quoted(*_DENSE, 2e3, 10.4),
}

_RAMAN = ("Krishna et al., table I", "Efinix Ti60 FPGA, the authors' estimate")
# By MACs and parameter bytes, which tell the two encoders, and their pruning, from any other.
_RAMAN_BY_SIZE = {
    (2_235_456, 6_192): Quoted(*_RAMAN, 2e6, 3_110.0, 44_790.0, 45.47),
    (22_910_208, 76_080): Quoted(*_RAMAN, 7e6, 8_970.0, 45_000.0, 47.82),
}


def quoted_for_dense(memories: DenseMemories, muf: int, fs_hz: float) -> Quoted | None:
    """The chip has 96 channels at 2 kS/s, α = 12, 8 outputs, Q1.4 weights, HardTanh and Q2.8."""
    weights = memories.wram_weights
    is_the_chip = (
        (len(memories.nram), len(memories.rotation), weights.shape) == (_CHANNELS, 12, (8, 8))
        and -16 <= weights.min() <= weights.max() < 16
        and memories.tanh_table is None
        and memories.sum_limits == (-256, 256)
        and math.isclose(fs_hz, _FS_HZ, rel_tol=1e-4)
    )
    return _DENSE_BY_MUF.get(muf) if is_the_chip else None


def quoted_for_raman(graph: Graph, fs_hz: float) -> Quoted | None:
    """For DS-CAE1 and MobileNet 0.25× at 96 × 100, with 75% stochastic pruning."""
    if graph.channels != _CHANNELS or not math.isclose(fs_hz, _FS_HZ, rel_tol=1e-4):
        return None
    return _RAMAN_BY_SIZE.get((costs.macs(graph), costs.parameter_bytes(graph)))
