import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.recording import ArraySegment, Recording, SignalInfo
from lfpae.training.windows import WindowPool


def ramps(*lengths):
    segments = [ArraySegment((np.arange(n) % 30_000).astype(np.int16)[:, None]) for n in lengths]
    return Recording(tuple(segments), SignalInfo(1000.0, ("a",)))


def test_windows_start_anywhere_and_never_cross_a_segment():
    pool = WindowPool.read(ramps(12, 3, 10, 11), 10, 1, "training")
    windows = pool.random_windows(np.random.default_rng(0), 500, 10)[..., 0]
    assert (np.diff(windows) == 1).all()
    assert set(windows[:, 0]) == {0, 1, 2}
    assert pool.tiled_windows(10, 99)[:, 0, 0].tolist() == [0, 2, 0, 0, 1]


def test_a_long_recording_is_sampled_within_the_memory_limit():
    pool = WindowPool.read(ramps(3_000_000), 100, 1, "training")
    assert 0.9e6 < pool.counts.nbytes <= 1e6


def test_a_recording_without_a_whole_window_is_refused():
    with pytest.raises(LfpaeError, match=r"validation part.*100 samples"):
        WindowPool.read(ramps(99, 50), 100, 1, "validation")


def test_dealt_pools_share_no_window():
    pool = WindowPool.read(ramps(95, 25), 10, 1, "training")
    most, few = (
        [piece[:, 0, 0].tolist() for piece in part.windows_by_piece(10)]
        for part in pool.dealt(20, 10, every=3)
    )
    assert most == [[0, 10], [40, 50], [60, 70], [0, 10]]
    assert few == [[20, 30], [80]]
    assert pool.dealt(20, 10, every=4) is None
