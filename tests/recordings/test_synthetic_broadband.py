import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.synthetic_broadband import synthetic_broadband


def whole(made):
    return next(made.recording.chunks(made.recording.samples))


@pytest.fixture(scope="module")
def long():
    """Its signal is never read."""
    return synthetic_broadband(seconds=60, channels=8, seed=3)


@pytest.mark.parametrize("fs_hz", [5000, 24414.0625, 30000])
def test_it_is_labelled_and_its_parts_agree(fs_hz):
    made = synthetic_broadband(0.5, 3, fs_hz)
    recording = made.recording
    assert recording.info.synthetic
    assert (recording.fs_hz, recording.info.gain_uv) == (fs_hz, (0.25,) * 3)
    assert whole(made).shape == (np.ceil(fs_hz / 2), 3)
    assert made.velocity.shape == made.position.shape == (500, 2)
    times_ms = made.spike_times_s * 1e3 + 1e-9
    expected = np.histogram2d(times_ms, made.spike_channels, [range(501), range(4)])[0]
    np.testing.assert_array_equal(made.spikes, expected)


def test_any_span_reads_the_same_in_any_order():
    counts = whole(synthetic_broadband(0.5, 3, seed=4))
    segment = synthetic_broadband(0.5, 3, seed=4).recording.segments[0]
    for start, stop in [(14000, 15000), (3839, 3841), (0, 1), (9, 9), (100, 9000)]:
        np.testing.assert_array_equal(segment.read(start, stop), counts[start:stop])
    assert (whole(synthetic_broadband(0.5, 3, seed=5)) != counts).mean() > 0.9


def test_each_unit_has_its_trough_at_its_times():
    made = synthetic_broadband(3, 3, seed=1)
    uv = whole(made) * 0.25
    troughs = np.rint(made.spike_times_s * 30000).astype(int)
    inside = (troughs >= 30) & (troughs < len(uv) - 60)
    for unit in np.unique(made.spike_units):
        own = inside & (made.spike_units == unit)
        mean = uv[troughs[own, None] + np.arange(-30, 60), made.spike_channels[own, None]].mean(0)
        assert abs(mean.argmin() - 30) <= 2
        assert 30 < mean[:10].mean() - mean.min() < 310


def test_units_are_refractory_and_tuned(long):
    speed, heading = np.hypot(*long.velocity.T), np.arctan2(*long.velocity.T[::-1])
    for unit in np.unique(long.spike_units):
        times_s = long.spike_times_s[long.spike_units == unit]
        assert np.diff(times_s).min() > 0.002 - 1e-9
        assert 4 < len(times_s) / 60 < 23
        # The first half names the preferred direction, and the second must bear it out.
        bins = (times_s * 1e3).astype(int)
        x, y = long.velocity[bins[bins < 30000]].mean(axis=0)
        along = speed * np.cos(heading - np.arctan2(y, x))
        assert along[bins[bins >= 30000]].mean() > along[30000:].mean() + 1.5


def test_velocity_is_the_slope_of_position(long):
    slope = np.gradient(long.position, 1e-3, axis=0)
    np.testing.assert_allclose(slope[1:-1], long.velocity[1:-1], atol=1e-3)


def test_a_millisecond_with_no_spike_is_still_a_recording():
    made = synthetic_broadband(0.001, 1)
    assert (made.spikes.tolist(), whole(made).shape) == ([[0]], (30, 1))


@pytest.mark.parametrize("bad", [{"seconds": 0}, {"channels": 0}, {"fs_hz": 2000}, {"seed": -1}])
def test_bad_arguments_are_refused(bad):
    with pytest.raises(LfpaeError, match="must be"):
        synthetic_broadband(**bad)
