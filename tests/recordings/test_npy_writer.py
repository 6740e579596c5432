import numpy as np
import pytest

from lfpae.recordings.npy_writer import write_npy
from lfpae.recordings.open import open_recording
from lfpae.recordings.recording import SignalInfo


@pytest.fixture
def write(tmp_path):
    def to_file(info, lengths, chunks):
        write_npy(tmp_path / "out.npy", tmp_path / "out.json", info, lengths, chunks)
        return tmp_path / "out.npy"

    return to_file


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: (x + 2048).astype("u2"),
        lambda x: (x // 16).astype("i1"),
        lambda x: x.astype("i4") * 256,
        lambda x: x.astype("i8") + 10**9,
        lambda x: (x * 0.195e-6).astype("f4"),
        lambda x: x.astype("f4") * np.float32(0.195),
    ],
)
def test_a_file_comes_back_as_it_was(save, write, counts, change):
    array = change(counts).reshape(3, 200, 5)
    sidecar = {"gain_uv": [1, 2, 3, 4, 0.1], "labels": [1, "b", 0.5], "adc_bits": 12}
    recording = open_recording(save(array, channel_names=list("αβγδε"), synthetic=True, **sidecar))
    path = write(recording.info, [200] * 3, recording.chunks(77))
    np.testing.assert_array_equal(np.load(path), array, strict=True)
    assert open_recording(path).info == recording.info


@pytest.mark.parametrize("lengths", [[100, 500], [1, 2]])
def test_unequal_segments_are_joined_and_found_again(write, counts, lengths):
    path = write(SignalInfo(1000, tuple("abcde"), stacked=True), lengths, [counts[: sum(lengths)]])
    assert np.load(path).shape == (sum(lengths), 5)
    segments = open_recording(path).segments
    assert [segment.samples for segment in segments] == lengths
    np.testing.assert_array_equal(segments[1].read(0, 1)[0], counts[lengths[0]])


def test_overshoot_saturates(write):
    info = SignalInfo(1000, ("a",), stored_dtype="uint8", stored_offset=128)
    assert np.load(write(info, [2], [np.array([[-200], [200]], "i2")])).tolist() == [[0], [255]]


def test_missing_samples_are_noticed(write, counts):
    with pytest.raises(ValueError, match="601"):
        write(SignalInfo(1000, tuple("abcde")), [601], [counts])
