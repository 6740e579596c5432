import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings import selection
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.recording import ArraySegment

NAMES = ["Fz", "Cz", "1", "A-2", "Pz"]


@pytest.mark.parametrize(
    ("channels", "columns"),
    [
        (3, [3]),
        ([4, 1], [4, 1]),
        ("1-3", [1, 2, 3]),
        (["0:2", "Pz"], [0, 1, 4]),
        (["1", "A-2"], [2, 3]),
        (range(2), [0, 1]),
    ],
)
def test_channels_by_index_range_or_name(save, counts, read_all, channels, columns):
    path = save(counts, channel_names=NAMES, gain_uv=[1, 2, 3, 4, 5], offset_uv=[5, 6, 7, 8, 9])
    recording = open_recording(path, ReadOptions(channels=channels))
    np.testing.assert_array_equal(read_all(recording), counts[:, columns])
    assert recording.info.channel_names == tuple(NAMES[column] for column in columns)
    assert recording.info.gain_uv == tuple(column + 1 for column in columns)
    assert recording.info.offset_uv == tuple(column + 5 for column in columns)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": [5]}, "no channel 5.*0 to 4"),
        ({"channels": [-1]}, "no channel -1"),
        ({"channels": "3-1"}, "no channel '3-1'"),
        ({"channels": "Oz"}, "no channel 'Oz'.*a, b, b"),
        ({"channels": "b"}, r"several channels named 'b'.*\[1, 2\]"),
        ({"channels": [0, "a"]}, "a twice"),
        ({"channels": [1.5]}, "indices, ranges or names"),
        ({"start_s": 0.6}, "within 0 to 0.6 s"),
        ({"start_s": 0.3, "stop_s": 0.2}, "within 0 to 0.6 s"),
        ({"start_s": -1}, "0 or more"),
    ],
)
def test_bad_choices(save, counts, options, message):
    with pytest.raises(LfpaeError, match=message):
        open_recording(save(counts, channel_names=list("abbcd")), ReadOptions(**options))


def test_a_span_keeps_segments_and_labels(save, counts, read_all):
    path = save(counts.reshape(3, 200, 5), labels=["a", "b", "c"])
    recording = open_recording(path, ReadOptions(start_s=0.25, stop_s=9))
    assert [segment.samples for segment in recording.segments] == [150, 200]
    assert recording.info.labels == ("b", "c")
    np.testing.assert_array_equal(read_all(recording), counts[250:])


def test_what_is_left_out_does_not_bear_on_the_scale(save, counts, read_all):
    values = counts * 0.5
    values[:, 4], values[:100], values[500:] = np.pi * 1e6, np.nan, np.inf
    recording = open_recording(save(values), ReadOptions(channels="0-3", start_s=0.1, stop_s=0.5))
    assert (recording.info.stored_scale, recording.rounded) == (0.5, False)
    np.testing.assert_array_equal(read_all(recording), counts[100:500, :4])


@pytest.mark.parametrize("start_s", [0.05, 0.2, 0.41])
def test_a_nan_is_placed_in_the_file_and_not_in_the_part(save, counts, start_s):
    trials = counts.reshape(3, 200, 5).astype(float)
    trials[2, 17, 4] = np.nan
    with pytest.raises(LfpaeError, match=r"segment 2, sample 17, channel 4.*0.417 s.*non_finite"):
        open_recording(save(trials), ReadOptions(channels=[4], start_s=start_s))


def test_an_open_recording_is_chosen_from_once(save, counts, read_all):
    options = ReadOptions(channels=[1, 0], start_s=0.1)
    for first in (open_recording(save(counts)), open_recording(save(counts), options)):
        again = open_recording(open_recording(first, options), options)
        np.testing.assert_array_equal(read_all(again), counts[100:, [1, 0]])


def test_few_channels_of_many_are_read_in_pieces(counts, monkeypatch):
    monkeypatch.setattr(selection, "_VALUES_A_READ", 5 * 70)
    sizes = []

    class Watched(ArraySegment):
        def read(self, start, stop):
            sizes.append(stop - start)
            return super().read(start, stop)

    one = selection.Columns(Watched(counts), 5, [2])
    np.testing.assert_array_equal(one.read(10, 200), counts[10:200, [2]])
    assert sizes == [70, 70, 50]
    assert one.read(5, 5).shape == (0, 1)
