import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.recording import ArraySegment, Recording, SignalInfo, default_channel_names
from lfpae.recordings.synthetic_broadband import synthetic_broadband
from lfpae.settings import own_hydra
from lfpae.spikes import sampling
from lfpae.spikes.detection import score_detection
from lfpae.spikes.front_end import FrontEnd, adc_input, robust_rms, threshold_crossings

DEFAULT = FrontEnd()


def recording_of(*segments, fs_hz=30000.0, gain_uv=0.25):
    channels = segments[0].shape[1]
    gains = gain_uv and (gain_uv,) * channels
    info = SignalInfo(fs_hz, default_channel_names(channels), gains)
    return Recording(tuple(ArraySegment(s.astype(np.int16)) for s in segments), info)


def crossings(*segments, front_end=DEFAULT, seed=0, **facts):
    return threshold_crossings(recording_of(*segments, **facts), front_end, seed).values


def analog(recording, front_end=DEFAULT):
    return np.concatenate([chunk for _, chunk in adc_input(recording, 0, front_end, 0)])


@pytest.fixture(scope="module")
def truth():
    made = synthetic_broadband(seconds=3, channels=8, seed=1)
    return replace(made, recording=recording_of(next(made.recording.chunks(1 << 20))))


@pytest.fixture(scope="module")
def counts(truth):
    return truth.recording.segments[0].array[:, :3]


def score(truth, **settings):
    return score_detection(threshold_crossings(truth.recording, FrontEnd(**settings)), truth)


def test_the_true_spikes_are_found(truth):
    found = threshold_crossings(truth.recording, DEFAULT)
    assert found.values.shape == truth.spikes.shape
    assert (found.bin_ms, found.values.max(), list(found.segment_bins)) == (1, 1, [3000])
    scored = score_detection(found, truth)
    assert scored.sensitivity > 0.9
    # Large spikes ring in the filter, and cross again. Noise alone seldom crosses.
    assert scored.ringing_hz < truth.spikes.mean() * 1e3 / 3
    assert scored.false_hz - scored.ringing_hz < 0.6


def test_noise_and_a_narrow_adc_lose_spikes(truth):
    by_noise = [score(truth, noise_uv=noise).sensitivity for noise in (0, 8, 16, 40)]
    assert (np.diff(by_noise) < -0.05).all()
    assert by_noise[-1] < 0.2
    by_bits = {bits: score(truth, bits=bits).sensitivity for bits in (16, 8, 2, 1)}
    assert by_bits[8] == pytest.approx(by_bits[16], abs=0.01)
    assert by_bits[1] + 0.1 < by_bits[2] < by_bits[8] - 0.1


def test_a_shallow_threshold_crosses_on_noise(truth):
    assert score(truth, threshold_rms=-2.5).false_hz > 30


def test_a_threshold_beyond_the_adcs_range_is_never_crossed(counts):
    assert not crossings(counts, front_end=FrontEnd(range_uv=15)).any()
    assert crossings(counts, front_end=FrontEnd(range_uv=100)).any()


@pytest.mark.parametrize("hz", [60, 250, 900, 3000, 6000])
def test_the_filter_is_a_second_order_butterworth(hz):
    tone = 4000 * np.sin(2 * np.pi * hz * np.arange(9000) / 30000)[:, None]
    passed = analog(recording_of(tone), FrontEnd(fs_hz=30000))[3000:]
    low, high, at = np.tan(np.pi * np.array([250, 3000, hz]) / 30000)
    expected = (1 + ((at**2 - low * high) / (at * (high - low))) ** 4) ** -0.5
    assert passed.std() * np.sqrt(2) / 1000 == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("fs_hz", [20000.0, 40000.0])
def test_the_noise_in_the_band_is_the_same_at_any_recording_rate(fs_hz):
    silence = recording_of(np.zeros((30000, 2)), fs_hz=fs_hz)
    noise = analog(silence, FrontEnd(noise_uv=5, fs_hz=fs_hz))
    # The filter's skirts pass about a tenth more power than its band.
    assert noise.std() == pytest.approx(5 * 1.04, rel=0.03)


@pytest.mark.parametrize(("bins", "ranks"), [(150, (5, 25)), (40, (2, 10)), (1, (0, 1))])
def test_the_rms_is_of_the_6th_to_25th_quietest_hundredth(counts, bins, ranks):
    recording = recording_of(counts[: bins * 600])
    powers = (analog(recording) ** 2).reshape(bins, 180, -1).mean(axis=1)[:100]
    expected = np.sqrt(np.sort(powers, axis=0)[slice(*ranks)].mean(axis=0))
    np.testing.assert_allclose(robust_rms(recording, DEFAULT, 0), expected)


@pytest.mark.parametrize(("fs_hz", "size"), [(30000.0, 1), (24414.0625, 37), (7000.0, 100)])
def test_the_chunk_size_changes_nothing(counts, monkeypatch, fs_hz, size):
    busy = FrontEnd(noise_uv=4, threshold_rms=-2)
    segments = counts[:701], counts[701 : 1000 + 50 * size]
    whole = crossings(*segments, front_end=busy, fs_hz=fs_hz)
    monkeypatch.setattr(sampling, "_VALUES_A_READ", 0)
    monkeypatch.setattr(sampling, "_LEAST_READ", size)
    assert whole.any()
    np.testing.assert_array_equal(crossings(*segments, front_end=busy, fs_hz=fs_hz), whole)


def test_the_seed_sets_the_noise(counts):
    a, b, c = (crossings(counts, front_end=FrontEnd(noise_uv=10), seed=s) for s in (1, 1, 2))
    assert (a == b).all()
    assert (a != c).any()


def test_after_calibration_nothing_depends_on_the_future(counts):
    np.testing.assert_array_equal(crossings(counts[:75000]), crossings(counts)[:2500])


def test_segments_share_thresholds_but_no_filter(counts):
    first, second = counts[:60010], counts[60010:]
    found = threshold_crossings(recording_of(first, first[:7], second), DEFAULT)
    assert list(found.segment_bins) == [2000, 0, 999]
    assert found.values[2000:].any()
    np.testing.assert_array_equal(crossings(first, second - 20000), found.values)


def test_a_flat_channel_is_named_and_silent(counts, caplog):
    found = crossings(np.column_stack([counts, np.full(len(counts), -700)]))
    assert "no crossings: ch3." in caplog.text
    assert not found[:, 3].any()
    np.testing.assert_array_equal(found[:, :3], crossings(counts))
    assert not crossings(np.zeros((900, 2))).any()


def test_a_flat_start_does_not_lower_the_thresholds(counts):
    padded = np.pad(counts, ((30000, 0), (0, 0)), "edge")
    late, usual = (robust_rms(recording_of(c), DEFAULT, 0) for c in (padded, counts))
    np.testing.assert_allclose(late, usual, rtol=0.1)


def test_the_gain_matters_only_by_its_sign(counts):
    np.testing.assert_array_equal(crossings(counts, gain_uv=None), crossings(counts))
    np.testing.assert_array_equal(crossings(-counts, gain_uv=-0.25), crossings(counts))


def test_memory_grows_only_by_the_result():
    def peak_bytes(seconds):
        recording = recording_of(np.random.default_rng(0).normal(0, 30, (30000 * seconds, 4)))
        tracemalloc.start()
        threshold_crossings(recording, DEFAULT)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(12) - peak_bytes(4) < 8 * 30000 * 4 * 2 / 10


@pytest.mark.parametrize(
    ("samples", "facts", "settings", "message"),
    [
        (9000, {"gain_uv": None}, {"noise_uv": 3}, "Add data.gain_uv="),
        (9000, {"gain_uv": None}, {"range_uv": 300}, "front_end.range_uv=null"),
        (9000, {"fs_hz": 6000.0}, {}, "high_hz below 3000"),
        (590, {}, {}, "no unbroken 20 ms"),
    ],
)
def test_a_recording_that_does_not_fit_is_refused(counts, samples, facts, settings, message):
    with pytest.raises(LfpaeError, match=message):
        crossings(counts[:samples], front_end=FrontEnd(**settings), **facts)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[("noise_uv", -1), ("low_hz", 0), ("high_hz", 200), ("high_hz", 300), ("fs_hz", "fast")],
        *[("bits", 0), ("bits", 7.5), ("range_uv", 0), ("threshold_rms", 4.5)],
    ],
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(LfpaeError, match=key):
        FrontEnd.from_settings({key: value})


def test_the_presets_are_the_papers_designs():
    from hydra import compose

    with own_hydra():
        default, minimalistic, conventional = (
            FrontEnd.from_settings(compose(f"front_end/{name}").front_end)
            for name in ("default", "minimalistic", "conventional")
        )
    assert default == DEFAULT
    assert minimalistic.sampling_hz * minimalistic.bits == 72_000
    assert minimalistic.noise_v2_per_hz * 1e15 == pytest.approx(4.0 - 0.8, abs=0.01)
    assert conventional.sampling_hz * conventional.bits == 480_000


@pytest.mark.parametrize("path", ["recordings/tetrode4-broadband.npy", "formats/openephys"])
def test_real_crossings_mark_troughs_of_the_raw_signal(shared_data, path):
    recording = open_recording(shared_data / path)
    found = threshold_crossings(recording, DEFAULT).values
    assert len(found) == int(recording.samples * 1000 / recording.fs_hz)
    assert 5 < found.mean() * 1e3 < 40
    raw = next(recording.chunks(recording.samples))[: len(found) * int(recording.fs_hz / 1000)]
    raw = raw.reshape(len(found), -1, recording.channels).astype(float)
    # With no filter: how far each millisecond dips below the mean of the one before.
    dips, marked = raw[:-1].mean(axis=1) - raw[1:].min(axis=1), found[1:] > 0
    assert np.median(dips[marked]) > np.percentile(dips[~marked], 90)
