import numpy as np
import pytest

from lfpae.training.callbacks import StageLog
from lfpae.training.modules import StageModule
from tests.training import jobs
from tests.training.jobs import small_job

SETTINGS = (
    *("model=dense_ae", "model.features=2", "model.recurrent_units=4", "model.window=20"),
    *("trainer.max_steps=20", "trainer.checkpoint_steps=2", "trainer.patience=2"),
    "trainer.accelerator=cpu",
)
BEST_STEP, LAST_STEP = 4, 8


def fit(folder, interrupt_after=None):
    """The validation score is made to peak at BEST_STEP. Also gives the decoder at each score."""
    decoders, end_round = {}, StageLog.on_train_epoch_end

    def score(module):
        module.scores.reset()
        module.log("val_sndr_db", 500.0 - abs(module.global_step - BEST_STEP))
        state = module.network.decoder.state_dict()
        decoders[module.schedule.name, module.global_step] = {
            f"decoder.{key}": value.numpy().copy() for key, value in state.items()
        }

    def interrupt(callback, trainer, module):
        end_round(callback, trainer, module)
        if (callback.stage, trainer.global_step) == interrupt_after:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StageModule, "on_validation_epoch_end", score)
        patch.setattr(StageLog, "on_train_epoch_end", interrupt)
        return jobs.fit(small_job(folder, *SETTINGS)), decoders


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("unbroken"))


def test_each_stage_stops_early_and_goes_back_to_its_best(unbroken):
    fitted, decoders = unbroken
    assert [row["step"] for row in fitted.history] == [2, 4, 6, LAST_STEP] * 2

    def kept(step):
        decoder = decoders["decoder", step]
        return all(np.array_equal(fitted.weights[key], decoder[key]) for key in decoder)

    assert kept(BEST_STEP) and not kept(LAST_STEP)


# While a stage waits for a gain, and after one has stopped.
@pytest.mark.parametrize("after", [("float", 6), ("decoder", 2)])
def test_an_interrupted_run_resumes_to_the_same_model(unbroken, tmp_path, after):
    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path, after)
    resumed, decoders = fit(tmp_path)
    assert ("float", BEST_STEP) not in decoders
    assert resumed.history == unbroken[0].history
    assert resumed.codec.save() == unbroken[0].codec.save()
