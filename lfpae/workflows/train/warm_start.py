"""Building on a stored model: its design as settings for `train`, and its weights for a fit."""

from pathlib import Path
from typing import Any

from lfpae.codecs.fitting import StoredModel
from lfpae.container.model_folder import Model, ModelLike, load_model, load_weights
from lfpae.errors import LfpaeError
from lfpae.families import family_of
from lfpae.recordings.recording import Recording
from lfpae.settings import (
    OWN_MODULES,
    Overrides,
    Settings,
    compose_settings,
    flatten,
    group_choices,
    override_lines,
    override_names,
    within,
)
from lfpae.workflows.train.unused_settings import warn_of_unused

# Beside all of `model`, these say what the network is. The rest say how it was trained.
_OF_THE_DESIGN = ("prune.percent", "quantize.weight_fraction_bits")
_OF_THE_LINK = ("link_kbps", "latency_ms", "link.expected_loss", "link.burst_packets")


def train_settings(overrides: Overrides | None, init: ModelLike | None, **common: Any) -> Settings:
    settings = _composed(overrides, init, common)
    warn_of_unused(settings, overrides)
    return settings


def _composed(overrides: Overrides | None, init: ModelLike | None, common: Settings) -> Settings:
    """With `init` and no `model` or `experiment`, the stored design takes the defaults' place."""
    given = override_names(overrides)
    if "init" in given:
        lines = [line for line in override_lines(overrides or ()) if "init" in override_names(line)]
        init = compose_settings("train", lines)["init"]
        init = None if init is None else str(init)
    if init is None:
        return compose_settings("train", overrides, **common)
    model = load_model(init)
    common = {key: value for key, value in common.items() if value is not None}
    named = {*given, *common}
    design = {} if named & {"model", "experiment"} else _design(model, named)
    return compose_settings("train", overrides, **design | common) | {"init": str(model.path)}


def starting_model(settings: Settings) -> Model | None:
    if settings["init"] is None:
        return None
    model = load_model(Path(str(settings["init"])))
    if model.family is not family_of(settings):
        raise LfpaeError(
            f"init= is a {model.name} model, and {settings['model']['name']} cannot start from "
            "that. Leave out model= to keep its design."
        )
    return model


def refuse_other_channels(model: Model, recording: Recording) -> None:
    if recording.channels != model.signal.channels:
        raise LfpaeError(
            f"{recording.name} has {recording.channels} channels, and the model of init= has "
            f"{model.signal.channels}. A model serves one channel count: leave out init=."
        )


def stored_model(model: Model) -> StoredModel:
    return StoredModel(model.parts, load_weights(model), model.manifest["settings"])


def _design(model: Model, named: set[str]) -> dict[str, object]:
    stored, groups = flatten(model.manifest["settings"]), group_choices("train")
    if model.name not in groups["model"]:
        raise LfpaeError(f"There is no model={model.name} to go with init=. Add model=NAME.")
    choices = {"model": model.name}
    for group in ("prune", "quantize"):
        if group not in named and stored.get(f"{group}.method") in groups[group]:
            choices[group] = stored[f"{group}.method"]
    # A model that is to take this one's place in a stream needs its link.
    if model.codec.controls_rate and "ratio" not in named:
        kept = _OF_THE_LINK if "link_kbps" in named else ("ratio", *_OF_THE_LINK)
        choices |= {key: stored[key] for key in kept if stored.get(key) is not None}
    return choices | {
        key: stored[key]
        for key in flatten(compose_settings("train", choices))
        if key in stored
        # They name code, which only the user may do.
        and not within(key, *OWN_MODULES)
        and key.partition(".")[0] in choices
        and (key.startswith("model.") or key in _OF_THE_DESIGN)
    }
