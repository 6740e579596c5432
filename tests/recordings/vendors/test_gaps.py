import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.errors import LfpaeError
from lfpae.recordings.recording import ArraySegment
from lfpae.recordings.vendors.gaps import Clock, split_at_gaps
from lfpae.recordings.vendors.segments import Joined
from tests.recordings.vendors.rigs import noise


@given(st.lists(st.integers(1, 30), min_size=1, max_size=6), st.integers(1, 40), st.data())
def test_segments_do_not_depend_on_how_timestamps_arrive(lengths, size, data):
    counts, positions = noise(sum(lengths)), np.arange(sum(lengths))
    jumps = data.draw(st.lists(st.sampled_from([-500, 1, 70]), min_size=6, max_size=6))
    times = (5000 + positions + np.repeat(np.cumsum(jumps)[: len(lengths)], lengths)).astype("u8")
    stamps = [(times[at : at + size], positions[at : at + size]) for at in positions[::size]]
    segments, _ = split_at_gaps(ArraySegment(counts), stamps, Clock(1000), None, "a")
    assert [segment.samples for segment in segments] == lengths
    start = data.draw(st.integers(0, len(counts)))
    stop = data.draw(st.integers(start, len(counts)))
    np.testing.assert_array_equal(Joined(segments).read(start, stop), counts[start:stop])


def test_endless_gaps_name_the_setting():
    positions = np.arange(100_002)
    whole = ArraySegment(positions[:, None])
    with pytest.raises(LfpaeError, match=r"data\.gap_tolerance_ms"):
        split_at_gaps(whole, [(positions * 2, positions)], Clock(1000), None, "a")
