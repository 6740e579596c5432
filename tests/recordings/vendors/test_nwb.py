from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from lfpae.recordings.vendors.nwb import is_nwb
from tests.recordings.vendors import rigs
from tests.recordings.vendors.rigs import counts_of, cut, lengths_of, microvolts_of, noise, notes_of

COUNTS = noise(3000)


def test_microvolts_equal_pynwbs(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    nwb = pynwb.NWBFile("test", "id", datetime(2020, 1, 1, tzinfo=UTC))
    group = nwb.create_electrode_group("array", "", "M1", nwb.create_device("rig"))
    nwb.add_electrode_column("channel_name", "")
    for name in "abcd":
        nwb.add_electrode(group=group, location="M1", channel_name=name)
    series = pynwb.ecephys.ElectricalSeries(
        name="raw",
        data=pynwb.H5DataIO(COUNTS, compression="gzip"),
        electrodes=nwb.create_electrode_table_region([3, 0, 1], ""),
        rate=2000.0,
        conversion=2e-7,
        channel_conversion=[1.0, 2.0, 0.5],
        offset=-1e-3,
    )
    nwb.add_acquisition(series)
    nwb.add_acquisition(pynwb.TimeSeries(name="lever", data=[1.0, 2.0], unit="m", rate=10.0))
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(nwb)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        volts = io.read().acquisition["raw"].get_data_in_units()
    recording = open_recording(tmp_path)
    assert recording.fs_hz == 2000 and recording.info.channel_names == ("d", "a", "b")
    np.testing.assert_allclose(microvolts_of(recording), volts * 1e6, atol=1e-6)


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
def test_indys_nwb_1_with_stray_zeros(tmp_path, shape):
    times = 1278 + np.arange(3000) / 24414.0625
    times[[0, 700, 701, 2999]] = 0
    recording = open_recording(rigs.write_indy(tmp_path / "a.nwb", COUNTS, times.reshape(shape)))
    assert recording.fs_hz == 24414.0625 and lengths_of(recording) == [3000]
    np.testing.assert_allclose(microvolts_of(recording), COUNTS * 0.2)


@pytest.mark.parametrize(
    ("fs", "clock"),
    [
        (30000.12, lambda times: times),
        (24414.0625, lambda times: times.round(6)),
        (2000, lambda times: (times + 100).astype(np.float32)),
        (2500, lambda times: times.round(3)),
        (1000, lambda times: times + np.random.default_rng(0).uniform(0, 4e-3, len(times))),
    ],
)
def test_timestamps_give_the_rate_and_the_gaps(tmp_path, fs, clock):
    times = np.arange(3000) / fs + (np.arange(3000) >= 1800) * 0.5
    path = rigs.write_nwb(tmp_path / "a.nwb", COUNTS, clock(times))
    recording = open_recording(path)
    assert recording.fs_hz == fs and lengths_of(recording) == [1800, 1200]
    np.testing.assert_array_equal(counts_of(recording), COUNTS)
    assert lengths_of(open_recording(path, ReadOptions(gap_tolerance_ms=600))) == [3000]


def test_useless_timestamps_ask_for_the_rate(tmp_path):
    path = rigs.write_nwb(tmp_path / "a.nwb", COUNTS, np.zeros(3000))
    with pytest.raises(LfpaeError, match=r"data\.fs"):
        open_recording(path)
    assert open_recording(path, ReadOptions(fs=500)).samples == 3000


@pytest.mark.parametrize(
    ("data", "attrs"),
    [
        ((COUNTS + 2048).astype("u2"), {"offset": -2048 * 0.25e-6}),
        (COUNTS.astype(">i2"), {}),
        (COUNTS * 0.25e-6, {"conversion": 1.0}),
        (COUNTS.astype("f4") / 4, {"conversion": 1.0, "unit": np.bytes_("microvolts")}),
        (COUNTS.T, {}),
    ],
)
def test_other_types_and_layouts_give_the_same_microvolts(tmp_path, data, attrs):
    path = rigs.write_nwb(tmp_path / "a.nwb", data, np.arange(3000) / 1000, **attrs)
    np.testing.assert_allclose(microvolts_of(open_recording(path)), COUNTS / 4, atol=1e-6)


def test_a_volt_for_each_count_is_no_gain(tmp_path):
    recording = open_recording(rigs.write_nwb(tmp_path / "a.nwb", COUNTS, conversion=1.0))
    assert recording.info.gain_uv is None and "in counts" in notes_of(recording)


def test_the_choice_of_series(tmp_path):
    def chosen(stream=None):
        return open_recording(path, ReadOptions(stream=stream)).samples

    path = rigs.write_nwb(tmp_path / "a.nwb", COUNTS[:10, 0], None, "acquisition/x", "TimeSeries")
    assert "taken as they are" in notes_of(open_recording(path))
    rigs.write_nwb(path, COUNTS[:20], where="acquisition/left")
    rigs.write_nwb(path, COUNTS[:25], where="processing/ecephys/Filtered/gamma")
    assert chosen() == 20
    rigs.write_nwb(path, COUNTS[:30], where="acquisition/right")
    with pytest.raises(
        LfpaeError, match=r"several streams.*'acquisition/left', 'acquisition/right'"
    ):
        chosen()
    rigs.write_nwb(path, COUNTS[:40], where="processing/ecephys/LFP/left")
    assert [chosen(), chosen("right"), chosen("acquisition/left")] == [40, 30, 20]


@pytest.mark.parametrize("how", ["link", "group link", "soft link", "storage", "virtual"])
def test_no_other_file_is_read(tmp_path, how):
    other = str(rigs.write_nwb(tmp_path / "other.nwb", COUNTS))
    path, where = rigs.write_nwb(tmp_path / "a.nwb", COUNTS), "acquisition/raw/data"
    with h5py.File(path, "a") as file:
        del file[where]
        if how == "link":
            file[where] = h5py.ExternalLink(other, where)
        elif how == "group link":
            del file["acquisition"]
            file["acquisition"] = h5py.ExternalLink(other, "acquisition")
        elif how == "soft link":
            file["door"] = h5py.ExternalLink(other, "/")
            file[where] = h5py.SoftLink(f"/door/{where}")
        elif how == "storage":
            file.create_dataset(where, (100, 3), "i2", external=[(other, 0, 600)])
        else:
            layout = h5py.VirtualLayout(COUNTS.shape, "i2")
            layout[:] = h5py.VirtualSource(other, where, COUNTS.shape)
            file.create_virtual_dataset(where, layout)
    with pytest.raises(LfpaeError, match="in another file"):
        open_recording(path)


def test_links_within_the_file_are_followed_but_not_for_ever(tmp_path):
    path = rigs.write_nwb(tmp_path / "a.nwb", COUNTS, where="scratch/raw")
    with h5py.File(path, "a") as file:
        file["acquisition/raw"] = h5py.SoftLink("/scratch/raw")
        file["acquisition/loop"] = h5py.SoftLink("/acquisition/loop/../loop")
    assert open_recording(path).samples == 3000


def test_only_nwb_is_claimed_among_hdf5_files(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = COUNTS
    with h5py.File(tmp_path / "a.nwb", "w", userblock_size=512) as file:
        file["acquisition"] = COUNTS
    with (tmp_path / "a.nwb").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert not is_nwb(tmp_path / "a.h5") and not is_nwb(tmp_path / "a.nwb")
    assert open_recording(rigs.write_nwb(tmp_path / "b.h5", COUNTS)).samples == 3000


def test_cut_off_and_unwritten(tmp_path):
    cut(path := rigs.write_nwb(tmp_path / "a.nwb", COUNTS), 100)
    with pytest.raises(LfpaeError, match="cut off"):
        open_recording(path)
    with h5py.File(path, "w") as file:
        file.create_dataset("acquisition/raw/data", (10**12, 3), "f4", chunks=(100, 3))
    with pytest.raises(LfpaeError, match="no samples were written"):
        open_recording(path)
