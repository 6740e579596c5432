import csv

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import lfpae
from tests.workflows.own_code import CUSTOM, HERE

QUICK = [*CUSTOM, "trainer.max_steps=2"]


def notes_of(run, tmp_path, *settings):
    notes = tmp_path / "notes.txt"
    callback = [f"+callbacks.notes._target_={HERE}.Notes", f"callbacks.notes.path='{notes}'"]
    run(tmp_path / "m", settings=[*settings, *callback])
    return notes.read_text().splitlines()


@pytest.mark.parametrize(
    ("settings", "steps"),
    [
        ([], ["Adam None 0.00012", "Adam None 0.003", "Adam None 4e-06", "Adam None 0.0001"]),
        (
            ["optimizer=sgd", "optimizer.momentum=0.5", "optimizer.lr=0.02", "scheduler=cosine"],
            ["SGD 0.5 0.02", "SGD 0.5 0.01", "SGD 0.5 0.0001", "SGD 0.5 5e-05"],
        ),
        (
            [
                *("optimizer._target_=torch.optim.RMSprop", "scheduler.gamma=0.1"),
                "scheduler._target_=torch.optim.lr_scheduler.ExponentialLR",
            ],
            ["RMSprop 0 0.003", "RMSprop 0 0.0003", "RMSprop 0 0.0001", "RMSprop 0 1e-05"],
        ),
        (
            ["scheduler._target_=torch.optim.lr_scheduler.ReduceLROnPlateau"],
            ["Adam None 0.003"] * 2 + ["Adam None 0.0001"] * 2,
        ),
    ],
)
def test_each_stage_gets_the_optimizer_and_scheduler(synthetic_npy, tmp_path, settings, steps):
    def run(out, settings):
        lfpae.train(synthetic_npy, out, settings=settings)

    assert notes_of(run, tmp_path, *QUICK, *settings) == steps
    assert not (tmp_path / "m/logs").exists()


def test_calibrate_takes_them_too(tiny_model, synthetic_npy, tmp_path):
    def run(out, settings):
        lfpae.calibrate(tiny_model, synthetic_npy, out, settings=settings)

    settings = ["trainer.steps=2", "optimizer=adamw", "scheduler=constant", "logger=csv"]
    assert notes_of(run, tmp_path, *settings) == ["AdamW None 0.001"] * 2
    assert (tmp_path / "m/logs/calibration/metrics.csv").exists()


def test_each_stage_has_its_own_tensorboard_run(synthetic_npy, tmp_path):
    settings = [*QUICK, "logger=tensorboard", "callbacks=learning_rate"]
    model = lfpae.train(synthetic_npy, tmp_path / "m", settings=settings).model
    for stage in ("float", "int8"):
        tags = EventAccumulator(str(model.path / "logs" / stage)).Reload().Tags()["scalars"]
        assert {"train_loss", "val_sndr_db", "lr-Adam"} <= set(tags)


def test_the_default_model_logs_and_trains_as_without(synthetic_npy, transform_model, tmp_path):
    quick = {"trainer.max_steps": 3, "model.block_windows": 7, "logger": "csv"}
    chosen = quick | {"optimizer": "adam", "scheduler": "one_cycle", "callbacks": "none"}
    model = lfpae.train(synthetic_npy, tmp_path / "m", ratio=30, settings=chosen).model
    assert model.parts == lfpae.load_model(transform_model).parts
    with (model.path / "logs/rate-distortion/metrics.csv").open() as file:
        assert any(row["val_sndr_db"] for row in csv.DictReader(file))


def test_a_classical_codec_says_that_it_has_no_use_for_them(synthetic_npy, tmp_path, caplog):
    lfpae.train(synthetic_npy, tmp_path / "m", model="huffman", settings=["logger=csv"])
    assert "does not use logger" in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["optimizer.momentum=0.9"], "Cannot make optimizer.*'momentum'"),
        (["scheduler.gamma=0.9"], "scheduler._target_=MODULE.CLASS"),
        (["logger.prefix=x"], "logger=NAME"),
        (["logger=wandb"], "Choose from: csv, none, tensorboard"),
        (["callbacks._target_=torch.nn.ReLU"], "must make a Callback"),
        (["logger=csv", "scheduler._target_=Cosine"], "MODULE.CLASS"),
        (["logger=csv", f"callbacks._target_={HERE}.Notes", "callbacks.path=."], "IsADirectory"),
        (["callbacks=learning_rate"], "with your callbacks.*no logger"),
    ],
)
def test_bad_ones_are_refused(synthetic_npy, tmp_path, settings, message):
    with pytest.raises(lfpae.LfpaeError, match=message):
        lfpae.train(synthetic_npy, tmp_path / "m", settings=[*QUICK, *settings])
    assert not list(tmp_path.iterdir())
