import numpy as np
import pytest

import lfpae
from lfpae.errors import LfpaeError


def recording_at(fs):
    counts = np.random.default_rng(0).integers(-100, 100, (6000, 2), np.int16)
    return lfpae.open_recording(counts, fs=fs, gain_uv=0.25)


@pytest.mark.parametrize(("broadband", "fs", "samples"), [(True, 20e3, 6000), (False, 2e3, 600)])
def test_the_stored_model_remembers_whether_to_resample(tmp_path, broadband, fs, samples):
    recording, model = recording_at(20e3), tmp_path / "m"
    lfpae.train([recording] * 2, model, model="event", settings={"model.broadband": broadband})
    rate = lfpae.evaluate(model, recording).rate
    assert (rate.fs_hz, rate.samples) == (fs, samples)
    lfpae.compress(model, recording, tmp_path / "x.lfpz")
    assert len(np.load(lfpae.decompress(tmp_path / "x.lfpz", tmp_path / "x.npy").path)) == samples


def test_a_broadband_model_trained_on_lfp_does_not_resample_to_fit(tmp_path):
    model = lfpae.train(recording_at(2e3), tmp_path / "m", model="event").model
    with pytest.raises(LfpaeError, match="20000 Hz"):
        lfpae.compress(model, recording_at(20e3), tmp_path / "x.lfpz")


def test_the_setting_is_true_or_false(tmp_path):
    with pytest.raises(LfpaeError, match=r"model\.broadband"):
        lfpae.train(recording_at(2e3), tmp_path / "m", model="event", settings="model.broadband=3")
