"""Bringing a recording to its model: offsets, channels and rate."""

import json
from dataclasses import replace

import numpy as np
import pytest

import lfpae
from lfpae.errors import LfpaeError
from tests.recordings.vendors import rigs

NAMES = [f"G{number}" for number in range(1, 9)]
SHUFFLE = [5, 0, 7, 2, 6, 1, 4, 3]


@pytest.fixture
def signal(synthetic_npy):
    return np.load(synthetic_npy)


@pytest.fixture
def save(tmp_path):
    def write(name, array, names=None, fs=2000, **sidecar):
        np.save(path := tmp_path / f"{name}.npy", array)
        path.with_suffix(".json").write_text(
            json.dumps({"fs": fs, "channel_names": names, **sidecar})
        )
        return path

    return write


@pytest.fixture
def fit(tmp_path):
    def trained(recordings, model="pca", ratio=4, init=None, **data):
        settings = {f"data.{key}": value for key, value in data.items()}
        out = tmp_path / f"model{len([*tmp_path.glob('model*')])}"
        return lfpae.train(
            recordings, out, model=model, ratio=ratio, init=init, settings=settings
        ).model

    return trained


def round_trip(model, path):
    file = lfpae.compress(model, path, path.with_suffix(".lfpz"), overwrite=True).path
    return np.load(lfpae.decompress(file, path.with_name("back.npy"), overwrite=True).path)


def sndr_db(original, decoded):
    return 10 * np.log10(original.var(axis=0) / np.square(original - decoded).mean(axis=0))


def scores(model, recording, **settings):
    return lfpae.evaluate(model, recording, settings=settings).scores


def test_offsets_cost_nothing(signal, save, fit):
    plain = signal * 0.3 + np.random.default_rng(0).normal(0, 0.2, signal.shape)
    shifted = plain + np.linspace(-3e5, 3e5, 8)
    paths = save("plain", plain), save("shifted", shifted)
    models = [fit(path) for path in paths]
    expected = scores(models[0], paths[0]).sndr_db
    for model in models:
        truth = sndr_db(shifted, round_trip(model, paths[1])).mean()
        assert scores(model, paths[1]).sndr_db == pytest.approx(truth, abs=0.01)
        assert truth == pytest.approx(expected, abs=0.5)


def test_rounding_counts_against_the_score(signal, save, fit, tmp_path):
    values = signal + np.random.default_rng(0).normal(0, 1, signal.shape)
    values[:, 0] *= 1e4  # This sets a step that leaves the others next to nothing.
    model = fit(path := save("a", values), ratio=2)
    truth = sndr_db(values, round_trip(model, path))
    np.testing.assert_allclose(scores(model, path).channel_sndr_db, truth, atol=0.01)
    (row,) = lfpae.compare(path, [model], tmp_path / "report", train=path, codecs=[]).results
    assert row["sndr_db"] == pytest.approx(truth.mean(), abs=0.01)
    wide = save("wide", values, fs=8000)
    assert scores(model, wide).sndr_db < truth.mean() + 3


def test_another_order_is_matched_by_name_and_restored(signal, save, fit):
    model = fit(path := save("a", signal, NAMES))
    gains = [index + 1 for index in SHUFFLE]
    other = save(
        "b", signal[:, SHUFFLE], [NAMES[index].lower() for index in SHUFFLE], gain_uv=gains
    )
    np.testing.assert_array_equal(round_trip(model, other), round_trip(model, path)[:, SHUFFLE])
    round_trip(model, other)
    back = lfpae.open_recording(other.with_name("back.npy")).info
    assert back == lfpae.open_recording(other).info
    assert lfpae.info(other.with_suffix(".lfpz")).facts["channel_names"] == list(back.channel_names)
    expected = np.array(scores(model, path).channel_sndr_db)[SHUFFLE]
    for given in (other, lfpae.open_recording(other)):
        result = lfpae.evaluate(model, given)
        np.testing.assert_allclose(result.scores.channel_sndr_db, expected)
        assert "matched by name" in " ".join(result.encoding.notes)


def test_training_files_are_matched_to_the_first(signal, save, fit):
    path, other = (
        save("a", signal, NAMES),
        save("b", signal[:, SHUFFLE], [NAMES[i] for i in SHUFFLE]),
    )
    assert fit([path, other]).fingerprint == fit([path, path]).fingerprint
    assert (
        fit([path, other], channels="0-3").fingerprint
        == fit([path] * 2, channels="0-3").fingerprint
    )


def test_a_model_to_start_from_sets_the_order(signal, save, tmp_path):
    settings = {"trainer.max_steps": 1}
    first = lfpae.train(
        save("a", signal, NAMES), tmp_path / "a", model="dense_ae", settings=settings
    )
    other = save("b", signal[:, ::-1], NAMES[::-1])
    second = lfpae.train(other, tmp_path / "b", init=first.model, settings=settings)
    assert second.model.signal == first.model.signal


@pytest.mark.parametrize("names", [None, NAMES])
@pytest.mark.parametrize("channels", ["0-3", "1-4", [6, 2, 3, 0]])
def test_a_model_remembers_its_channels(signal, save, fit, names, channels):
    model = fit(path := save("a", signal, names), channels=channels)
    expected = scores(model, path, **{"data.channels": channels})
    assert scores(model, path) == scores(model, signal, **{"data.fs": 2000}) == expected
    assert scores(model, save("named", signal, NAMES)) == expected


def test_missing_names_are_named(signal, save, fit):
    model = fit(path := save("a", signal, NAMES))
    with pytest.raises(LfpaeError, match=r"7 channels.* has 8\. It lacks G8"):
        lfpae.evaluate(model, save("b", signal[:, :7], NAMES[:7]))
    from_zero = lfpae.evaluate(model, save("c", signal, ["G0", *NAMES[:7]]))
    assert from_zero.scores == scores(model, path)
    assert "lacks the model's G8" in " ".join(from_zero.encoding.notes)
    renamed = save("d", signal[:, ::-1], ["X", *NAMES[6::-1]])
    assert scores(model, renamed).channel_sndr_db == scores(model, path).channel_sndr_db[::-1]


@pytest.mark.parametrize("named", [True, False])
def test_a_model_that_was_trained_with_other_inputs_gets_them(signal, save, fit, named):
    path = save("a", signal, ["DC1", *NAMES[:6], "EKG"])
    model = fit(path if named else save("b", signal), channels="0-7" if named else None)
    assert round_trip(model, path).shape == signal.shape
    assert lfpae.open_recording(path.with_name("back.npy")).channels == 8


def test_rates_within_a_clocks_tolerance_are_one(signal, save, fit):
    fast, slow = save("a", signal, fs=2500.03), save("b", signal, fs=2499.97)
    model = fit([fast, slow])
    assert model.signal.fs_hz == 2500.03 and scores(model, fast) == scores(model, slow)
    assert lfpae.evaluate(model, save("c", signal, fs=30_000)).rate.fs_hz == pytest.approx(
        2500, 1e-4
    )
    resampled = replace(model, signal=replace(model.signal, fs_hz=2000.024))
    for path in (fast, slow):
        assert lfpae.evaluate(resampled, path).rate.samples == len(signal) * 4 // 5
    with pytest.raises(LfpaeError, match="2490 Hz"):
        lfpae.evaluate(model, save("d", signal, fs=2490))


def test_a_model_at_a_wrong_headers_rate_still_takes_the_file(signal, save, fit, tmp_path):
    (folder := tmp_path / "rig").mkdir()
    rigs.write_neuralynx(folder, signal[:7680], np.arange(15) * 512e6 / 1990)
    rate = lfpae.evaluate(fit(save("a", signal)), folder).rate
    assert (rate.fs_hz, rate.samples) == (pytest.approx(1990), 7680)


@pytest.mark.parametrize(("gain_uv", "size"), [(1e6, " V rms"), (1e-6, " µV rms")])
def test_a_wrong_unit_draws_a_warning(signal, save, fit, caplog, gain_uv, size):
    fit(save("a", signal, gain_uv=gain_uv))
    assert any(size in each.message and each.levelname == "WARNING" for each in caplog.records)


@pytest.mark.parametrize("size", [10**9, 10**7])
def test_a_batch_beyond_any_memory_is_refused(synthetic_npy, tmp_path, size):
    with pytest.raises(LfpaeError, match=r"trainer\.batch_size"):
        lfpae.train(synthetic_npy, tmp_path / "model", settings={"trainer.batch_size": size})
