"""How long a study's networks train, and about how many seconds that takes."""

from typing import Any, Literal

from lfpae.recordings.recording import Recording
from lfpae.settings import Settings

Schedule = Literal["quick", "default", "plateau", "paper"]

# A plateau comes long before this. DS-CAE1 reaches it after about as many steps as the next.
_NO_LIMIT, _PLATEAU_STEPS = 100_000, 30_000
# Seconds on one core of an AMD EPYC: to set up and store a model; for each value of a batch in
# DS-CAE1; and for each sample of a batch in the dense decoder.
_FIXED_S, _CONV_VALUE_S, _DENSE_SAMPLE_S = 4, 2e-7, 1e-5
_INT8_FACTOR, _MOBILENET_FACTOR = 2.7, 160


def schedule_settings(
    schedule: Schedule, steps: int | None, model: str, changes: dict[str, Any]
) -> dict[str, Any]:
    """The settings of `train`, for a model with these changes."""
    by_magnitude, dense = changes.get("prune") == "magnitude", model.startswith("dense")
    rate = {} if dense else {"trainer.learning_rate": 0.001 if model == "mobilenet_cae" else 0.004}
    if schedule == "paper":
        return {"experiment": f"{model}_paper"} | ({"prune.epochs": 100} if by_magnitude else {})
    chosen: dict[str, Any] = {"model": model}
    if schedule == "plateau":
        chosen |= rate | {"scheduler": "plateau", "trainer.steps": steps or _NO_LIMIT}
        chosen |= {"trainer.batch_size": 32, "trainer.patience": 4}
        return chosen | ({"prune.steps": steps or _NO_LIMIT} if by_magnitude else {})
    if schedule == "quick":
        steps = steps or (300 if dense or model == "mobilenet_cae" else 1000)
        chosen |= rate | {"trainer.batch_size": 4 if dense else 16}
    if steps is None:
        return chosen
    # The papers give a fifth of the main stage to each pruning step, and a tenth to quantising.
    chosen["trainer.steps"] = steps
    if changes.get("quantize") != "none":
        chosen["quantize.steps"] = steps // 10
    return chosen | ({"prune.steps": steps // 5} if by_magnitude else {})


def training_seconds(settings: Settings, recording: Recording) -> float:
    trainer, model, prune = settings["trainer"], settings["model"], settings["prune"]
    batch_samples = trainer["batch_size"] * model["window"]

    def steps(stage: Settings, plateau: float = _PLATEAU_STEPS) -> float:
        count = stage.get("steps", 0)
        if stage.get("epochs") is not None:
            count = (
                stage["epochs"] * settings["data"]["split"][0] * recording.samples / batch_samples
            )
        count = plateau if count == _NO_LIMIT else count
        return count if trainer["max_steps"] is None else min(count, trainer["max_steps"])

    if model["family"] == "dense_ae":
        total = steps(trainer) + steps(settings["quantize"])
        return _FIXED_S + total * batch_samples * _DENSE_SAMPLE_S
    total = steps(trainer) + _INT8_FACTOR * steps(settings["quantize"])
    if prune["method"] == "magnitude":
        total += prune["percent"] // 25 * steps(prune, _PLATEAU_STEPS / 3)
    size = _MOBILENET_FACTOR * model["width"] ** 2 if model["name"] == "mobilenet_cae" else 1
    return _FIXED_S + total * batch_samples * recording.channels * size * _CONV_VALUE_S
