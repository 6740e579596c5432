import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.recordings.conditioning import to_lfp
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions

RATES = [2501, 15000, 24414.0625, 30000, 30000.12]


def lfp_of(array, fs):
    options = ReadOptions(fs=fs, layout="samples_first")
    return to_lfp(open_recording(np.rint(array).astype(np.int16), options))


def test_lfp_is_taken_as_it_is(counts):
    recording = open_recording(counts, ReadOptions(fs=2500))
    assert to_lfp(recording) is recording


def test_the_ratio_is_exact(counts):
    recording = lfp_of(counts, 24414.0625)
    assert recording.fs_hz == 2000 and "256/3125" in recording.notes[-1]


@pytest.mark.parametrize("fs", RATES)
def test_lfp_passes_without_delay_and_nothing_aliases(read_all, fs):
    passed, stopped = np.linspace(5, 800, 12), np.geomspace(1000, fs / 2, 24)
    seconds = np.arange(int(fs / 2))[:, None] / fs
    recording = lfp_of(30000 * np.sin(2 * np.pi * seconds * [*passed, *stopped] + 1), fs)
    seconds = np.arange(recording.samples)[:, None] / recording.fs_hz
    result = read_all(recording).astype(float)
    result[:, :12] -= 30000 * np.sin(2 * np.pi * seconds * passed + 1)
    assert np.abs(result[30:-30, :12]).max() < 30000 * 1e-3
    assert np.abs(result[30:-30, 12:]).max() < 30000 * 10 ** (-70 / 20)


@given(st.sampled_from(RATES), st.integers(1, 4000), st.integers(1, 200))
def test_chunk_size_changes_nothing(read_all, fs, samples, size):
    recording = lfp_of(np.random.default_rng(size).integers(-32768, 32768, (samples, 2)), fs)
    np.testing.assert_array_equal(read_all(recording, size), read_all(recording, 10**6))


def test_no_filter_crosses_a_segments_end(read_all):
    levels = np.array([32767, -32768])[:, None, None]
    recording = lfp_of(np.ones((2, 1500, 1)) * levels, 30000)
    np.testing.assert_array_equal(read_all(recording).reshape(2, 100, 1), levels.repeat(100, 1))
