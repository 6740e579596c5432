import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from tests.recordings.vendors import rigs
from tests.recordings.vendors.rigs import counts_of, cut, lengths_of, microvolts_of, noise, notes_of

COUNTS = noise(200, 4)
# 0.6 V over 512 counts, before the amplifier's gain.
STEP_UV = 0.6e6 / 512


def test_lf_is_chosen_and_the_sync_channel_left_out(tmp_path):
    ap = rigs.write_spikeglx(tmp_path / "run_g0", COUNTS)
    rigs.write_spikeglx(tmp_path / "run_g0", COUNTS[:20], "imec0.lf")
    for lf in (open_recording(tmp_path), open_recording(ap, ReadOptions(stream="lf"))):
        assert lf.fs_hz == 2500 and "'imec0.lf'" in lf.notes[0] and "SY0" in lf.notes[1]
        np.testing.assert_allclose(microvolts_of(lf), COUNTS[:20, :3] * STEP_UV / 250)
    for path, stream in ((ap, None), (ap.with_suffix(".meta"), None), (tmp_path, "imec0.ap")):
        found = microvolts_of(open_recording(path, ReadOptions(stream=stream)))
        np.testing.assert_allclose(found, COUNTS[:, :3] * STEP_UV / [500, 1000, 1500])


def test_some_sites_without_a_sync_channel_have_their_own_gains(tmp_path):
    recording = open_recording(rigs.write_spikeglx(tmp_path, COUNTS, sites=[1, 3, 4, 7]))
    np.testing.assert_allclose(recording.info.gain_uv, STEP_UV / np.array([1000, 2000, 2500, 4000]))


def test_several_probes_and_runs_are_listed(tmp_path):
    for stream in ("imec0.ap", "imec0.lf", "imec1.ap"):
        rigs.write_spikeglx(tmp_path / f"run_g0_{stream[:5]}", COUNTS, stream)
    with pytest.raises(LfpaeError, match=r"'imec0\.ap', 'imec0\.lf', 'imec1\.ap'"):
        open_recording(tmp_path)
    assert open_recording(tmp_path, ReadOptions(stream="imec1")).fs_hz == 30_000
    rigs.write_spikeglx(tmp_path, COUNTS, take="my other run_g0_t0")
    with pytest.raises(LfpaeError, match=r"several recordings.*my other run"):
        open_recording(tmp_path)


def test_an_ni_cards_inputs_are_not_electrodes(tmp_path):
    card = {"typeThis": "nidq", "niSampRate": 1000, "niAiRangeMax": 5, "snsMnMaXaDw": "0,0,1,1"}
    card |= {"niMNGain": 200, "niMAGain": 1, "~snsChanMap": "(0,0,1,1,1)(XA0;0:0)(XD0;1:1)"}
    rigs.write_spikeglx(tmp_path, COUNTS[:, :2], "nidq", **card)
    assert open_recording(tmp_path).info.gain_uv[0] == 5e6 / 32768
    rigs.write_spikeglx(tmp_path, COUNTS)
    assert open_recording(tmp_path).fs_hz == 30_000


def test_triggers_are_segments_unless_they_touch(tmp_path):
    for trigger, first in ((1, 0), (2, 200), (10, 900)):
        rigs.write_spikeglx(tmp_path, COUNTS + trigger, take=f"a_g0_t{trigger}", firstSample=first)
    recording = open_recording(tmp_path)
    assert lengths_of(recording) == [400, 200]
    np.testing.assert_array_equal(counts_of(recording)[::200, 0] - COUNTS[0, 0], [1, 2, 10])


def test_cut_off_unknown_and_missing(tmp_path):
    path = rigs.write_spikeglx(tmp_path, COUNTS, imDatPrb_pn="NP9999")
    cut(path, 3)
    recording = open_recording(path)
    assert recording.info.gain_uv is None and "NP9999" in notes_of(recording)
    assert recording.samples == 199 and "cut off" in notes_of(recording)
    path.unlink()
    with pytest.raises(LfpaeError, match=r"ap\.bin is missing"):
        open_recording(tmp_path)


def test_a_renamed_pair_with_notes_in_another_encoding(tmp_path):
    path = rigs.write_spikeglx(tmp_path, COUNTS)
    meta = path.with_suffix(".meta").rename(tmp_path / "a.meta")
    meta.write_bytes(meta.read_bytes() + "userNotes=300 µm\n".encode("cp1252"))
    assert open_recording(path.rename(tmp_path / "a.bin")).channels == 3


def test_gates_may_differ_by_their_clocks_calibration(tmp_path):
    for gate, rate in enumerate((2500.03, 2499.97)):
        rigs.write_spikeglx(tmp_path, COUNTS, "imec0.lf", f"a_g{gate}_t0", imSampRate=rate)
    assert lengths_of(open_recording(tmp_path)) == [200, 200]


def test_catgts_output_stands_for_the_files_that_it_joined(tmp_path):
    for number, take in enumerate(("g0_t0", "g0_t1", "g0_t2", "g1_t0")):
        rigs.write_spikeglx(tmp_path, COUNTS + number, take=f"a_{take}")
    joined = np.concatenate([COUNTS, COUNTS + 1])
    rigs.write_spikeglx(tmp_path / "catgt_a_g0", joined, take="a_g0_tcat", catTVals="0,1")
    recording = open_recording(tmp_path)
    assert lengths_of(recording) == [400, 200, 200]
    np.testing.assert_array_equal(counts_of(recording)[::200, 0] - COUNTS[0, 0], [0, 1, 2, 3])
