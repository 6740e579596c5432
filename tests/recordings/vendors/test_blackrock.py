import shutil

import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from tests.recordings.vendors import rigs
from tests.recordings.vendors.rigs import counts_of, cut, lengths_of, microvolts_of, noise, notes_of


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


def test_spec_21_without_its_nev_has_no_gain(shared_data, tmp_path):
    shutil.copy(shared_data / "formats/blackrock-2.1/l101210-001.ns2", tmp_path)
    recording = open_recording(tmp_path)
    assert recording.info.gain_uv is None and "counts" in recording.notes[-1]


def test_analog_inputs_among_electrodes_are_left_out(shared_data, tmp_path, read_all):
    path = shared_data / "formats/blackrock-ns3/test_NEURALCD_raw.ns3"
    data = bytearray(path.read_bytes())
    data[316:318] = (130).to_bytes(2, "little")  # the first channel's id
    data[318:324] = b"force\0"
    (tmp_path / "a.ns3").write_bytes(data)
    recording = open_recording(tmp_path / "a.ns3")
    assert "force" in recording.notes[1]
    np.testing.assert_array_equal(read_all(recording), read_all(open_recording(path))[:, 1:])


def test_a_damaged_file(tmp_path):
    (tmp_path / "a.ns2").write_bytes(b"NEURALCD" + bytes(20))
    with pytest.raises(LfpaeError, match=r"a\.ns2 cannot be read"):
        open_recording(tmp_path / "a.ns2")


def test_spec_21_needs_only_the_header_of_its_nev(shared_data, tmp_path):
    folder = shared_data / "formats/blackrock-2.1"
    shutil.copy(folder / "l101210-001.ns2", tmp_path / "a.ns2")
    (tmp_path / "a.nev").write_bytes((folder / "l101210-001.nev").read_bytes()[:20_001])
    assert open_recording(tmp_path).info.gain_uv == open_recording(folder).info.gain_uv
    (tmp_path / "a.nev").write_bytes(b"not events")
    assert open_recording(tmp_path).info.gain_uv is None


def test_blocks_from_jitter_are_joined_and_a_pause_is_not(tmp_path):
    counts = noise(3000)
    times = np.arange(300) * 300 + np.random.default_rng(0).integers(0, 20, 300)
    times[200:] += 3000
    path = rigs.write_blackrock(tmp_path / "a.ns2", zip(times, np.split(counts, 300), strict=True))
    recording = open_recording(path)
    assert lengths_of(recording) == [2000, 1000]
    assert recording.info.channel_names == ("elec1", "elec2", "elec3")
    np.testing.assert_allclose(microvolts_of(recording), counts / 4)
    assert lengths_of(open_recording(path, ReadOptions(gap_tolerance_ms=150))) == [3000]


def test_a_timestamp_for_each_sample(tmp_path):
    counts = noise(500)
    times = 1_700_000_000 * 10**9 + np.arange(500) * 10**6 + np.arange(500) % 7 * 1000
    times[120:] += 20 * 10**6
    packets = zip(times, counts[:, None], strict=True)
    path = rigs.write_blackrock(tmp_path / "a.ns2", packets, ptp=True)
    cut(path, 3)
    recording = open_recording(path)
    assert lengths_of(recording) == [120, 379] and "cut off" in notes_of(recording)
    np.testing.assert_array_equal(counts_of(recording), counts[:499])
    assert lengths_of(open_recording(path, ReadOptions(gap_tolerance_ms=25))) == [499]


@pytest.mark.parametrize(
    ("damage", "samples", "note"),
    [
        (lambda data: data[:-7], 198, "cut off"),
        (lambda data: data[:-604] + bytes(4) + data[-600:], 200, "not closed"),
        (lambda data: data[:-609] + b"\7" + data[-608:], 100, "damaged at byte"),
    ],
)
def test_what_a_crash_leaves_is_read(tmp_path, damage, samples, note):
    counts = noise(200)
    path = rigs.write_blackrock(tmp_path / "a.ns2", [(0, counts[:100]), (9000, counts[100:])])
    path.write_bytes(damage(path.read_bytes()))
    recording = open_recording(path)
    assert note in notes_of(recording)
    np.testing.assert_array_equal(counts_of(recording), counts[:samples])


def test_the_file_with_electrodes_is_chosen(tmp_path):
    rigs.write_blackrock(tmp_path / "a.ns2", [(0, noise(50))], ids=(129, 130, 131))
    rigs.write_blackrock(tmp_path / "a.ns5", [(0, noise(90))], period=1)
    (tmp_path / "a.nev").write_bytes(b"NEURALEV")
    for path in (tmp_path, tmp_path / "a.nev"):
        assert open_recording(path).fs_hz == 30_000
    assert open_recording(tmp_path / "a.ns5", ReadOptions(stream="ns2")).fs_hz == 1000
    rigs.write_blackrock(tmp_path / "a.ns3", [(0, noise(50))], period=15)
    with pytest.raises(LfpaeError, match=r"several streams.*'nsx2', 'nsx3', 'nsx5'"):
        open_recording(tmp_path)
    (tmp_path / "a.ns3").write_bytes(b"damaged")
    assert open_recording(tmp_path / "a.ns5").samples == 90
