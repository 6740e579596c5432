import numpy as np
import pytest

from lfpae.recordings.synthetic import synthetic_recording


def test_a_span_is_the_same_however_it_is_read(read_all):
    whole = read_all(synthetic_recording(5, 7))
    hour = synthetic_recording(3600, 7)
    assert hour.info.synthetic and hour.samples == 7_200_000
    for start, stop in [(6000, 9000), (2047, 2049), (0, 1), (5, 5)]:
        np.testing.assert_array_equal(hour.segments[0].read(start, stop), whole[start:stop])
    assert not np.array_equal(whole, read_all(synthetic_recording(5, 7, seed=1)))


@pytest.mark.parametrize(("channels", "fs_hz"), [(1, 2000), (65, 250), (3, 30000), (4, 20)])
def test_amplitudes_are_those_of_lfp(read_all, channels, fs_hz):
    counts = read_all(synthetic_recording(8, channels, fs_hz))
    assert counts.shape == (8 * fs_hz, channels)
    assert 40 < counts.std() * 0.25 < 150


def test_spectrum_hum_and_correlation(read_all):
    counts = read_all(synthetic_recording(10)).astype(float)
    power = (np.abs(np.fft.rfft(counts.reshape(10, 2000, 96), axis=1)) ** 2).mean(axis=(0, 2))
    assert power[2:8].mean() > 10 * power[30:40].mean() > 100 * power[200:300].mean()
    assert power[60] > 2 * power[[56, 57, 63, 64]].mean()
    correlation = np.corrcoef(counts.T)
    assert min(correlation[44, 45], correlation[44, 54]) > 0.85 > 0.7 > correlation[0, 89]
