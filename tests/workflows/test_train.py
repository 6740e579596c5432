import json

import numpy as np
import pytest

import lfpae
from lfpae import LfpaeError
from lfpae.codecs.fitting import Fitted
from lfpae.recordings.split import split_in_time


class RecordedFit:
    """Stands in for the training, which has its own tests, and notes what it was given."""

    def __init__(self, codec):
        self.codec, self.jobs, self.resumed, self.interrupt = codec, [], [], False

    def __call__(self, job):
        self.jobs.append(job)
        self.resumed.append(job.work_folder.exists())
        job.work_folder.mkdir(parents=True, exist_ok=True)
        if self.interrupt:
            self.interrupt = False
            raise KeyboardInterrupt
        return Fitted(self.codec)


@pytest.fixture
def fit(monkeypatch, tiny_model):
    fit = RecordedFit(lfpae.load_model(tiny_model).codec)
    monkeypatch.setattr("lfpae.training.transform.fit.fit", lambda job, _: fit(job))
    return fit


@pytest.fixture
def interrupted(fit, tmp_path, synthetic_npy):
    fit.interrupt = True
    with pytest.raises(KeyboardInterrupt):
        lfpae.train(synthetic_npy, tmp_path / "m")
    assert [path.name for path in tmp_path.iterdir()] == ["m.checkpoints"]
    return tmp_path / "m"


def test_the_manifest_holds_the_stored_codecs_test_score(tiny_model, synthetic_npy):
    text = (tiny_model / "manifest.json").read_text()
    manifest = json.loads(text)
    test = split_in_time(lfpae.open_recording(synthetic_npy)).test
    assert manifest["test"]["sndr_db"] == lfpae.evaluate(tiny_model, test).scores.sndr_db
    (source,) = manifest["trained_on"]
    assert source["split"] == {"train": 6440, "validation": 805, "test": 805}
    assert source["synthetic"] and str(tiny_model.parents[1]) not in text
    assert list(tiny_model.parent.iterdir()) == [tiny_model]


def test_several_recordings_are_each_split_in_time(fit, tmp_path):
    ramps = [np.arange(start, start + 2000, dtype=np.int16) for start in (0, 5000)]
    arrays = [np.tile(ramp[:, None], 8) for ramp in ramps]
    result = lfpae.train(arrays, tmp_path / "m", settings={"data.fs": 2000})
    (job,) = fit.jobs
    spans = [(c[0, 0], c[-1, 0]) for p in (job.train, job.validation) for c in p.chunks(2000)]
    assert spans == [(0, 1599), (5000, 6599), (1600, 1799), (6600, 6799)]
    assert result.test.rate.samples == 400
    first, second = result.model.manifest["trained_on"]
    assert first["fingerprint"] != second["fingerprint"]


def test_checks_come_before_training(fit, tmp_path, synthetic_npy):
    with pytest.raises(LfpaeError, match=r"has 3 channels, and synthetic\.npy has 8"):
        lfpae.train([synthetic_npy, lfpae.synthetic_recording(1, channels=3)], tmp_path / "m")
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(LfpaeError, match="overwrite=true"):
        lfpae.train(synthetic_npy, tmp_path)
    with pytest.raises(LfpaeError, match="never replaced"):
        lfpae.train(synthetic_npy, tmp_path, overwrite=True)
    assert not fit.jobs


def test_the_same_call_resumes(fit, interrupted, synthetic_npy):
    lfpae.train(synthetic_npy, interrupted)
    assert fit.resumed == [False, True]
    assert list(interrupted.parent.iterdir()) == [interrupted]


def test_other_settings_or_data_do_not_resume(fit, interrupted, synthetic_npy):
    with pytest.raises(LfpaeError, match="resume=false"):
        lfpae.train(synthetic_npy, interrupted, seed=1)
    with pytest.raises(LfpaeError, match="resume=false"):
        lfpae.train(lfpae.synthetic_recording(4.025, channels=8, seed=2), interrupted)
    assert len(fit.jobs) == 1


@pytest.mark.parametrize("seed", [0, 1])
def test_resume_false_starts_afresh(fit, interrupted, synthetic_npy, seed):
    mine = interrupted.with_suffix(".checkpoints") / "notes.txt"
    mine.touch()
    lfpae.train(synthetic_npy, interrupted, seed=seed, settings={"resume": False})
    assert fit.resumed == [False, False]
    assert list(mine.parent.iterdir()) == [mine]
