import json

import h5py
import numpy as np
import pytest
from neo import rawio
from scipy.signal import resample_poly

import lfpae
from lfpae.cli.main import main
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from tests.recordings.vendors.rigs import counts_of, lengths_of, microvolts_of, notes_of


@pytest.mark.parametrize(
    ("folder", "inner", "reader_class", "shape"),
    [
        ("blackrock-2.1", "l101210-001.ns2", rawio.BlackrockRawIO, (1, 6, 1000)),
        ("blackrock-ns3", "test_NEURALCD_raw.ns3", rawio.BlackrockRawIO, (1, 128, 2000)),
        ("blackrock-paused", "pause_correct.ns2", rawio.BlackrockRawIO, (2, 16, 1000)),
        ("openephys", "Record Node 101", rawio.OpenEphysRawIO, (1, 16, 40000)),
        ("intan", "info.rhd", rawio.IntanRawIO, (1, 64, 30000)),
        ("spikeglx", "TEST_20210920_0_g0", rawio.SpikeGLXRawIO, (1, 384, 30000)),
        ("neuralynx", "", lambda p: rawio.NeuralynxRawIO(p, gap_tolerance_ms=1), (1, 3, 2000)),
    ],
)
def test_samples_and_microvolts_equal_neos(shared_data, folder, inner, reader_class, shape):
    path = shared_data / "formats" / folder
    reader = reader_class(str(path / inner))
    reader.parse_header()
    rows = reader.header["signal_channels"][: shape[1]]
    unit_uv = [{"uV": 1, "mV": 1000}[unit] for unit in rows["units"]]
    raw = [reader.get_analogsignal_chunk(0, index, None, None, 0) for index in range(shape[0])]
    expected = reader.rescale_signal_raw_to_float(np.concatenate(raw), "float64", 0) * unit_uv
    for recording in (open_recording(path), open_recording(path / inner)):
        assert (len(recording.segments), recording.channels, recording.fs_hz) == shape
        assert lengths_of(recording) == [len(part) for part in raw]
        assert recording.info.channel_names == tuple(rows["name"])
        np.testing.assert_array_equal(counts_of(recording, 5001), np.concatenate(raw))
        assert np.allclose(microvolts_of(recording), expected, rtol=1e-9, atol=0)


def test_edf_equals_neos_samples_and_mnes_volts(shared_data):
    mne = pytest.importorskip("mne")
    file = shared_data / "formats/edf/edf+C.edf"
    reader = rawio.EDFRawIO(str(file))
    reader.parse_header()
    recording = open_recording(file.parent)
    np.testing.assert_array_equal(counts_of(recording), reader.get_analogsignal_chunk())
    # Only the first two channels are voltages.
    expected = mne.io.read_raw_edf(file, verbose="error").get_data().T * [1e6, 1e6, 1, 1, 1]
    np.testing.assert_allclose(microvolts_of(recording), expected, atol=1e-6)
    assert "not µV: ch3 (pA), ch4 (no unit), ch5 (C)" in notes_of(recording)


@pytest.mark.parametrize(
    ("stream", "where", "fs"),
    [
        (None, "processing/ecephys/LFP/ElectricalSeries", 200),
        ("acquisition", "acquisition/ElectricalSeries", 20_000),
    ],
)
def test_nwb_equals_h5pys(shared_data, stream, where, fs):
    folder = shared_data / "formats/nwb"
    # The user's own program may have the file open.
    with h5py.File(next(folder.glob("*.nwb"))) as file:
        recording = open_recording(folder, ReadOptions(stream=stream))
        volts = file[where]["data"][()]
    assert recording.fs_hz == fs and where in recording.notes[0]
    # Random floats lie on no grid, so they are rounded to counts.
    half_step = recording.info.gain_uv[0] / 2
    np.testing.assert_allclose(microvolts_of(recording), volts * 1e6, rtol=0, atol=half_step)


def test_info_opens_every_folder(shared_data, capsys):
    for folder in (shared_data / "formats").iterdir():
        if folder.name != "matlab":
            assert not main(["info", str(folder), "--json"])
            assert json.loads(capsys.readouterr().out)["samples"] > 0


def test_open_ephys_broadband_goes_through_a_codec(shared_data, tmp_path):
    folder = shared_data / "formats/openephys"
    lfpae.train(folder, tmp_path / "model", ratio=4, settings={"trainer.max_steps": 3})
    lfpae.compress(tmp_path / "model", folder, tmp_path / "a.lfpz")
    lfpae.decompress(tmp_path / "a.lfpz", out=tmp_path / "a.npy")
    decoded = open_recording(tmp_path / "a.npy")
    assert (decoded.samples, decoded.channels, decoded.fs_hz) == (6656, 16, 2000)
    expected = resample_poly(microvolts_of(open_recording(folder)), 1, 20)
    assert np.var(microvolts_of(decoded) - expected) < 0.02 * np.var(expected)
