import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from tests.recordings.vendors import rigs
from tests.recordings.vendors.rigs import cut, lengths_of, microvolts_of, noise, notes_of

COUNTS = noise(4096)


@pytest.mark.parametrize("name", ["100_CH{}", "100_{}", "100_my_rig-A_CH{}"])
def test_the_original_format_is_split_at_gaps_and_recordings(tmp_path, name):
    rigs.write_open_ephys(tmp_path, COUNTS, [0, 1024, 2048, 3102], name)
    rigs.write_open_ephys(tmp_path, COUNTS[:1024], name=name + "_2")
    rigs.write_open_ephys(tmp_path, COUNTS[:, :1], name=name.replace("CH", "").format("ADC{}"))
    for path in (tmp_path, next(tmp_path.iterdir())):
        recording = open_recording(path)
        assert lengths_of(recording) == [3072, 1024, 1024]
        assert recording.info.channel_names == ("CH1", "CH2", "CH3")
    np.testing.assert_allclose(microvolts_of(recording)[:4096], COUNTS * 0.195)
    assert lengths_of(open_recording(tmp_path, ReadOptions(gap_tolerance_ms=2))) == [4096, 1024]
    assert open_recording(tmp_path, ReadOptions(stream="ADC")).channels == 1


def test_the_binary_format_from_any_of_its_paths(tmp_path):
    rigs.write_open_ephys_binary(tmp_path, COUNTS, np.r_[50:1050, 1060:4156])
    for path in (tmp_path, *(p for p in tmp_path.rglob("*") if p.suffix != ".npy")):
        recording = open_recording(path)
        assert lengths_of(recording) == [1000, 3096]
    np.testing.assert_allclose(microvolts_of(recording), COUNTS[:, :2] * 0.195)
    cut(next(tmp_path.rglob("continuous.dat")), 8)
    rigs.write_open_ephys_binary(tmp_path, COUNTS[:70], recording=2)
    recording = open_recording(tmp_path, ReadOptions(gap_tolerance_ms=1))
    assert lengths_of(recording) == [4094, 70] and "cut off" in notes_of(recording)


def test_a_probes_lfp_is_chosen_unless_the_path_says_otherwise(tmp_path):
    rigs.write_open_ephys_binary(tmp_path, COUNTS, streams=("ProbeA-AP", "ProbeA-LFP"))
    for path, band in (
        (tmp_path, "LFP"),
        (next(tmp_path.rglob("ProbeA-AP")), "AP"),
        (next(tmp_path.rglob("ProbeA-AP/continuous.dat")), "AP"),
    ):
        assert f"stream 'Record Node 101#ProbeA-{band}'." in open_recording(path).notes[0]


@pytest.mark.parametrize("name", ["sample_numbers.npy", "structure.oebin", "continuous.dat"])
def test_a_file_that_stops_the_reading_is_named(tmp_path, name):
    cut(next(rigs.write_open_ephys_binary(tmp_path, COUNTS).rglob(name)), 5)
    with pytest.raises(LfpaeError, match=f"{name} is damaged or cut off"):
        open_recording(tmp_path)
