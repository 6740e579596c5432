import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions
from tests.recordings.vendors import rigs
from tests.recordings.vendors.rigs import counts_of, cut, lengths_of, microvolts_of, noise, notes_of

COUNTS = noise(512 * 6)
RECORD_BYTES = 1044


def test_a_folder_or_one_file_is_inverted_and_in_order(tmp_path):
    counts = noise(1024, 11)
    rigs.write_neuralynx(tmp_path, counts)
    (tmp_path / "Events.nev").write_bytes(b"######## Neuralynx Data File Header")
    (tmp_path / "._CSC1.ncs").write_bytes(bytes(20_000))
    for path in (tmp_path, tmp_path / "Events.nev"):
        np.testing.assert_allclose(microvolts_of(open_recording(path)), counts * -0.5)
    one = open_recording(tmp_path / "CSC2.ncs")
    assert one.info.channel_names == ("CSC2",) and "Give its folder" in notes_of(one)


def test_jitter_is_bridged_and_a_pause_splits(tmp_path):
    counts, valid = noise(512 * 200, 2), np.full(200, 512)
    times = np.arange(200) * 16_000 + np.random.default_rng(0).integers(0, 300, 200)
    valid[149], times[150:] = 100, times[150:] + 10**6
    rigs.write_neuralynx(tmp_path, counts, times, valid, fs=32_000)
    recording = open_recording(tmp_path)
    assert lengths_of(recording) == [149 * 512 + 100, 50 * 512]
    assert "taken as jitter" in notes_of(recording)
    expected = np.delete(counts, np.s_[149 * 512 + 100 : 150 * 512], axis=0)
    np.testing.assert_array_equal(counts_of(recording, 7001), expected)
    bridged = open_recording(tmp_path, ReadOptions(gap_tolerance_ms=2000))
    assert len(bridged.segments) == 1
    np.testing.assert_array_equal(counts_of(bridged, 7001), expected)
    assert len(open_recording(tmp_path, ReadOptions(gap_tolerance_ms=0.01)).segments) > 100


def test_rates_are_streams_and_numbered_files_are_segments(tmp_path):
    rigs.write_neuralynx(tmp_path, COUNTS)
    rigs.write_neuralynx(tmp_path, COUNTS[:512], name="CSC{}_0001")
    rigs.write_neuralynx(tmp_path, COUNTS[:, :1], fs=32_000, name="Fast{}")
    with pytest.raises(LfpaeError, match="one of '2000Hz', '32000Hz'"):
        open_recording(tmp_path)
    recording = open_recording(tmp_path, ReadOptions(stream="2000Hz"))
    assert (recording.channels, lengths_of(recording)) == (3, [3072, 512])


def test_cut_off_and_empty_files(tmp_path):
    rigs.write_neuralynx(tmp_path, COUNTS)
    cut(tmp_path / "CSC2.ncs", 100)
    cut(tmp_path / "CSC3.ncs", 6 * RECORD_BYTES)
    recording = open_recording(tmp_path)
    assert "CSC2.ncs is the shortest" in notes_of(recording)
    assert "no samples: CSC3.ncs" in notes_of(recording)
    np.testing.assert_array_equal(counts_of(recording), COUNTS[: 5 * 512, :2])
    with pytest.raises(LfpaeError, match="holds no samples"):
        open_recording(tmp_path / "CSC3.ncs")


def test_a_damaged_record_ends_the_data(tmp_path):
    recording = open_recording(
        rigs.write_neuralynx(tmp_path, COUNTS, valid=[512] * 4 + [9999, 512])
    )
    assert recording.samples == 4 * 512 and "damaged at record 4" in notes_of(recording)


@pytest.mark.parametrize("lost", [0, 2])
def test_channels_are_never_read_out_of_step(tmp_path, lost):
    file = rigs.write_neuralynx(tmp_path, COUNTS) / "CSC2.ncs"
    data, at = file.read_bytes(), 16384 + lost * RECORD_BYTES
    file.write_bytes(data[:at] + data[at + RECORD_BYTES :])
    if lost:
        with pytest.raises(LfpaeError, match=r"CSC2\.ncs have different timestamps"):
            open_recording(tmp_path)
    else:
        np.testing.assert_array_equal(counts_of(open_recording(tmp_path)), COUNTS[512:])


@pytest.mark.parametrize("name", ["CSC0", "CSC9"])
@pytest.mark.parametrize("delay_us", [-3984, 484])
def test_a_filter_delay_is_named_and_read_in_step(tmp_path, name, delay_us):
    times = 10**6 + np.arange(6) * 16_000
    rigs.write_neuralynx(tmp_path, COUNTS, times, fs=32_000)
    rigs.write_neuralynx(tmp_path, COUNTS[512:, :1], times[1:] + delay_us, fs=32_000, name=name)
    recording = open_recording(tmp_path, ReadOptions(channels=["CSC1", name]))
    np.testing.assert_array_equal(counts_of(recording), COUNTS[512:, [0, 0]])
    assert f"{abs(delay_us) / 1e3} ms" in notes_of(recording)


@pytest.mark.parametrize(
    ("header_hz", "true_hz"), [(27_789, 1e6 / 35), (2000, 1990), (32_000, 2000)]
)
def test_timestamps_that_steadily_disagree_give_the_rate(tmp_path, header_hz, true_hz):
    times = np.arange(20) * 512e6 / true_hz + (np.arange(20) >= 15) * 10**6
    recording = open_recording(rigs.write_neuralynx(tmp_path, noise(10_240), times, fs=header_hz))
    assert recording.fs_hz == pytest.approx(true_hz, rel=1e-6)
    assert lengths_of(recording) == [7680, 2560] and "jitter" not in notes_of(recording)
