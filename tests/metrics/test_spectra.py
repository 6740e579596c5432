import numpy as np
import pytest
from scipy.signal import welch

from lfpae.metrics.classifier import trials_read, usable_trials
from lfpae.metrics.spectra import SpectrumAccumulator


def gathered(segments, decoded, chunk):
    spectra = SpectrumAccumulator([len(s) for s in segments], 2, 250, by_segment=True)
    for before, after in zip(segments, decoded, strict=True):
        for start in range(0, len(before), chunk):
            spectra.update(before[start : start + chunk], after[start : start + chunk])
    return spectra.result()


@pytest.mark.parametrize("chunk", [7, 250, 4096])
def test_spectra_are_welchs_whatever_the_chunks(chunk):
    rng = np.random.default_rng(0)
    segments = [rng.integers(-900, 900, (n, 2), dtype=np.int16) for n in (600, 0, 30, 600, 600)]
    spectra = gathered(segments, [s // 2 for s in segments], chunk)
    long = [s.astype(float) for s in segments if len(s) >= 250]
    expected = np.mean([welch(s, 250, nperseg=250, noverlap=0, axis=0)[1] for s in long], axis=0)
    np.testing.assert_allclose(spectra.density[0, :-1], expected[1:-1], rtol=1e-3)
    assert spectra.band_sndr_db() == pytest.approx([6.02] * 6, abs=0.02)
    assert list(spectra.segment_power) == [0, 3, 4]


def test_an_error_shows_in_its_own_band():
    signal = np.random.default_rng(0).integers(-900, 900, (1000, 2), dtype=np.int16)
    hum = (500 * np.sin(2 * np.pi * 50 * np.arange(1000) / 250)).astype(np.int16)
    spectra = gathered([signal], [signal + hum[:, None]], 100)
    scores = dict(zip(spectra.bands, spectra.band_sndr_db(), strict=True))
    assert scores.pop((30, 80)) < 3 and min(scores.values()) > 40


def test_the_classifier_reads_a_real_difference_and_no_other():
    labels = np.arange(60) % 2
    power = np.random.default_rng(0).lognormal(size=(60, 100))
    assert trials_read(power, labels, seed=0).mean() < 0.7
    power[:, :20] *= 1 + 9 * labels[:, None]
    assert trials_read(power, labels, seed=0).mean() > 0.95


def test_rare_labels_are_left_out():
    assert usable_trials(["a"] * 5 + ["rare"] + [2] * 5) == [0, 1, 2, 3, 4, 6, 7, 8, 9, 10]
    assert usable_trials(["a"] * 9 + ["b"] * 4) == []
