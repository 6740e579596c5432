import numpy as np
import pytest

import lfpae
from lfpae.errors import LfpaeError
from tests.paths import STORED


@pytest.fixture
def signal(synthetic_npy):
    return np.load(synthetic_npy)


def test_another_rate_is_refused_naming_both(tiny_model, signal):
    with pytest.raises(LfpaeError, match="is at 1000 Hz, and the model is at 2000 Hz"):
        lfpae.evaluate(tiny_model, signal, settings={"data.fs": 1000})


def test_a_recording_shorter_than_a_window_comes_back_whole(either_model, signal, tmp_path):
    short = lfpae.open_recording(signal[:13], fs=2000)
    lfpae.compress(either_model, short, tmp_path / "short.lfpz")
    lfpae.decompress(tmp_path / "short.lfpz", out=tmp_path / "short.npy")
    assert np.load(tmp_path / "short.npy").shape == (13, 8)


def test_it_is_too_short_to_train_on(signal, tmp_path):
    with pytest.raises(LfpaeError, match="longer recording"):
        lfpae.train(signal[:40], tmp_path / "model", model="ds_cae1", settings={"data.fs": 2000})


def test_chosen_channels_suit_a_model_as_on_the_command_line(tiny_model, signal):
    wider = np.column_stack([signal[:, :2] // 2, signal])
    chosen = ["data.fs=2000", "data.channels=[2,3-7,ch8,9:10]", "data.stop_s=1"]
    part = lfpae.evaluate(tiny_model, wider, settings=chosen)
    plain = lfpae.evaluate(tiny_model, signal[:2000], settings=["data.fs=2000"])
    assert part.scores.sndr_db == plain.scores.sndr_db


@pytest.mark.parametrize("model", ["learned_transform", "ds_cae1"])
def test_bad_channels_are_named_and_scores_stay_finite(signal, tmp_path, model, caplog):
    signal[:, 1], signal[:, 2] = 0, 32767
    signal[2000:5000, 3] = -32768
    signal[:, 4] = np.random.default_rng(0).normal(0, 5000, len(signal))
    settings = {"data.fs": 2000, "trainer.max_steps": 2}
    trained = lfpae.train(signal, tmp_path / "model", model=model, settings=settings).to_json()
    described = lfpae.info(signal, settings={"data.fs": 2000}).facts
    for facts in (trained, described):
        notes = " ".join(facts["notes"])
        assert "Flat where sampled: ch1." in notes
        assert "Railed where sampled: ch2, ch3." in notes
        assert "Very noisy where sampled: ch4." in notes
    assert np.isfinite([trained[key] for key in ("sndr_db", "local_sndr_db", "r2", "ratio")]).all()


def test_a_model_whose_settings_lack_newer_keys_can_be_calibrated(tmp_path):
    stored = STORED / "autoencoder-v1"
    old = lfpae.load_model(stored / "model")
    assert "stop_s" not in old.manifest["settings"]["data"]
    signal = lfpae.synthetic_recording(seconds=4, channels=old.signal.channels)
    settings = {"data.stop_s": 3, "trainer.max_steps": 1}
    result = lfpae.calibrate(old, signal, tmp_path / "new", settings=settings)
    assert result.to_json()["calibrated_on"]["samples"] == 6000
