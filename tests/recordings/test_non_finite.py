import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.errors import LfpaeError
from lfpae.recordings import non_finite
from lfpae.recordings.conditioning import to_lfp
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions

SPLIT = ReadOptions(fs=30000, non_finite="split", layout="samples_first")


@given(st.lists(st.booleans(), min_size=1, max_size=40).filter(any), st.integers(1, 9))
def test_segments_are_the_finite_stretches_at_any_chunk_size(finite, size):
    values = np.where(finite, np.arange(len(finite)), np.nan)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(non_finite, "_VALUES_A_READ", size)
        recording = open_recording(values, SPLIT)
    kept = np.flatnonzero(finite)
    stretches = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
    assert [chunk[:, 0].tolist() for chunk in recording.chunks(99)] == list(map(list, stretches))


def test_labels_follow_and_the_loss_is_noted(save, counts):
    trials = counts.reshape(3, 200, 5).astype(np.float32)
    trials[0], trials[2, 50:60, 3] = np.nan, np.inf
    recording = open_recording(save(trials, labels=[7, 8, 9]), SPLIT)
    assert [segment.samples for segment in recording.segments] == [200, 50, 140]
    assert recording.info.labels == (8, 9, 9)
    assert "210 of 600 samples are left out, as they are not finite in ch3" in recording.notes[0]


def test_no_filter_reaches_across_the_stretch(read_all):
    values = np.repeat([100.0, np.nan, -100.0], [300, 1, 300])
    lfp = read_all(to_lfp(open_recording(values, SPLIT)))
    np.testing.assert_array_equal(lfp[:, 0], np.repeat([100, -100], 20))


def test_a_dead_channel_is_named(counts):
    values = counts.astype(float)
    values[:, 2] = np.nan
    with pytest.raises(LfpaeError, match=r"most of all in ch2.*data.channels"):
        open_recording(values, SPLIT)
