"""EEGLAB, FieldTrip and Spike2, in both versions of the MAT file, and plain HDF5."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from tests.recordings.vendors.rigs import counts_of, lengths_of, microvolts_of, noise

COUNTS = noise(300, 3)
LABELS = ["Fz", "ECG", "Cz"]


class Structs(dict):
    """A struct array, as a list for each field. A plain list is a cell array."""


def as_v5(value):
    if isinstance(value, Structs):
        return np.array([[*zip(*value.values(), strict=True)]], [(key, "O") for key in value])
    if isinstance(value, list):
        cells = np.empty((1, len(value)), object)
        for index, cell in enumerate(value):
            cells[0, index] = cell
        return cells
    return {k: as_v5(v) for k, v in value.items()} if isinstance(value, dict) else value


def put_v73(group, name, value):
    if isinstance(value, dict):
        for key, field in value.items():
            put_v73(group.require_group(name), key, field)
    elif isinstance(value, list):
        refs = group.file.require_group("#refs#")
        cells = [[put_v73(refs, str(len(refs)), cell).ref] for cell in value]
        group.create_dataset(name, data=cells, dtype=h5py.ref_dtype)
    elif isinstance(value, str):
        group[name] = np.array([[ord(letter)] for letter in value], np.uint16)
        group[name].attrs["MATLAB_class"] = b"char"
    else:
        group[name] = np.atleast_2d(value).T
    return group[name]


@pytest.fixture(params=["v5", "v7.3"])
def write(request, tmp_path):
    def written(name, **variables):
        if request.param == "v5":
            savemat(tmp_path / name, as_v5(variables), appendmat=False)
        else:
            with h5py.File(tmp_path / name, "w", userblock_size=512) as file:
                for key, value in variables.items():
                    put_v73(file, key, value)
        return tmp_path / name

    return written


def eeg(data, **fields):
    known = {"srate": 250.0, "nbchan": 3.0, "pnts": 300.0, "trials": 1.0}
    return known | {"data": data, "chanlocs": Structs(labels=LABELS)} | fields


def test_eeglab_is_split_at_its_boundaries(write):
    events = Structs(type=["go", "boundary"], latency=[20.0, 100.5])
    recording = open_recording(write("a.set", EEG=eeg(COUNTS.T * 0.5, event=events)))
    assert (recording.fs_hz, recording.info.channel_names) == (250, ("Fz", "Cz"))
    assert lengths_of(recording) == [100, 200]
    np.testing.assert_array_equal(microvolts_of(recording), COUNTS[:, [0, 2]] * 0.5)


def test_eeglab_epochs_in_a_renamed_fdt(write, tmp_path):
    path = write("a.set", **eeg("old name.fdt", pnts=100.0, trials=3.0))
    with pytest.raises(LfpaeError, match=r"a\.fdt is missing"):
        open_recording(path)
    COUNTS.astype("<f4").tofile(tmp_path / "a.fdt")
    for given in (path, tmp_path, tmp_path / "a.fdt"):
        recording = open_recording(given)
        assert lengths_of(recording) == [100] * 3
        np.testing.assert_array_equal(microvolts_of(recording), COUNTS[:, [0, 2]])


@pytest.mark.parametrize("rate", [{"fsample": 500.0}, {}])
def test_fieldtrip_trials_are_segments(write, rate):
    trials = [COUNTS[:120].T * 1.0, COUNTS[120:].T * 1.0]
    times = [np.arange(trial.shape[1]) / 500 - 0.1 for trial in trials]
    data = {"trial": trials, "time": times, "label": LABELS, **rate}
    recording = open_recording(write("a.mat", data=data))
    assert (recording.fs_hz, lengths_of(recording)) == (500, [120, 180])
    np.testing.assert_array_equal(counts_of(recording), COUNTS[:, [0, 2]])
    two = write("b.mat", pre=data, post=data | {"trial": trials[:1]})
    assert open_recording(two, ReadOptions(variable="post")).samples == 120


def test_spike2_channels_of_one_rate_go_side_by_side(write):
    def channel(title, values, **fields):
        known = {"interval": 0.002, "scale": 0.5, "offset": 1.0, "units": "mV", "start": 0.0}
        return known | {"title": title, "values": values[:, None]} | fields

    path = write(
        "a.mat",
        a_Ch2=channel("deep", COUNTS[:, 0]),
        a_Ch10=channel("late", COUNTS[2:-1, 1], start=0.0045, units="uV"),
        a_Ch11=channel("EMG", COUNTS[:, 2], interval=0.001),
        a_Ch31={"title": "Keyboard", "times": np.arange(5.0)},
    )
    recording = open_recording(path)
    assert (recording.fs_hz, recording.info.channel_names) == (500, ("deep", "late"))
    np.testing.assert_allclose(microvolts_of(recording), (COUNTS[2:-1, :2] * 0.5 + 1) * [1e3, 1])
    assert open_recording(path, ReadOptions(variable="a_Ch2.values", fs=1)).samples == 300


@pytest.mark.parametrize("place", ["dataset", "attribute", "file"])
def test_plain_hdf5_keeps_its_axes_and_gives_its_rate(tmp_path, place):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["day/lfp"], file["note"] = COUNTS, "text"
        {"dataset": file["day"], "attribute": file["day/lfp"].attrs, "file": file.attrs}[place][
            "fs"
        ] = 1250
    recording = open_recording(tmp_path)
    assert recording.fs_hz == 1250
    np.testing.assert_array_equal(counts_of(recording), COUNTS)


@pytest.mark.parametrize("dtype", ["S8", h5py.string_dtype()])
def test_plain_hdf5_names_its_channels(tmp_path, dtype):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["day/lfp"], file["fs"] = COUNTS[:, :3], 1250
        file["day/channel_names"] = np.array(["G1", "EKG", "G2"], dtype)
    recording = open_recording(tmp_path)
    assert recording.info.channel_names == ("G1", "G2")
    np.testing.assert_array_equal(counts_of(recording), COUNTS[:, [0, 2]])
