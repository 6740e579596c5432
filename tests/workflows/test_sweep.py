import csv
import json
import logging
import shutil

import pytest

import lfpae
from lfpae import LfpaeError
from lfpae.cli.main import main
from lfpae.reports.sweep_table import sweep_csv
from lfpae.training.callbacks import StageLog

TINY = [
    *("model=dense_ae", "model.recurrent_units=4", "model.window=20", "quantize=none"),
    *("trainer.max_steps=2", "trainer.checkpoint_steps=1"),
]
GRID = {"model.features": [1, 4]}


@pytest.mark.parametrize(
    "launcher",
    [
        ["hydra/launcher=basic"],
        ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"],
        ["hydra/launcher=submitit_local", "hydra.launcher.timeout_min=5"],
    ],
    ids=["basic", "joblib", "submitit"],
)
def test_each_launcher_fills_one_table(launcher, synthetic_npy, tmp_path, capsys):
    recording, out = tmp_path / "a=b, c.npy", tmp_path / "it's x=1,2 [${y}]"
    shutil.copy(synthetic_npy, recording)
    words = [str(recording), f"out={out}", "-m", "model.features=1,4", "data.fs=2000"]
    assert main(["train", *words, *TINY, *launcher, "--json"]) == 0
    runs = json.loads(capsys.readouterr().out)["runs"]
    assert runs == json.loads((out / "sweep.json").read_text())["runs"]
    rows = list(csv.DictReader((out / "sweep.csv").read_text().splitlines()))
    for features, run, row in zip((1, 4), runs, rows, strict=True):
        manifest = lfpae.load_model(out / run["name"]).manifest
        assert manifest["settings"]["model"]["features"] == features
        assert row["settings.model.features"] == str(features)
        assert float(row["sndr_db"]) == run["result"]["sndr_db"] == manifest["test"]["sndr_db"]
    assert set(tmp_path.iterdir()) == {recording, out}


def test_repeating_skips_finished_runs_and_resumes_the_rest(
    synthetic_npy, tmp_path, monkeypatch, capsys
):
    steps = []

    def fail_once(callback, trainer, *_):
        steps.append(trainer.global_step)
        if len(steps) == 2:
            raise LfpaeError("The disk is full.")

    monkeypatch.setattr(StageLog, "on_train_batch_start", fail_once)
    handlers = list(logging.getLogger().handlers)
    words = ["train", str(synthetic_npy), f"out={tmp_path}", "-m", "model.features=1,4", *TINY]
    assert main(words) == 1
    printed = capsys.readouterr()
    assert "run 1: The disk is full." in printed.out and "1 of 2 runs" in printed.err
    assert not lfpae.sweep(synthetic_npy, tmp_path, GRID, settings=TINY).failed
    assert steps == [0, 1, 0, 1, 1]  # the first fails, the second runs, the first goes on
    assert logging.getLogger().handlers == handlers
    with pytest.raises(LfpaeError, match="other settings or data"):
        lfpae.sweep(synthetic_npy, tmp_path, GRID, settings=[*TINY, "seed=1"])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["model.features=2,0"], "With model.features=0"),
        (["trainer.learning_rate=0.1,7"], "learning_rate must be from"),
        (["trainer.devices=1,3"], "cannot be split"),
        (["sed=1,2"], "Did you mean seed"),
        (["seed=interval(0,1)"], "Cannot read the sweep"),
        (["hydra/launcher=ray"], "Choose from: basic, joblib"),
        (["hydra/launcher=joblib", "hydra.launcher.jobs=2"], "jobs"),
    ],
)
def test_every_combination_is_checked_first(lines, message, synthetic_npy, tmp_path):
    with pytest.raises(LfpaeError, match=message):
        lfpae.sweep(synthetic_npy, tmp_path / "out", settings=[*TINY, *lines])
    assert not any(tmp_path.iterdir())


def test_a_missing_launcher_gives_the_install_command(synthetic_npy, tmp_path, monkeypatch):
    monkeypatch.setattr("lfpae.workflows.sweep.launchers.find_spec", lambda _: None)
    with pytest.raises(LfpaeError, match=r"pip install 'lfpae\[sweeps\]'"):
        lfpae.sweep(synthetic_npy, tmp_path, settings={"hydra/launcher": "joblib"})


def test_a_folder_of_other_things_is_refused(synthetic_npy, tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(LfpaeError, match="neither empty nor an earlier sweep"):
        lfpae.sweep(synthetic_npy, tmp_path, GRID, settings=TINY)


def test_evaluate_sweeps_and_other_commands_refuse(transform_model, synthetic_npy, capsys):
    words = ["evaluate", str(transform_model), str(synthetic_npy), "-m", "ratio=20,40", "--json"]
    assert main(words) == 0
    low, high = (run["result"] for run in json.loads(capsys.readouterr().out)["runs"])
    assert high["ratio"] > 1.5 * low["ratio"]
    assert main(["info", str(synthetic_npy), "-m"]) == 1
    assert "info cannot sweep" in capsys.readouterr().err


def test_text_stays_text_in_the_csv():
    result = {"recording": '=SUM(1,"2")\n.npy', "sndr_db": -1.5}
    run = {"name": "a", "settings": {"b": "@c"}, "status": "done", "result": result, "error": None}
    (row,) = csv.DictReader(sweep_csv([run]).splitlines(keepends=True))
    assert row["recording"] == "'" + result["recording"]
    assert (row["settings.b"], row["sndr_db"]) == ("'@c", "-1.5")
