import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hypothesis import given, settings
from hypothesis import strategies as st

from lfpae import LfpaeError
from lfpae.settings import compose_settings, group_choices
from lfpae.workflows.sweep.launchers import Launcher


def test_composes_from_any_folder_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chosen = compose_settings("train", ["trainer.steps=1e3", "prune=none"], seed=4, ratio=None)
    assert (chosen["seed"], chosen["ratio"], chosen["prune"]["method"]) == (4, None, "none")
    assert chosen["trainer"]["steps"] == 1000 and type(chosen["trainer"]["steps"]) is int
    assert not list(tmp_path.iterdir())


def test_a_callers_hydra_app_is_left_as_it_was(tmp_path):
    (tmp_path / "theirs.yaml").write_text("answer: 42\n")
    with initialize_config_dir(str(tmp_path), version_base="1.2", job_name="theirs"):
        assert compose_settings("compress")["embed"] is True
        theirs = compose("theirs", return_hydra_config=True)
    assert (theirs.answer, theirs.hydra.job.name) == (42, "theirs")
    assert theirs.hydra.runtime.version_base == "1.2"


def test_a_job_in_this_process_leaves_hydra_unset(tmp_path):
    done = []
    launcher = Launcher(["hydra/launcher=joblib", "hydra.launcher.n_jobs=1"], tmp_path)
    assert launcher.launch(done.append, 2) is None and done == [0, 1]
    assert not GlobalHydra.instance().is_initialized() and not HydraConfig.initialized()


def test_python_values_arrive_unchanged():
    overrides = {"data": {"fs": np.float64(24414.0625)}, "data.split": (0.5, 0.25, 0.25)}
    data = compose_settings("info", overrides)["data"]
    assert (data["fs"], data["split"]) == (24414.0625, [0.5, 0.25, 0.25])


@settings(max_examples=12)
@given(st.text("a1 ,=[]{}$'\"é脳", min_size=1))
def test_text_stays_text(text):
    assert compose_settings("info", {"data.stream": text})["data"]["stream"] == text


def test_every_shipped_choice_composes():
    for group, choices in group_choices("train").items():
        for choice in choices:
            assert compose_settings("train", {group: choice})["model"]["name"]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("trainer.stepz=3", "Did you mean trainer.steps"),
        ("fs=1000", "Did you mean data.fs"),
        ("+nonsense=1", "no setting 'nonsense'"),
        ("model=ds_cea1", "Choose from: .*ds_cae1"),
        ("seed=abc", "seed must be a finite number"),
        ("seed=1.5", "seed must be a whole number"),
        ("overwrite=no", "true or false"),
        ("trainer.learning_rate=nan", "must be a finite number"),
        ("data.split=0.8", "must be a list"),
        ("data.split=[0.8", "Cannot apply"),
        ("seed=1,2", "Cannot apply"),
        ("seed", "name=value"),
    ],
)
def test_mistakes_get_a_short_message(override, message):
    with pytest.raises(LfpaeError, match=message) as caught:
        compose_settings("train", [override])
    assert len(str(caught.value).splitlines()) <= 2
