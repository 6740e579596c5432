"""What one failed electrode costs the others."""

from collections.abc import Iterator

import numpy as np
import scipy

from lfpae.recordings.counts import COUNT_MAX
from lfpae.science.excerpt import Excerpt, RoundTrip, saturated

# In multiples of the median channel's rms.
_NOISE, _POP = 3, 30
_POPS_A_SECOND, _POP_DECAY_S = 1, 0.08
# The error that rounding to counts leaves anyway. With it, an exact copy loses 0 dB.
_ROUNDING = 1 / 12


def _failures(
    signal: np.ndarray, rms: float, fs_hz: float, seed: int
) -> Iterator[tuple[str, np.ndarray]]:
    rng, samples = np.random.default_rng([seed, 2]), len(signal)
    yield "dead", np.zeros(samples)
    yield "railed", np.full(samples, COUNT_MAX)
    yield "noisy", signal + rng.normal(0, _NOISE * rms, samples)
    pops = np.zeros(samples)
    pops[rng.integers(samples, size=max(round(_POPS_A_SECOND * samples / fs_hz), 1))] = _POP * rms
    decay = np.exp(-1 / (_POP_DECAY_S * fs_hz))
    yield "popping", signal + scipy.signal.lfilter([1], [1, -decay], pops)


def fault_costs(
    excerpt: Excerpt, round_trip: RoundTrip, clean: tuple[np.ndarray, int], seed: int
) -> dict[str, dict[str, float]]:
    """By fault: the SNDR that the other channels lose, and the share by which the bytes grow.

    `clean` is the round trip of the excerpt itself.
    """
    counts, spreads = excerpt.counts, excerpt.counts.std(axis=0)
    if len(live := np.flatnonzero(spreads)) < 2:
        return {}
    channel = np.random.default_rng(seed).choice(live)
    healthy, rms = live[live != channel], float(np.median(spreads[live]))

    def error_db(decoded: np.ndarray) -> float:
        squares = np.square(np.subtract(decoded, counts, dtype=np.float32)).mean(axis=0)
        return float(10 * np.log10(squares[healthy] + _ROUNDING).mean())

    costs, broken, usual_db = {}, counts.copy(), error_db(clean[0])
    for name, signal in _failures(counts[:, channel], rms, excerpt.fs_hz, seed):
        broken[:, channel] = saturated(signal)
        decoded, size = round_trip(broken)
        costs[name] = {"loss_db": error_db(decoded) - usual_db, "extra_bytes": size / clean[1] - 1}
    return costs
