import h5py
import numpy as np
import pytest
from scipy.io import savemat

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions


def fill(group, variables):
    """As MATLAB does for -v7.3: axes in reverse, text as uint16, and cells as references."""
    for name, value in variables.items():
        if isinstance(value, dict):
            fill(group.create_group(name), value)
        elif isinstance(value, str):
            group[name] = np.array([[ord(letter)] for letter in value], np.uint16)
            group[name].attrs["MATLAB_class"] = np.bytes_("char")
        elif np.asarray(value).dtype == object:
            refs = group.file.require_group("#refs#")
            fill(refs, {f"{name}{index}": part for index, part in enumerate(value)})
            parts = [[refs[f"{name}{index}"].ref] for index in range(len(value))]
            group.create_dataset(name, data=np.array(parts, h5py.ref_dtype))
        else:
            group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")


@pytest.fixture(params=["v5", "v7.3"])
def save_mat(request, tmp_path):
    def write(**variables):
        path = tmp_path / "rec.mat"
        if request.param == "v5":
            savemat(path, variables)
        else:
            with h5py.File(path, "w", userblock_size=512) as file:
                fill(file, variables)
        return path

    return write


def test_the_one_variable_that_fits_is_chosen(save_mat, counts, read_all):
    others = {"t": np.arange(600) / 500, "ids": np.arange(5), "note": "x" * 2000}
    path = save_mat(lfp=counts, Fs=500.0, spectrum=counts * 1j, **others)
    recording = open_recording(path)
    np.testing.assert_array_equal(read_all(recording), counts)
    assert recording.fs_hz == 500
    assert "lfp (600 × 5)" in recording.notes[0] and "from 'Fs'" in recording.notes[1]


def test_several_are_listed_and_each_has_its_own_rate(save_mat, counts, read_all):
    path = save_mat(
        lfp={"data": counts, "hdr": {"sampling_rate": 1000}},
        raw={"data": -counts, "fs": 30000},
        emg=counts[:, :2],
    )
    with pytest.raises(LfpaeError, match=r"data.variable=.*raw\.data \(600 × 5\)"):
        open_recording(path)
    with pytest.raises(LfpaeError, match=r"no array of real numbers named 'data'.*lfp\.data"):
        open_recording(path, ReadOptions(variable="data"))
    raw = open_recording(path, ReadOptions(variable="raw.data"))
    np.testing.assert_array_equal(read_all(raw), -counts)
    assert raw.fs_hz == 30000
    assert open_recording(path, ReadOptions(variable="lfp.data")).fs_hz == 1000
    with pytest.raises(LfpaeError, match=r"rate of rec\.mat is unknown"):
        open_recording(path, ReadOptions(variable="emg"))


def test_rates(save_mat, counts):
    assert open_recording(save_mat(d=counts, si=40.96)).fs_hz == 24414.0625
    assert open_recording(save_mat(lfp=counts, fs=30000, fs_lfp=1000)).fs_hz == 1000
    path = save_mat(d=counts, fs=1000, srate=500)
    with pytest.raises(LfpaeError, match="fs gives 1000 Hz, srate gives 500 Hz"):
        open_recording(path)
    path.with_suffix(".json").write_text('{"fs": 250, "gain_uv": 2}')
    info = open_recording(path).info
    assert (info.fs_hz, info.gain_uv) == (250, (2,) * 5)


def test_channels_by_samples_and_a_single_row(save_mat, counts, read_all):
    long = np.tile(counts, (4, 1))
    np.testing.assert_array_equal(read_all(open_recording(save_mat(d=long.T, fs=1))), long)
    row = open_recording(save_mat(d=counts[None, :, 0], fs=1))
    np.testing.assert_array_equal(read_all(row), counts[:, :1])


@pytest.mark.parametrize(
    ("axes", "axis", "layout"),
    [((0, 1, 2), "first", None), ((1, 2, 0), "last", None), ((2, 1, 0), "last", "channels_first")],
)
def test_trials_lie_along_the_axis_that_is_named(save_mat, counts, read_all, axes, axis, layout):
    path = save_mat(d=counts.reshape(3, 200, 5).transpose(axes), fs=1)
    with pytest.raises(LfpaeError, match=r"data\.segment_axis"):
        open_recording(path)
    recording = open_recording(path, ReadOptions(segment_axis=axis, layout=layout))
    assert len(recording.segments) == 3
    np.testing.assert_array_equal(read_all(recording), counts)


def test_the_table_beside_a_cell_array_is_not_taken_for_the_recording(save_mat, counts):
    trials = np.empty(2, object)
    trials[0], trials[1] = counts.T, counts.T
    path = save_mat(data={"trial": trials, "sampleinfo": np.ones((2, 2)), "fsample": 1000})
    with pytest.raises(LfpaeError, match=r"data\.trial in rec\.mat is a cell"):
        open_recording(path)


def test_no_array_and_a_cut_file(save_mat, counts):
    with pytest.raises(LfpaeError, match="no array of real numbers"):
        open_recording(save_mat(fs=1000))
    path = save_mat(d=counts, fs=1)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(LfpaeError, match="cut off"):
        open_recording(path)


def test_a_link_to_another_file_is_not_followed(tmp_path, counts):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["d"] = counts
    with h5py.File(tmp_path / "rec.mat", "w", userblock_size=512) as file:
        file["d"] = h5py.ExternalLink("other.h5", "d")
    with pytest.raises(LfpaeError, match="another file"):
        open_recording(tmp_path / "rec.mat")


def test_a_real_file_equals_h5pys_samples(shared_data, read_all):
    folder = shared_data / "formats/matlab"
    recording = open_recording(folder)
    assert (recording.fs_hz, recording.rounded) == (2000, False)
    with h5py.File(folder / "r06enf.mat") as file:
        np.testing.assert_array_equal(read_all(recording, 9999), file["d"][()].T)
