import re

import numpy as np
import pyedflib
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from tests.recordings.vendors import rigs
from tests.recordings.vendors.rigs import counts_of, cut, lengths_of, microvolts_of, noise, notes_of

COUNTS = noise(500, 5)


@pytest.mark.parametrize(
    "file_type", [pyedflib.FILETYPE_EDF, pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS]
)
def test_every_unit_gives_microvolts(tmp_path, file_type):
    signals = [("A", "uV", 100), ("B", "mV", 100), ("C", "V", 100)]
    signals += [("SpO2", "%", 100), ("ECG II", "mV", 100)]
    path = rigs.write_edf(tmp_path / "a.rec", COUNTS, signals, file_type)
    with pyedflib.EdfReader(str(path)) as reader:
        expected = np.array([reader.readSignal(index) for index in range(3)]).T * [1, 1e3, 1e6]
    recording = open_recording(path)
    assert recording.fs_hz == 100 and "not electrodes: SpO2, ECG II" in notes_of(recording)
    np.testing.assert_allclose(microvolts_of(recording), expected, rtol=1e-10)


def test_rates_are_streams(tmp_path):
    signals = [("A", "uV", 100), ("Pulse", "bpm", 10), ("B", "uV", 100)]
    path = rigs.write_edf(tmp_path / "a.edf", COUNTS[:, :3], signals)
    np.testing.assert_array_equal(counts_of(open_recording(path)), COUNTS[:, [0, 2]])
    pulse = open_recording(path, ReadOptions(stream="10Hz"))
    assert pulse.samples == 50 and pulse.info.gain_uv is None
    rigs.write_edf(path, COUNTS[:, :2], [("A", "uV", 100), ("B", "uV", 50)])
    with pytest.raises(LfpaeError, match="one of '100Hz', '50Hz'"):
        open_recording(path)


def test_cut_off(tmp_path, capfd):
    cut(path := rigs.write_edf(tmp_path / "a.edf", COUNTS), 300)
    recording = open_recording(path)
    assert "cut off" in notes_of(recording)
    np.testing.assert_array_equal(counts_of(recording), COUNTS[:400])
    assert not capfd.readouterr().out


def changed(path, old, new):
    data = path.read_bytes()
    assert old in data and len(old) == len(new)
    path.write_bytes(data.replace(old, new, 1))
    return path


def test_a_discontinuous_file_is_split(tmp_path):
    path = changed(rigs.write_edf(tmp_path / "a.edf", COUNTS), b"EDF+C", b"EDF+D")
    assert lengths_of(open_recording(path)) == [500]
    recording = open_recording(changed(path, b"+4", b"+6"))
    assert lengths_of(recording) == [400, 100]
    np.testing.assert_array_equal(counts_of(recording), COUNTS)
    assert lengths_of(open_recording(path, ReadOptions(gap_tolerance_ms=2500))) == [500]
    with pytest.raises(LfpaeError, match="record 4 does not say when"):
        open_recording(changed(path, b"+6", b"??"))


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"uV ", "µV ".encode("latin-1")), (b"uV ", "µV".encode()), (b"5       1", b"-1      1")],
)
def test_a_micro_sign_or_an_unclosed_header(tmp_path, old, new):
    path = rigs.write_edf(tmp_path / "a.edf", COUNTS)
    expected = microvolts_of(open_recording(path))
    np.testing.assert_array_equal(microvolts_of(open_recording(changed(path, old, new))), expected)


def test_a_damaged_header_names_the_field(tmp_path):
    with pytest.raises(LfpaeError, match=r"a\.edf cannot be read.*Physical Minimum"):
        open_recording(changed(rigs.write_edf(tmp_path / "a.edf", COUNTS), b"-300", b"-3x0"))


def test_without_units_each_channel_keeps_its_range(tmp_path):
    path = rigs.write_labelled_edf(tmp_path / "a.edf", COUNTS[:, :2], "AB", unit="")
    recording = open_recording(rigs.patch_edf(path, 1, low=b"-3000", high=b"5000"))
    physical = (COUNTS[:, :2].astype(int) + 32768) * 800 / 65535 - 300
    np.testing.assert_allclose(microvolts_of(recording), physical * [1, 10])
    assert "no stated unit" in notes_of(recording)


@pytest.mark.parametrize(
    "fields",
    [{"digital_high": b"-32768"}, {"high": b"-300"}, {"low": b""}, {"label": b"Mark", "low": b"x"}],
)
def test_a_channel_without_a_range_is_left_out(tmp_path, fields):
    expected = microvolts_of(open_recording(path := rigs.write_edf(tmp_path / "a.edf", COUNTS)))
    recording = open_recording(rigs.patch_edf(path, 1, **fields))
    np.testing.assert_array_equal(microvolts_of(recording), np.delete(expected, 1, axis=1))
    assert ("Mark" if "label" in fields else "hold no signal: G1") in notes_of(recording)


@pytest.mark.parametrize("padding", [b"\0", b"\xff", b"\t"])
def test_padding_need_not_be_spaces(tmp_path, padding):
    clean = open_recording(path := rigs.write_edf(tmp_path / "a.edf", COUNTS))
    data = path.read_bytes()
    path.write_bytes(re.sub(rb" (?!Annot)", padding, data[:1792]) + data[1792:])
    assert open_recording(path).info == clean.info


def test_bdf_keeps_every_step_beside_large_offsets(tmp_path):
    numbers = COUNTS + np.array([5_000_000, -7_000_000, 0, 123_456, 40_000])
    recording = open_recording(
        rigs.write_edf(tmp_path / "a.bdf", numbers, None, pyedflib.FILETYPE_BDFPLUS)
    )
    assert not recording.rounded
    np.testing.assert_array_equal(counts_of(recording) + recording.info.stored_offset, numbers)
