"""An NWB series' timestamps: in seconds, one for each sample, and with no rate beside them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lfpae.recordings.vendors.gaps import Stamps

_CHUNK = 1 << 17
# Tucker-Davis systems divide this by a power of two, as in 24414.0625 Hz.
_TDT_HZ = 195312.5
# How far a clock that was aligned to another system's may be from its nominal rate.
_TDT_DRIFT = 1e-4


def read_stamps(timestamps: Any, samples: int) -> Iterator[Stamps]:
    """Without the stray zeros and NaNs that stand for a missing timestamp."""
    for first in range(0, min(len(timestamps), samples), _CHUNK):
        times = np.asarray(timestamps[first : first + _CHUNK], np.float64).ravel()
        known = np.isfinite(times) & (times != 0)
        known[0] |= first == 0 and times[0] == 0 and _starts_at_zero(times)
        yield times[known], first + np.flatnonzero(known)


def _starts_at_zero(times: np.ndarray) -> bool:
    return len(times) < 3 or bool(0 < times[1] < 2 * (times[2] - times[1]))


def estimate_rate(timestamps: Any, samples: int) -> float | None:
    """From the first timestamps, gaps aside: the plainest rate that their jitter allows."""
    first = next((part for part in read_stamps(timestamps, samples) if len(part[0]) > 1), None)
    if first is None:
        return None
    spans_s, counts = np.diff(first[0]), np.diff(first[1])
    steps_s = spans_s / counts
    typical_s = float(np.median(steps_s))
    errors_s = np.abs(steps_s - typical_s)
    if typical_s > 0:
        limit_s = max(typical_s / 2, 6 * float(np.quantile(errors_s, 0.75, method="lower")))
    else:  # The timestamps are coarser than the samples.
        limit_s = 2.5 * float(steps_s[steps_s > 0].min(initial=math.inf))
    steady = errors_s <= limit_s
    total_s = float(spans_s[steady].sum())
    if not 0 < total_s < math.inf:
        return None
    rate = float(counts[steady].sum()) / total_s
    # Jitter cancels within a steady stretch, so only its two ends count.
    stretches = 1 + np.count_nonzero(~steady)
    doubt = max(1e-9, 2 * float(errors_s[steady].max()) * math.sqrt(stretches) / total_s)
    return _plainest(rate, doubt) if rate < math.inf else None


def _plainest(rate: float, doubt: float) -> float:
    tdt = _TDT_HZ / 2.0 ** round(math.log2(_TDT_HZ / rate))
    decimals = [(float(f"{rate:.{digits}g}"), doubt) for digits in range(1, 12)]
    candidates = [*decimals[:3], (tdt, doubt), (round(rate), doubt), (tdt, _TDT_DRIFT), *decimals]
    return next(float(plain) for plain, room in candidates if abs(plain / rate - 1) <= room)
