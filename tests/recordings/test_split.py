import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.errors import LfpaeError
from lfpae.recordings.recording import ArraySegment, Recording, SignalInfo
from lfpae.recordings.split import split_in_time, time_span


def labelled(lengths):
    """Channel 0 counts the samples, and channel 1 holds the segment's label."""
    labels = np.repeat(np.arange(len(lengths)), lengths)
    array = np.stack([np.arange(len(labels)), labels], axis=1).astype(np.int16)
    segments = tuple(map(ArraySegment, np.split(array, np.cumsum(lengths)[:-1])))
    return Recording(segments, SignalInfo(1000, ("a", "b"), labels=tuple(range(len(lengths)))))


@given(st.lists(st.integers(30, 500), min_size=1, max_size=30))
def test_parts_tile_the_recording_and_labels_follow(read_all, lengths):
    recording = labelled(lengths)
    parts = split_in_time(recording)
    np.testing.assert_array_equal(np.vstack([read_all(p) for p in parts]), read_all(recording))
    for part in parts:
        assert part.info.labels == tuple(segment.read(0, 1)[0, 1] for segment in part.segments)


@pytest.mark.parametrize(
    ("lengths", "expected"),
    [([100] * 23, [1800, 300, 200]), ([1000], [800, 100, 100]), ([100] * 3, [240, 30, 30])],
)
def test_many_segments_stay_whole_and_few_are_cut(lengths, expected):
    assert [part.samples for part in split_in_time(labelled(lengths))] == expected


@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.8, 0.2, 0.2), (1, 0, 0), 0.8, ("a", 1, 1)])
def test_bad_shares(shares):
    with pytest.raises(LfpaeError, match=r"data\.split"):
        split_in_time(labelled([100]), shares)


def test_too_short():
    with pytest.raises(LfpaeError, match="too few"):
        split_in_time(labelled([3]))
    with pytest.raises(LfpaeError, match="within 0 to 3"):
        time_span(labelled([3]), 1, 4)
