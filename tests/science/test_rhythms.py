"""Each measure against SciPy, on signals whose answer is known."""

from itertools import combinations

import numpy as np
import pytest
from scipy import signal

from lfpae.metrics.spectra import SpectrumAccumulator
from lfpae.science.rhythms import Rhythms

FS, SECONDS = 250, 200
TIME = np.arange(FS * SECONDS) / FS
WELCH = {"fs": FS, "nperseg": FS, "noverlap": 0, "axis": 0}
BETA, GAMMA = (13, 30), (30, 80)


def measured(original, decoded):
    spectra = SpectrumAccumulator([len(original)], original.shape[1], FS)
    rhythms = Rhythms(spectra, np.arange(original.shape[1]))
    spectra.update(original, decoded)
    return dict(zip(spectra.bands, rhythms.bands(), strict=True)), rhythms.coupling()


def noise(channels, seed=0):
    return np.random.default_rng(seed).normal(0, 100, (len(TIME), channels))


def local(x):
    return x - x.mean(axis=1, keepdims=True)


def filtered(x, band, gain):
    """With one band's coefficients multiplied by `gain`."""
    hz = np.fft.rfftfreq(len(x), 1 / FS)[:, None]
    inside = (hz >= band[0] - 3) & (hz < band[1] + 3)
    return np.fft.irfft(np.fft.rfft(x, axis=0) * np.where(inside, gain, 1), axis=0)


def test_power_is_welchs_and_a_common_signal_does_not_hide_its_loss():
    own, common = noise(8), 30 * noise(1, seed=1)
    original, decoded = own + common, filtered(own, BETA, 0.5) + common
    bands, _ = measured(original, decoded)
    before, after = (signal.welch(local(x), **WELCH)[1][13:30].sum(0) for x in (original, decoded))
    assert bands[BETA]["power_change_db"] == pytest.approx(
        10 * np.log10(after / before).mean(), abs=1e-3
    )
    assert bands[BETA]["power_change_db"] == pytest.approx(-6.02, abs=0.02)
    assert bands[80, 125]["power_error_db"] < 0.01


def test_errors_of_opposite_signs_do_not_cancel():
    bands, _ = measured(x := noise(2), x * [2, 0.5])
    assert bands[BETA]["power_change_db"] == pytest.approx(0, abs=1e-3)
    assert bands[BETA]["power_error_db"] == pytest.approx(6.02, abs=0.01)


def test_hum_does_not_pass_for_gamma():
    hum = 5000 * np.sin(2 * np.pi * 50 * TIME)[:, None] * np.arange(6)
    bands, _ = measured(noise(6) + hum, noise(6) / 10 + hum)
    assert bands[GAMMA]["power_change_db"] == pytest.approx(-20, abs=0.05)


def test_coherence_is_scipys():
    original = noise(6)
    decoded = original + noise(1, seed=1) * np.arange(6)
    bands, _ = measured(original, decoded)
    before, after = (
        np.array(
            [
                signal.coherence(a, b, **WELCH)[1][13:30].mean()
                for a, b in combinations(local(x).T, 2)
            ]
        )
        for x in (original, decoded)
    )
    assert bands[BETA]["original_coherence"] == pytest.approx(before.mean(), abs=1e-4)
    assert bands[BETA]["decoded_coherence"] == pytest.approx(after.mean(), abs=1e-4)
    assert bands[BETA]["coherence_error"] == pytest.approx(np.abs(after - before).mean(), abs=1e-4)


def test_a_shared_source_of_equal_power_gives_a_coherence_of_a_quarter():
    bands, _ = measured(noise(2), noise(2) + noise(1, seed=1))
    assert bands[BETA]["decoded_coherence"] == pytest.approx(0.25, abs=0.02)
    assert bands[BETA]["original_coherence"] < 0.01


@pytest.mark.parametrize("degrees", [10, 120])
def test_phase_is_the_cross_spectrums(degrees):
    original = noise(6)
    decoded = filtered(original, BETA, np.exp(1j * np.radians(degrees)))
    cross = signal.csd(local(original), local(decoded), **WELCH)[1][13:30]
    error = measured(original, decoded)[0][BETA]["phase_error_deg"]
    assert error == pytest.approx(np.degrees(np.angle(cross)).mean(), abs=0.2)
    assert error == pytest.approx(degrees, abs=0.2)


@pytest.mark.parametrize("decoded", [noise(6, seed=1), 0 * noise(6)])
def test_a_lost_signal_has_the_phase_of_chance(decoded):
    assert measured(noise(6), decoded)[0][BETA]["phase_error_deg"] == pytest.approx(90, abs=1)


def coupled(depth, lag=0.0):
    theta = 2 * np.pi * 6 * TIME
    gamma = (1 + depth * np.cos(theta - lag)) * np.sin(2 * np.pi * 40 * TIME)
    return (1000 * np.cos(theta) + 300 * gamma)[:, None]


def mean_vector(x):
    slow, fast = (
        signal.hilbert(
            signal.sosfiltfilt(signal.butter(8, band, "bandpass", fs=FS, output="sos"), x[:, 0])
        )
        for band in ((4, 8), (25, 80))
    )
    return (np.abs(fast) * np.exp(1j * np.angle(slow))).mean() / np.abs(fast).mean()


@pytest.mark.parametrize(("depth", "lag", "error"), [(0.4, 0, 0.5), (0.8, np.pi / 3, 1), (0, 0, 1)])
def test_coupling_is_hilberts(depth, lag, error):
    original, decoded = coupled(0.8), coupled(depth, lag)
    _, found = measured(original, decoded)
    before, after = mean_vector(original), mean_vector(decoded)
    assert [found["original"], found["decoded"]] == pytest.approx([0.4, depth / 2], abs=0.005)
    assert found["error"] == pytest.approx(abs(after - before) / abs(before), abs=0.01)
    assert found["error"] == pytest.approx(error, abs=0.01)


def test_too_few_frames_give_no_coherence_and_not_a_perfect_one():
    bands, _ = measured(noise(6)[:FS], noise(6, seed=1)[:FS])
    assert bands[BETA]["coherence_error"] is None and bands[BETA]["phase_error_deg"] > 60
