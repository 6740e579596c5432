from importlib import import_module

import pytest

import lfpae
from lfpae.errors import LfpaeError
from lfpae.families import FAMILIES, InTraining, family_of
from lfpae.schema import parse, setting_names
from lfpae.settings import compose_settings, flatten, group_choices
from lfpae.workflows.train.unused_settings import warn_of_unused_in_calibration
from lfpae.workflows.train.warm_start import train_settings
from tests.paths import STORED

# The workflow reads these itself.
GENERAL = {"model.name", "model.family", "model.broadband", "model.lowpass_hz"}


@pytest.mark.parametrize("model", group_choices("train")["model"])
def test_a_family_reads_every_setting_of_its_models(model):
    settings = compose_settings("train", model=model)
    kind = family_of(settings).settings
    read = GENERAL | set(setting_names(kind, kind.section and f"{kind.section}."))
    offered = {".".join(name.split(".")[:2]) for name in flatten(settings["model"], "model.")}
    assert offered <= read


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_what_an_entry_names_exists(family):
    assert set(family.targets) <= set(group_choices("simulate")["hardware"])
    for function in (family.fit, family.calibrate):
        if isinstance(function, InTraining):
            module, name = function.path.rsplit(".", 1)
            assert callable(getattr(import_module(f"lfpae.training.{module}"), name))


def test_a_stored_model_knows_its_family():
    assert lfpae.load_model(STORED / "autoencoder-v1/model").family is FAMILIES["conv_ae"]
    assert lfpae.load_model(STORED / "float-autoencoder-v1/model").family is FAMILIES["dense_ae"]


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("trainer.loss=huber trainer.steps=5", "learned_transform does not use trainer.loss."),
        ("model=pca prune=magnitude trainer.steps=5", "pca does not use prune, trainer.steps."),
        ("model=ds_cae1 rate_distortion.steps=3", "steps without model.entropy_coding=true."),
        ("model=ds_cae1 model.entropy_coding=true rate_distortion.steps=3 trainer.loss=mse", ""),
        ("model=ds_cae1 model.entropy_coding=true trainer.loss=mae", "loss in its last stage"),
        ("model=ds_cae1 quantize=none quantize.steps=3", "quantize.steps with quantize=none."),
        ("model=ds_cae1 quantize=none", ""),
        ("experiment=ds_cae1_paper trainer.steps=3", "while trainer.epochs is set."),
        ("optimizer.lr=0.1 trainer.learning_rate=0.2", "while optimizer.lr is set."),
        ("model=flac optimizer=sgd rate_distortion.steps=3", "optimizer, rate_distortion.steps."),
        ("calibration.learning_rate=0.01", ""),
        ("model=dense_ae trainer.freeze_norms_at=3", "does not use trainer.freeze_norms_at."),
        ("model=ds_cae1 trainer.loss=mae prune=magnitude prune.steps=2 data.fs=100", None),
        ("experiment=dense_ae_paper", None),
    ],
)
def test_an_unused_setting_draws_a_warning(caplog, line, unused):
    train_settings(line.split(), None)
    assert unused in caplog.text if unused else not caplog.text


def test_null_is_taken_where_the_family_takes_it():
    settings = train_settings(["model=dense_ae", "trainer.patience=null"], None)
    assert parse(family_of(settings).settings, settings).trainer.patience is None
    settings = train_settings(["model=dense_ae", "trainer.batch_size=null"], None)
    with pytest.raises(LfpaeError, match=r"trainer\.batch_size must be"):
        parse(family_of(settings).settings, settings)


def test_calibration_warns_of_what_it_does_not_use(caplog):
    model = lfpae.load_model(STORED / "transform-v1" / "model")
    given = ["trainer.loss=mse", "trainer.freeze_norms_at=3", "trainer.patience=null"]
    warn_of_unused_in_calibration(model, compose_settings("calibrate", given), given)
    assert "does not use trainer.freeze_norms_at, trainer.loss." in caplog.text
