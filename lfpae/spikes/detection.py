"""Threshold crossings scored against spikes that are known."""

from dataclasses import dataclass

import numpy as np

from lfpae.recordings.synthetic_broadband import SyntheticBroadband
from lfpae.spikes.binned import Binned

# A crossing leads its trough, and the filter delays both.
_TOLERANCE_MS = 0.3
_RINGING_MS = 3


@dataclass(frozen=True)
class Detection:
    """Rates are of one channel, on average."""

    sensitivity: float  # the share of spikes with a crossing in their bin
    false_hz: float  # crossings in a bin with no spike
    ringing_hz: float  # the part of false_hz that closely follows a spike


def score_detection(crossings: Binned, truth: SyntheticBroadband) -> Detection:
    """A spike near the edge of its millisecond may be found on either side of that edge."""
    crossed, channels = crossings.values > 0, truth.spike_channels

    def bins(later_ms: float) -> np.ndarray:
        return (truth.spike_times_s * 1e3 + later_ms).astype(np.intp).clip(0, len(crossed) - 1)

    early, late = bins(-_TOLERANCE_MS), bins(_TOLERANCE_MS)
    found = crossed[early, channels] | crossed[late, channels]
    false, after = crossed.copy(), np.zeros_like(crossed)
    false[early, channels] = false[late, channels] = False
    for later_ms in range(1, _RINGING_MS + 1):
        after[bins(later_ms), channels] = True
    return Detection(
        float(found.mean()), float(false.mean() * 1e3), float((false & after).mean() * 1e3)
    )
