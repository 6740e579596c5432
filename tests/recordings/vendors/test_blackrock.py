import shutil

import numpy as np
import pytest
from neo.rawio import BlackrockRawIO, OpenEphysRawIO

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions


@pytest.mark.parametrize(
    ("folder", "inner", "reader_class", "shape"),
    [
        ("blackrock-2.1", "l101210-001.ns2", BlackrockRawIO, (1, 6, 1000)),
        ("blackrock-ns3", "test_NEURALCD_raw.ns3", BlackrockRawIO, (1, 128, 2000)),
        ("blackrock-paused", "pause_correct.ns2", BlackrockRawIO, (2, 16, 1000)),
        ("openephys", "Record Node 101", OpenEphysRawIO, (1, 16, 40000)),
    ],
)
def test_microvolts_equal_neos(shared_data, folder, inner, reader_class, shape):
    path = shared_data / "formats" / folder
    reader = reader_class(str(path / inner))
    reader.parse_header()
    unit_uv = [{"uV": 1, "mV": 1000}[unit] for unit in reader.header["signal_channels"]["units"]]
    for recording in (open_recording(path), open_recording(path / inner)):
        assert (len(recording.segments), recording.channels, recording.fs_hz) == shape
        for index, segment in enumerate(recording.segments):
            raw = reader.get_analogsignal_chunk(0, index, None, None, 0)
            expected = reader.rescale_signal_raw_to_float(raw, "float64", 0) * unit_uv
            np.testing.assert_allclose(
                segment.read(0, segment.samples) * np.array(recording.info.gain_uv), expected
            )


def test_choices_are_listed(shared_data, tmp_path):
    for file in (shared_data / "formats").glob("blackrock-[np]*/*.ns?"):
        shutil.copy(file, tmp_path)
    with pytest.raises(LfpaeError, match=r"pause_correct\.ns2, test_NEURALCD_raw\.ns3"):
        open_recording(tmp_path)
    assert open_recording(tmp_path, ReadOptions(stream="nsx3")).channels == 128
    with pytest.raises(LfpaeError, match="one of 'nsx2'"):
        open_recording(tmp_path / "pause_correct.ns2", ReadOptions(stream="lfp"))


def test_a_bad_nev_is_not_read(shared_data, tmp_path):
    shutil.copy(shared_data / "formats/blackrock-paused/pause_correct.ns2", tmp_path / "a.ns2")
    (tmp_path / "a.nev").write_bytes(b"not events")
    assert open_recording(tmp_path / "a.ns2").samples == 8000


@pytest.mark.filterwarnings("ignore:Cannot rescale")
def test_spec_21_without_its_nev_has_no_gain(shared_data, tmp_path):
    shutil.copy(shared_data / "formats/blackrock-2.1/l101210-001.ns2", tmp_path)
    recording = open_recording(tmp_path)
    assert recording.info.gain_uv is None and "counts" in recording.notes[-1]


def test_analog_inputs_among_electrodes_are_left_out(shared_data, tmp_path, read_all):
    path = shared_data / "formats/blackrock-ns3/test_NEURALCD_raw.ns3"
    data = bytearray(path.read_bytes())
    data[316:318] = (130).to_bytes(2, "little")  # the first channel's id
    (tmp_path / "a.ns3").write_bytes(data)
    recording = open_recording(tmp_path / "a.ns3")
    assert "elec0" in recording.notes[1]
    np.testing.assert_array_equal(read_all(recording), read_all(open_recording(path))[:, 1:])


def test_a_damaged_file(tmp_path):
    (tmp_path / "a.ns2").write_bytes(b"NEURALCD" + bytes(20))
    with pytest.raises(LfpaeError, match=r"a\.ns2 cannot be read"):
        open_recording(tmp_path / "a.ns2")
