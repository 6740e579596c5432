from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions


def opened(array, like=None, **options):
    return open_recording(array, ReadOptions(fs=1000, **options), like)


def microvolts(recording):
    info = recording.info
    counts = recording.segments[0].read(0, recording.samples)
    return counts * np.array(info.gain_uv) + np.array(info.offset_uv or 0)


@pytest.fixture
def gridless():
    return np.random.default_rng(1).normal(0, 50, (600, 5))


@given(st.floats(1e-9, 1e3), st.sampled_from(["f4", "f8", ">f4"]), st.integers(50, 7000))
def test_floats_on_a_grid_give_their_counts(read_all, step, dtype, spread):
    assume(step == 1 or step % 1)  # Whole numbers are their own counts.
    counts = np.random.default_rng(spread).normal(0, spread, (2000, 3)).round().clip(-32768, 32767)
    np.testing.assert_array_equal(read_all(opened((counts * step).astype(dtype))), counts)


@pytest.mark.parametrize(("step", "dtype"), [(0.195e-6, "f4"), (0.195, "f8"), (0.25, "f2")])
def test_a_decimal_grid_is_exact(counts, step, dtype):
    recording = opened((counts * step).astype(dtype))
    assert (recording.info.stored_scale, recording.rounded) == (step, False)


@pytest.mark.parametrize("zero", [2048, 32768])
def test_unsigned_equals_signed(counts, read_all, zero):
    unsigned = (counts.astype(int) + zero).astype("u2")
    signed = opened(counts, gain_uv=0.5)
    recording = opened(unsigned, gain_uv=0.5, offset_uv=-zero / 2)
    np.testing.assert_array_equal(microvolts(recording), microvolts(signed))
    np.testing.assert_array_equal(read_all(recording), counts)
    np.testing.assert_array_equal(read_all(opened(unsigned, signed.info)), counts)
    np.testing.assert_array_equal(read_all(opened(counts * 1.0, recording.info)), counts)


@pytest.mark.parametrize(
    ("factor", "offset", "dtype"), [(1, 0, "f4"), (1, 1e6, "f8"), (1e4, 0, "i4")]
)
def test_without_a_grid_there_is_headroom(gridless, read_all, factor, offset, dtype):
    array = (gridless * factor + offset).astype(dtype)
    recording = opened(array, gain_uv=1)
    assert recording.rounded and "rounded" in recording.notes[0]
    assert 4096 <= np.abs(read_all(recording)).max() <= 8192
    assert np.abs(microvolts(recording) - array).max() <= recording.info.stored_scale * 0.501


def test_gridless_floats_take_the_models_scale(gridless, counts, read_all):
    model = opened(counts, gain_uv=0.25).info
    volts = opened(gridless * 1e-6, model, gain_uv=1e6)
    np.testing.assert_array_equal(read_all(volts), np.rint(gridless * 4))
    model = opened(gridless).info
    assert opened(gridless * 3, model).info.stored_scale == model.stored_scale
    assert "clipped" in opened(gridless * 12, model).notes[1]
    with pytest.raises(LfpaeError, match="far from the model's scale"):
        opened(gridless * 1e-6, model)


@pytest.mark.parametrize("value", [0.0, 0.3, -1e9])
def test_a_constant_is_kept(value):
    recording = opened(np.full((9, 2), value), gain_uv=1)
    np.testing.assert_array_equal(microvolts(recording), value)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_what_is_not_finite_is_refused_by_position(gridless, value):
    trials = gridless.reshape(3, 200, 5)
    trials[2, 17, 4] = value
    with pytest.raises(LfpaeError, match="segment 2, sample 17, channel 4"):
        opened(trials)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("size", [700, 3e5])
def test_offsets_by_channel_cost_no_steps(gridless, dtype, size):
    plain, array = opened(gridless).info, (gridless + np.linspace(-size, size, 5)).astype(dtype)
    other_day = opened(array[:, ::-1]).info
    for model in (None, plain, other_day):
        recording = opened(array, model, gain_uv=1)
        assert recording.info.stored_scale == plain.stored_scale
        assert np.abs(microvolts(recording) - array).max() <= plain.stored_scale * 0.501
        assert np.abs(recording.segments[0].read(0, 600).mean(axis=0)).max() < 1


def test_a_model_that_was_trained_with_offsets_in_its_counts_still_gets_them(gridless, read_all):
    array = gridless + np.linspace(-3e5, 3e5, 5)
    model = replace(opened(gridless).info, stored_scale=64.0)
    np.testing.assert_array_equal(read_all(recording := opened(array, model)), np.rint(array / 64))
    assert "fewer than 64 steps in ch0" in recording.notes[1]
    mild, model = gridless + np.linspace(-300, 300, 5), replace(model, stored_scale=1 / 16)
    np.testing.assert_array_equal(read_all(opened(mild, model)), np.rint(mild * 16))


@pytest.mark.parametrize("stated", [{"gain_uv": 1e308}, {"gain_uv": [1, 1e-300]}, {"fs": 1e308}])
def test_absurd_facts_are_refused(counts, save, stated):
    for read in (lambda: ReadOptions(**stated), lambda: open_recording(save(counts, **stated))):
        with pytest.raises(LfpaeError, match=f"{next(iter(stated))}.* must be"):
            read()
