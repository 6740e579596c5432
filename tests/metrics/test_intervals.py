import numpy as np
import pytest

from lfpae.metrics.intervals import IntervalAccumulator


@pytest.mark.parametrize("chunk", [7, 100, 250])
def test_each_interval_is_scored_by_itself(chunk):
    signal = np.tile([[1.0, -2.0], [-1.0, 2.0]], (125, 1))
    decoded = signal * (1 - np.repeat([0.01, 0.1, 1.0], [100, 100, 50]))[:, None]
    intervals = IntervalAccumulator(["a", "b"], 100, fs_hz=50)
    for start in range(0, 250, chunk):
        intervals.update(signal[start : start + chunk], decoded[start : start + chunk])
    result = intervals.result()
    assert [(part.start_s, part.stop_s) for part in result] == [(0, 2), (2, 4), (4, 5)]
    assert [part.sndr_db for part in result] == pytest.approx([40, 20, 0])
