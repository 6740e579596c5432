from importlib import import_module

import pytest

import lfpae
from lfpae.families import FAMILIES, InTraining, family_of
from lfpae.schema import setting_names
from lfpae.settings import compose_settings, flatten, group_choices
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
        ("model=dense_ae trainer.freeze_norms_at=3", "does not use trainer.freeze_norms_at."),
        ("model=ds_cae1 trainer.loss=mae prune=magnitude prune.steps=2 data.fs=100", None),
        ("experiment=dense_ae_paper", None),
    ],
)
def test_an_unused_setting_draws_a_warning(caplog, line, unused):
    train_settings(line.split(), None)
    assert unused in caplog.text if unused else not caplog.text
