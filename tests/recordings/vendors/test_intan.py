import numpy as np
import pytest
from neo.rawio import IntanRawIO

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from tests.recordings.vendors import rigs
from tests.recordings.vendors.rigs import counts_of, cut, lengths_of, microvolts_of, noise, notes_of

COUNTS = noise(640)


@pytest.mark.parametrize("suffix", [".rhd", ".rhs"])
@pytest.mark.parametrize("layout", ["single", "signals", "channels"])
def test_every_layout_gives_the_same_from_any_of_its_files(tmp_path, suffix, layout):
    stem = "rat" if layout == "single" else "info"
    rigs.write_intan(tmp_path / (stem + suffix), COUNTS, layout=layout)
    for path in (tmp_path, *tmp_path.iterdir()):
        recording = open_recording(path)
        assert recording.fs_hz == 20_000 and recording.info.channel_names[2] == "A-002"
        np.testing.assert_array_equal(counts_of(recording), COUNTS)
        np.testing.assert_allclose(microvolts_of(recording), COUNTS * 0.195)
    analog = open_recording(tmp_path, ReadOptions(stream="analogin"))
    np.testing.assert_array_equal(counts_of(analog), COUNTS[:, :1])


@pytest.mark.parametrize("suffix", [".rhd", ".rhs"])
@pytest.mark.parametrize(
    ("stream", "index", "unit_uv"), [("amplifier", 0, 1), ("analogin", 1, 1e6)]
)
def test_unsigned_counts_give_neos_microvolts(tmp_path, suffix, stream, index, unit_uv):
    reader = IntanRawIO(path := rigs.write_intan(tmp_path / f"rat{suffix}", COUNTS))
    reader.parse_header()
    raw = reader.get_analogsignal_chunk(stream_index=index)
    expected = reader.rescale_signal_raw_to_float(raw, "float64", index) * unit_uv
    recording = open_recording(path, ReadOptions(stream=stream))
    np.testing.assert_allclose(microvolts_of(recording), expected, atol=1e-6)


def test_files_in_turn_are_joined_unless_time_jumps(tmp_path):
    for minute, first in enumerate([0, 640, 1300]):
        path = tmp_path / f"rat_240101_120{minute}00.rhd"
        rigs.write_intan(path, COUNTS + minute, first + np.arange(640))
    recording = open_recording(tmp_path)
    assert lengths_of(recording) == [1280, 640]
    np.testing.assert_array_equal(counts_of(recording), np.vstack([COUNTS + n for n in range(3)]))
    assert lengths_of(open_recording(tmp_path, ReadOptions(gap_tolerance_ms=2))) == [1920]
    assert "Give its folder" in notes_of(open_recording(path))
    rigs.write_intan(path, COUNTS[:, :2])
    with pytest.raises(LfpaeError, match="differ in channels"):
        open_recording(tmp_path)
    rigs.write_intan(tmp_path / "mouse.rhd", COUNTS)
    with pytest.raises(LfpaeError, match=r"several recordings.*mouse\.rhd, rat_"):
        open_recording(tmp_path)


def test_a_counter_that_wraps_is_no_gap(tmp_path):
    path = rigs.write_intan(tmp_path / "a.rhd", COUNTS, 2**31 - 300 + np.arange(640))
    assert lengths_of(open_recording(path)) == [640]


@pytest.mark.parametrize(
    ("layout", "file", "samples"),
    [
        ("single", "info.rhd", 512),
        ("signals", "amplifier.dat", 638),
        ("channels", "amp-A-001.dat", 634),
    ],
)
def test_cut_off(tmp_path, layout, file, samples):
    rigs.write_intan(tmp_path / "info.rhd", COUNTS, layout=layout)
    cut(tmp_path / file, 12)
    recording = open_recording(tmp_path)
    assert f"{file} is cut off" in notes_of(recording)
    np.testing.assert_array_equal(counts_of(recording), COUNTS[:samples])


def test_missing_files_are_named(tmp_path):
    rigs.write_intan(tmp_path / "info.rhd", COUNTS, layout="channels")
    for name in ("amp-A-001.dat", "time.dat"):
        (tmp_path / name).unlink()
    recording = open_recording(tmp_path)
    assert "missing: A-001" in notes_of(recording) and "time.dat" in notes_of(recording)
    np.testing.assert_array_equal(counts_of(recording), COUNTS[:, ::2])
    for file in tmp_path.glob("amp-*"):
        file.unlink()
    with pytest.raises(LfpaeError, match=r"only a header\. Put amplifier\.dat"):
        open_recording(tmp_path)


@pytest.mark.parametrize("layout", ["single", "channels"])
def test_the_dc_amplifier_inverts(tmp_path, layout):
    dc = (noise(256) // 8 + 512).astype("<u2")
    path = rigs.write_intan(tmp_path / "info.rhs", noise(256), layout=layout, dc=dc)
    options = ReadOptions(stream="dcamplifier")
    if layout == "channels":
        for index, column in enumerate(dc.T):
            column.tofile(path := tmp_path / f"dc-A-{index:03}.dat")
        options = ReadOptions()
    found = microvolts_of(open_recording(path, options))
    np.testing.assert_allclose(found, (dc - 512.0) * -19_230, atol=1e-3)


def test_the_low_band_has_its_own_rate(tmp_path):
    times = np.arange(1024) + (np.arange(1024) >= 640) * 128
    rigs.write_intan(tmp_path / "info.rhd", noise(1024), times, layout="signals")
    (low := noise(64, seed=1)).tofile(path := tmp_path / "lowpass.dat")
    assert open_recording(tmp_path).fs_hz == 20_000
    for given in (path, tmp_path):
        recording = open_recording(given)
        assert (recording.fs_hz, lengths_of(recording)) == (1250, [40, 24])
        np.testing.assert_allclose(microvolts_of(recording), low * 0.195)
        (tmp_path / "amplifier.dat").unlink(missing_ok=True)
