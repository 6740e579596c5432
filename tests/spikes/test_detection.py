from dataclasses import replace

import numpy as np
import pytest

from lfpae.recordings.synthetic_broadband import synthetic_broadband
from lfpae.spikes.binned import Binned
from lfpae.spikes.detection import score_detection


def test_hits_misses_and_false_crossings_are_told_apart():
    truth = replace(
        synthetic_broadband(0.1, 2),
        spike_times_s=np.array([10.5, 20.1, 30.5, 40.5]) / 1e3,
        spike_channels=np.zeros(4, int),
    )
    values = np.zeros((100, 2), np.uint8)
    # A hit, its ringing, a hit across an edge, one a bin too early, and one on the wrong channel.
    values[[10, 12, 19, 29, 40], [0, 0, 0, 0, 1]] = 1
    score = score_detection(Binned(values, 1.0, np.array([100])), truth)
    assert score.sensitivity == 0.5
    assert (score.false_hz, score.ringing_hz) == pytest.approx((15, 5))
