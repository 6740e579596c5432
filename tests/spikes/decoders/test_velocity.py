from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from lfpae import LfpaeError
from lfpae.spikes.binned import Binned
from lfpae.spikes.decoders import VELOCITY_DECODERS, DecoderOptions, score_velocity
from lfpae.spikes.decoders.wiener import history
from lfpae.spikes.spike_errors import with_spike_errors

FIVE = DecoderOptions(folds=5)
each_decoder = pytest.mark.parametrize("decoder", VELOCITY_DECODERS)


def tuned(bins=2000, bin_ms=100.0, channels=16):
    rng, keep = np.random.default_rng(0), np.exp(-bin_ms / 1000)
    velocity = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=(bins, 2)), axis=0)
    rates_hz = 20 * np.exp(velocity @ rng.normal(0, 0.3, (2, channels)))
    counts = rng.poisson(rates_hz * bin_ms / 1000).astype(np.uint8)
    return Binned(counts, bin_ms, np.array([bins]), velocity)


def mean_r(true, estimate):
    return np.mean([np.corrcoef(pair)[0, 1] for pair in zip(true.T, estimate.T, strict=True)])


@pytest.mark.parametrize(("decoder", "least"), [("kalman", 0.65), ("wiener_cascade", 0.8)])
def test_the_last_fifth_of_a_real_recording(shared_data, decoder, least):
    with np.load(shared_data / "recordings" / "counts95-kinematics.npz") as file:
        counts = file["counts"]
        binned = Binned(counts, 100.0, np.array([len(counts)]), file["velocity"], file["position"])
    assert score_velocity(binned, decoder, FIVE).folds[-1] >= least


def test_the_linear_filter_is_scikit_learns_ridge_regression():
    binned = tuned()
    options = replace(FIVE, history_ms=300, ridge=(0.5,))
    rows = [history(part, np.arange(400), 3, 1, 1) for part in np.split(binned.values, 5)]
    ridge = make_pipeline(StandardScaler(), Ridge(alpha=0.5 * 1600))
    ridge.fit(np.concatenate(rows[:4], dtype=float), binned.velocity[:1600])
    expected = mean_r(binned.velocity[1600:], ridge.predict(rows[4].astype(float)))
    assert score_velocity(binned, "linear", options).folds[-1] == pytest.approx(expected, abs=1e-8)


def test_the_kalman_filter_is_the_textbooks_once_its_gain_settles():
    binned = tuned()
    x, y = (array - array[:1600].mean(0) for array in (binned.velocity, binned.values))
    later = np.flatnonzero(np.arange(1600) % 400)
    a = np.linalg.lstsq(x[later - 1], x[later], rcond=None)[0].T
    h = np.linalg.lstsq(x[:1600], y[:1600], rcond=None)[0].T
    w_rows, q_rows = x[later] - x[later - 1] @ a.T, y[:1600] - x[:1600] @ h.T
    w, q = (rows.T @ rows / len(rows) for rows in (w_rows, q_rows))
    covariance, states = w, [np.zeros(2)]
    for _ in range(200):
        prior = a @ covariance @ a.T + w
        gain = prior @ h.T @ np.linalg.inv(h @ prior @ h.T + q)
        covariance = prior - gain @ h @ prior
    for counts in y[1600:]:
        states.append(a @ states[-1] + gain @ (counts - h @ a @ states[-1]))
    expected = mean_r(x[1600:], np.array(states[1:]))
    assert score_velocity(binned, "kalman", FIVE).folds[-1] == pytest.approx(expected, abs=1e-6)


def test_the_cascade_undoes_a_nonlinearity():
    binned = tuned(channels=60)
    binned = replace(binned, velocity=binned.velocity**3)
    linear, cascade = (score_velocity(binned, name, FIVE).mean for name in VELOCITY_DECODERS[1:])
    assert cascade > linear + 0.03


def test_tuning_avoids_a_ridge_that_overfits():
    binned = tuned(bins=400, channels=60)
    scores = [
        score_velocity(binned, "linear", replace(FIVE, ridge=ridge)).mean
        for ridge in [(1e-6,), (1e-6, 1.0), (1.0,)]
    ]
    assert scores[0] + 0.2 < scores[1] == pytest.approx(scores[2])


def test_history_is_pooled_and_stops_at_a_segments_start():
    values, age = np.array([[1], [2], [4], [8], [16], [32]], np.uint8), np.array([0, 1, 2, 3, 0, 1])
    rows = history(values, age, taps=2, tap_bins=2, stride=1)
    assert rows[2:].tolist() == [[6, 2, 1, 1], [12, 2, 3, 2], [16, 1, 0, 0], [48, 2, 0, 0]]
    np.testing.assert_array_equal(history(values, age, 2, 2, stride=2), rows[::2])


@each_decoder
def test_a_folds_own_velocity_does_not_shape_its_decoder(decoder):
    binned = tuned()
    flipped = binned.velocity * np.repeat([1, 1, -1, 1, 1], 400)[:, None]
    honest = score_velocity(binned, decoder, FIVE).folds[2]
    assert honest > 0.7
    assert score_velocity(replace(binned, velocity=flipped), decoder, FIVE).folds[2] == (
        pytest.approx(-honest)
    )


@each_decoder
def test_no_history_crosses_a_segment(decoder):
    binned = replace(tuned(), segment_bins=np.full(200, 10))
    order = np.arange(2000).reshape(5, 40, 10)[:, ::-1].ravel()
    shuffled = replace(binned, values=binned.values[order], velocity=binned.velocity[order])
    expected = score_velocity(binned, decoder, FIVE).folds
    assert score_velocity(shuffled, decoder, FIVE).folds == pytest.approx(expected)


@each_decoder
def test_millisecond_bins_decode_though_each_holds_almost_nothing(decoder):
    assert score_velocity(tuned(bins=100_000, bin_ms=1.0), decoder, FIVE).mean > 0.8


@each_decoder
def test_the_damaged_copy_is_tested_on_and_trained_on_if_asked(decoder):
    binned = tuned()
    clean = score_velocity(binned, decoder, FIVE).mean
    assert (
        score_velocity(binned, decoder, FIVE, with_spike_errors(binned, 0.2, 0)).mean < clean - 0.2
    )
    inverted = with_spike_errors(binned, 1, 0)
    assert score_velocity(binned, decoder, FIVE, inverted).mean == pytest.approx(clean, abs=0.02)
    rotated = replace(binned, values=np.roll(binned.values, 1, axis=1))
    assert score_velocity(binned, decoder, FIVE, rotated).mean == pytest.approx(clean)
    unaware = replace(FIVE, train_on_received=False)
    assert score_velocity(binned, decoder, unaware, rotated).mean < clean - 0.2


@each_decoder
def test_dead_and_copied_channels_and_a_still_axis_do_no_harm(decoder):
    binned = tuned()
    dead = np.tile(np.uint8([0, 7]), (2000, 1))
    padded = replace(
        binned,
        values=np.c_[binned.values, dead, binned.values[:, :2]],
        velocity=np.c_[binned.velocity, np.ones(2000)],
        position=np.zeros((2000, 2)),
    )
    expected = score_velocity(binned, decoder, FIVE).mean
    assert score_velocity(padded, decoder, FIVE).mean == pytest.approx(expected, abs=0.005)


@each_decoder
def test_degenerate_recordings_give_finite_scores(decoder):
    binned, ramp = tuned(bins=200), np.arange(200.0)[:, None]
    silent = replace(binned, values=0 * binned.values, position=np.c_[ramp, 1.05**ramp])
    assert abs(score_velocity(silent, decoder, FIVE).mean) < 0.2
    for odd in (
        tuned(bins=20, channels=40),
        replace(binned, segment_bins=np.ones(200, int)),
        replace(binned, velocity=binned.velocity * (ramp >= 160)),
        replace(binned, velocity=ramp, position=ramp),
        replace(binned, values=ramp.astype(np.uint8), velocity=ramp),
    ):
        assert np.isfinite(score_velocity(odd, decoder, FIVE).folds).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"velocity": None}, "no velocity"),
        ({"velocity": np.zeros((40, 2))}, "never changes"),
        ({"position": np.full((40, 2), np.nan)}, "position has NaN"),
        ({"values": np.zeros((10, 2), np.uint8)}, "too few for 5 folds"),
        ({"values": np.zeros((40, 9000), np.uint8)}, "Lower decoder.taps"),
    ],
)
def test_what_cannot_be_decoded_is_refused(change, message):
    with pytest.raises(LfpaeError, match=message):
        score_velocity(replace(tuned(bins=40), **change), "linear", FIVE)


def test_a_wrong_name_or_copy_is_refused():
    with pytest.raises(LfpaeError, match="one of kalman"):
        score_velocity(tuned(), "svm", FIVE)
    with pytest.raises(LfpaeError, match="same bins"):
        score_velocity(tuned(), "kalman", FIVE, tuned().rebinned(200))


@each_decoder
def test_the_units_of_the_velocity_make_no_difference(decoder):
    binned = tuned(bins=200, channels=4)
    huge = score_velocity(replace(binned, velocity=1e200 * binned.velocity), decoder, FIVE)
    assert huge.folds == pytest.approx(score_velocity(binned, decoder, FIVE).folds)


@each_decoder
def test_more_channels_than_memory_would_hold_are_refused(decoder):
    with pytest.raises(LfpaeError, match=r"on 30,000 channels needs \d+ GB"):
        score_velocity(tuned(bins=20, channels=30_000), decoder, FIVE)
