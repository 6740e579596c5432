import json

import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions


@pytest.fixture
def write(tmp_path):
    def write(content, name="rec.bin", **sidecar):
        path = tmp_path / name
        path.write_bytes(content)
        stated = {"fs": 1000, "dtype": "int16", "channel_count": 5} | sidecar
        path.with_suffix(".json").write_text(json.dumps(stated))
        return path

    return write


@pytest.mark.parametrize(
    ("name", "dtype"),
    [("int16", "<i2"), (">i2", ">i2"), ("int16be", ">i2"), ("int32", "<i4"), ("single", "<f4")],
)
def test_types_and_byte_orders(write, counts, read_all, name, dtype):
    recording = open_recording(write(counts.astype(dtype).tobytes(), dtype=name))
    np.testing.assert_array_equal(read_all(recording), counts)


def test_a_header_a_layout_and_segments(write, counts, read_all):
    described = {"header_bytes": 7, "layout": "channels_first", "segment_samples": [200, 400]}
    recording = open_recording(write(b"7 bytes" + counts.T.tobytes(), "rec.dat", **described))
    assert [segment.samples for segment in recording.segments] == [200, 400]
    np.testing.assert_array_equal(read_all(recording), counts)


def test_settings_describe_a_file_of_any_name(write, counts, read_all):
    path = write(counts[:2].tobytes(), "rec.xyz", dtype="float64", channel_count=9, header_bytes=4)
    options = ReadOptions(dtype="int16", channel_count=5, header_bytes=0)
    np.testing.assert_array_equal(read_all(open_recording(path, options)), counts[:2])


@pytest.mark.parametrize(
    ("sidecar", "message"),
    [
        ({"dtype": None}, "nothing gives its dtype"),
        ({"channel_count": None, "fs": None}, "its channel_count and fs"),
        ({"dtype": "float"}, "such as int16"),
        ({"dtype": "O"}, "such as int16"),
        ({"channel_count": 7}, "8 bytes left over"),
        ({"channel_count": 10**9}, "1 to 16,384"),
        ({"header_bytes": 6000}, "no samples follow"),
    ],
)
def test_nothing_is_guessed(write, counts, sidecar, message):
    with pytest.raises(LfpaeError, match=message):
        open_recording(write(counts.tobytes(), **sidecar))


def test_a_cut_file_is_told_how_much_is_whole(write, counts):
    with pytest.raises(LfpaeError, match="cut off: shorten a copy to 5,990 bytes"):
        open_recording(write(counts.tobytes()[:-3]))


def test_a_folder_with_one_recording(write, counts, tmp_path):
    write(counts.tobytes())
    for other in ("README.txt", "._rec.bin"):
        (tmp_path / other).write_text("notes")
    assert open_recording(tmp_path).name == "rec.bin"
    np.save(tmp_path / "other.npy", counts)
    with pytest.raises(LfpaeError, match=r"several recordings.*other\.npy, rec\.bin"):
        open_recording(tmp_path)
