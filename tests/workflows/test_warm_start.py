import json
import shutil

import pytest

import lfpae
from lfpae import LfpaeError
from lfpae.cli.main import main
from lfpae.workflows.train.warm_start import train_settings
from tests.paths import STORED

FLOAT, CONV = (STORED / case / "model" for case in ("float-autoencoder-v1", "autoencoder-v1"))


def test_the_stored_design_takes_the_place_of_the_defaults():
    stored = lfpae.load_model(FLOAT).manifest["settings"]
    for chosen in (train_settings(None, FLOAT), train_settings({"init": FLOAT}, None)):
        assert chosen["model"].items() >= stored["model"].items()
        assert chosen["quantize"]["method"] == "none"
    chosen = train_settings(["quantize=int8", "model.window=64"], FLOAT)
    assert (chosen["quantize"]["method"], chosen["model"]["window"]) == ("int8", 64)
    assert train_settings(None, FLOAT, model="dense_ae")["model"]["features"] == 8
    assert train_settings(None, CONV)["model"]["blocks"] == [[8, 1], [64, 2]]


def test_an_integer_model_from_a_float_one(tmp_path, capsys):
    init = shutil.copytree(FLOAT, tmp_path / "a=b, [${x}]")
    data = STORED / "float-autoencoder-v1/input.npy"
    recording = lfpae.synthetic_recording(20, channels=4, seed=1)
    quick = {"quantize": "int8", "trainer.max_steps": 0}
    result = lfpae.train(recording, tmp_path / "m", init=init, settings=quick)
    old = lfpae.load_model(FLOAT).manifest
    assert result.model.manifest["report"]["float_sndr_db"] == pytest.approx(
        old["report"]["float_sndr_db"], abs=0.1
    )
    assert result.to_json()["started_from"]["files"] == old["files"]
    assert not result.model.codec.study_only
    assert str(tmp_path) not in json.dumps(result.model.manifest)
    assert main(["train", str(data), f"init={init}", f"out={init}", "overwrite=true"]) == 1
    assert "would destroy" in capsys.readouterr().err


def test_one_subject_and_a_little_of_another(tmp_path):
    both = [lfpae.synthetic_recording(5, channels=4, seed=seed) for seed in (1, 2)]
    quick = {"trainer.max_steps": 1, "data.fraction": [1, 0.05]}
    result = lfpae.train(both, tmp_path / "m", init=FLOAT, settings=quick)
    assert [source["split"]["train"] for source in result.to_json()["trained_on"]] == [8000, 400]
    first, second = result.test_by_recording
    assert first.rate.samples == second.rate.samples == 1000 and first.scores != second.scores


@pytest.mark.parametrize(
    ("channels", "settings", "message"),
    [
        (3, {}, "has 3 channels, and the model of init= has 4"),
        (4, {"model": "ds_cae1"}, "cannot start from"),
        (4, {"data.fraction": [1, 1]}, "2 values for 1"),
        (4, {"data.fraction": 0}, "above 0"),
        (4, {"data.fraction": 0.001}, "less than one window"),
    ],
)
def test_mistakes(tmp_path, channels, settings, message):
    recording = lfpae.synthetic_recording(5, channels=channels)
    with pytest.raises(LfpaeError, match=message):
        lfpae.train(recording, tmp_path / "m", init=FLOAT, settings=settings)
    assert not list(tmp_path.iterdir())
