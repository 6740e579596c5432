import json

import pytest

import lfpae
from lfpae.cli.main import main
from lfpae.settings import compose_settings

FILES = {
    "model/mine.yaml": "defaults: [pca]\nname: mine  # my own name\n",
    "model/loose.yaml": "window: 10\n",
    "model/broken.yaml": "window: [10\n",
    "experiment/x.yaml": "# @package _global_\ndefaults:\n  - override /model: mine\nratio: 12\n",
    "experiment/unpackaged.yaml": "ratio: 12\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        path = tmp_path / "my, conf's" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return path.parents[1]


def test_a_sweep_takes_own_configs(folder, synthetic_npy, tmp_path, capsys):
    words = ["train", str(synthetic_npy), "-m", "experiment=x", "seed=0,1", f"out={tmp_path}/s"]
    assert main(["--config-dir", str(folder), *words, "--json"]) == 0
    runs = json.loads(capsys.readouterr().out)["runs"]
    stored = [lfpae.load_model(tmp_path / "s" / run["name"]) for run in runs]
    assert [(m.name, m.manifest["settings"]["ratio"]) for m in stored] == [("mine", 12)] * 2


def test_help_lists_them_with_their_comments(folder, capsys):
    assert main(["train", f"--config-dir={folder}", "model=mine", "--help"]) == 0
    text = capsys.readouterr().out
    assert "|mine|" in text and "my own name" in text


def test_in_python_they_last_for_the_block(folder):
    with lfpae.config_dir(folder):
        assert compose_settings("train", {"model": "mine"})["model"]["family"] == "pca"
    with pytest.raises(lfpae.LfpaeError, match="no model=mine"):
        compose_settings("train", {"model": "mine"})


def test_a_name_that_is_taken_is_warned_of(folder, caplog):
    (folder / "model/pca.yaml").write_text("window: 3\n")
    with lfpae.config_dir(folder):
        assert compose_settings("train", {"model": "pca"})["model"]["window"] != 3
    assert "pca.yaml is not used" in caplog.text


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("model=loose", "defaults: [custom]"),
        ("model=broken", "not valid YAML"),
        ("experiment=unpackaged", "# @package _global_"),
        ("--config-dir", "needs a folder"),
        ("--config-dir=nowhere", "does not exist"),
    ],
)
def test_mistakes_are_named(folder, capsys, word, message):
    assert main(["train", "--config-dir", str(folder), "--help", word]) == 1
    assert message in capsys.readouterr().err
