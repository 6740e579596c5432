import json
from dataclasses import replace

import numpy as np
import pytest

import lfpae
from lfpae import LfpaeError
from lfpae.cli.main import main
from lfpae.codecs.fitting import Fitted
from lfpae.container.model_folder import load_weights
from lfpae.recordings.recording import ArraySegment
from lfpae.recordings.split import split_in_time
from lfpae.workflows.train.splits import calibration_split
from tests.paths import STORED

DENSE = STORED / "dense-v1/model"


def recording_of(counts):
    return replace(lfpae.synthetic_recording(1, channels=4), segments=(ArraySegment(counts),))


@pytest.fixture(scope="module")
def usual():
    """A minute of the array that the stored models were trained on, after what they saw."""
    return lfpae.synthetic_recording(80, channels=4, seed=1).segments[0].read(40_000, 160_000)


@pytest.fixture(scope="module")
def drifted(usual):
    gains = np.random.default_rng(0).uniform(0.6, 1.4, 4)
    return (usual * gains).round().astype(np.int16)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory, drifted):
    out = tmp_path_factory.mktemp("calibrated") / "model"
    return lfpae.calibrate(DENSE, recording_of(drifted), out, settings={"trainer.max_steps": 5})


@pytest.fixture
def drifted_decoder(monkeypatch, calibrated):
    """Whatever the data, retraining gives the decoder that suits the changed gains."""
    fitted = Fitted(calibrated.model.codec, load_weights(calibrated.model))
    monkeypatch.setattr("lfpae.training.autoencoder.dense_fit.calibrate", lambda *_: fitted)


def test_it_recovers_from_changed_gains_with_the_same_encoder(calibrated, drifted):
    assert calibrated.gain_db >= 1 and not calibrated.kept_old_decoder
    old, new = (path / "encoder.safetensors" for path in (DENSE, calibrated.model.path))
    assert old.read_bytes() == new.read_bytes()
    test = split_in_time(recording_of(drifted)).test
    assert calibrated.before == lfpae.evaluate(DENSE, test).scores
    assert calibrated.after.scores == lfpae.evaluate(calibrated.model.path, test).scores


def test_it_decodes_the_old_models_files_better(calibrated, drifted, tmp_path):
    file = lfpae.compress(DENSE, recording_of(drifted[-4000:]), tmp_path / "x.lfpz").path
    old = np.load(lfpae.decompress(file, tmp_path / "old.npy").path)
    new = np.load(lfpae.decompress(file, tmp_path / "new.npy", model=calibrated.model).path)
    assert np.std(new - drifted[-4000:]) < np.std(old - drifted[-4000:])


def test_the_manifest_tells_of_each_calibration(calibrated, drifted, drifted_decoder, tmp_path):
    old, recording = lfpae.load_model(DENSE).manifest, recording_of(drifted)
    new = lfpae.calibrate(calibrated.model, recording, tmp_path / "m").model.manifest
    assert (new["settings"], new["trained_on"]) == (old["settings"], old["trained_on"])
    first, second = new["calibrations"]
    assert first["old_files"] == old["files"] != second["old_files"]
    assert "was trained on this" in lfpae.evaluate(calibrated.model, recording).encoding.notes[-1]


def test_validation_alone_keeps_the_old_decoder(drifted_decoder, usual, drifted, tmp_path):
    counts = np.concatenate([usual[:60_000], drifted[60_000:]])
    result = lfpae.calibrate(DENSE, recording_of(counts), tmp_path / "m")
    assert result.kept_old_decoder and result.gain_db == 0
    assert "old decoder is kept" in result.to_json()["notes"][-1]
    for name in ("decoder.onnx", "weights.safetensors"):
        assert (tmp_path / "m" / name).read_bytes() == (DENSE / name).read_bytes()


def test_a_fall_on_the_test_part_is_told(drifted_decoder, usual, drifted, tmp_path, capsys):
    np.save(tmp_path / "x.npy", np.concatenate([drifted[:60_000], usual[60_000:]]))
    words = [str(DENSE), str(tmp_path / "x.npy"), f"out={tmp_path}/m", "data.fs=2000"]
    assert main(["calibrate", *words]) == 0
    out, err = capsys.readouterr()
    assert "it FELL" in out and "held-out SNDR fell" in err
    assert main(["info", str(tmp_path / "m")]) == 0
    assert "Calibrated on" in capsys.readouterr().out


def test_a_convolutional_model_calibrates(tiny_model, synthetic_npy, tmp_path):
    quick = {"trainer.max_steps": 2}
    result = lfpae.calibrate(tiny_model, synthetic_npy, tmp_path / "m", settings=quick)
    assert result.model.parts.encoder == lfpae.load_model(tiny_model).parts.encoder
    assert result.model.manifest["calibrations"][0]["validation"]["retrained_sndr_db"] is not None


def test_two_processes_calibrate_as_one_does(calibrated, drifted, tmp_path, caplog):
    caplog.set_level("INFO", "lfpae")
    two = {"trainer.max_steps": 5, "trainer.devices": 2, "trainer.accelerator": "cpu"}
    result = lfpae.calibrate(DENSE, recording_of(drifted), tmp_path / "m", settings=two)
    assert "2 CPU processes" in caplog.text
    assert result.model.parts.encoder == calibrated.model.parts.encoder
    assert result.gain_db == pytest.approx(calibrated.gain_db, abs=0.05)


@pytest.mark.parametrize(
    "case", ["autoencoder-v1", "float-autoencoder-v1", "transform-v1", "transform-tiny-v1"]
)
def test_stored_models_calibrate(case, drifted, tmp_path, capsys):
    old = lfpae.load_model(STORED / case / "model")
    np.save(tmp_path / "x.npy", drifted[:8000])
    words = [str(old.path), str(tmp_path / "x.npy"), f"out={tmp_path}/m", "trainer.max_steps=2"]
    assert main(["calibrate", *words, "data.fs=2000", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["float"] == old.codec.study_only
    assert lfpae.load_model(tmp_path / "m").parts.encoder == old.parts.encoder


def test_only_the_same_call_resumes(monkeypatch, calibrated, usual, tmp_path):
    resumed = []

    def retrain(job, settings, model):
        resumed.append(job.work_folder.exists())
        job.work_folder.mkdir(parents=True, exist_ok=True)
        if len(resumed) == 1:
            raise KeyboardInterrupt
        return Fitted(calibrated.model.codec)

    monkeypatch.setattr("lfpae.training.autoencoder.dense_fit.calibrate", retrain)
    recording, out = recording_of(usual[:8000]), tmp_path / "m"
    with pytest.raises(KeyboardInterrupt):
        lfpae.calibrate(DENSE, recording, out)
    with pytest.raises(LfpaeError, match="resume=false"):
        lfpae.calibrate(calibrated.model, recording, out)
    lfpae.calibrate(DENSE, recording, out)
    assert resumed == [False, True] and list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize(
    ("seconds", "fraction", "share_s"), [(900, 0.1, 90), (60, 0.1, 20), (10, 0.1, 9), (900, 1, 810)]
)
def test_the_share_has_a_floor_and_spares_the_test_part(seconds, fraction, share_s):
    data = {"fraction": fraction, "min_seconds": 20, "split": [0.8, 0.1, 0.1]}
    split = calibration_split(lfpae.synthetic_recording(seconds, channels=1), data, 100)
    assert split.train.samples + split.validation.samples == 2000 * share_s
    assert split.test.samples == 200 * seconds


def test_refusals_leave_nothing(usual, tmp_path):
    recording, model = recording_of(usual), lfpae.load_model(DENSE)
    with pytest.raises(LfpaeError, match="at most 1"):
        lfpae.calibrate(model, recording, tmp_path / "m", fraction=10)
    with pytest.raises(LfpaeError, match="has 3 channels"):
        lfpae.calibrate(model, lfpae.synthetic_recording(9, channels=3), tmp_path / "m")
    with pytest.raises(LfpaeError, match="no learned decoder"):
        lfpae.calibrate(STORED / "huffman-v1/model", recording, tmp_path / "m")
    assert not list(tmp_path.iterdir())


def test_the_old_model_is_never_replaced(calibrated, usual):
    path = calibrated.model.path
    with pytest.raises(LfpaeError, match="would destroy"):
        lfpae.calibrate(path, recording_of(usual), path, overwrite=True)


def test_the_score_over_time_shows_the_change(usual, drifted, tmp_path, capsys):
    recording = recording_of(np.concatenate([usual[:8000], drifted[:8000]]))
    before, after = lfpae.evaluate(DENSE, recording, interval_s=4).to_json()["over_time"]
    assert (after["start_s"], after["stop_s"]) == (4, 8)
    assert after["sndr_db"] < before["sndr_db"] - 1
    assert main(["evaluate", str(DENSE), str(DENSE.parent / "input.npy"), "interval_s=1"]) == 0
    assert "1 to 1.956 s" in capsys.readouterr().out
    with pytest.raises(LfpaeError, match="at least one window"):
        lfpae.evaluate(DENSE, recording, interval_s=1e-9)
