"""Which hardware a model is meant for, and a command's settings with that hardware chosen."""

from typing import Any

from lfpae.codecs.graph import GraphCodec
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.hardware.target import Target, load_target
from lfpae.settings import Overrides, Settings, compose_settings, override_lines


def graph_codec(model: Model) -> GraphCodec:
    if not isinstance(model.codec, GraphCodec):
        raise LfpaeError(
            f"{model.path or model.name} has no integer encoder to put on hardware. "
            "Give a learned, quantised model."
        )
    return model.codec


def _own_target(model: Model) -> str:
    """The first of its family's choices that suits it. The last will say why if it does not."""
    codec = graph_codec(model)
    *preferred, last = model.family.targets
    for choice in preferred:
        hardware = compose_settings("simulate", hardware=choice)["hardware"]
        if load_target(choice, hardware).suits(codec):
            return choice
    return last


def choose_target(
    model: Model, command: str, overrides: Overrides | None, hardware: str | None, **common: Any
) -> tuple[Target, Settings]:
    """The one that is named, or else the model's own; and the command's settings with it."""
    lines = (line.partition("=") for line in override_lines(overrides or ()))
    named = [value.strip("'\"") for key, _, value in lines if key == "hardware"]
    choice = named[-1] if named else hardware or _own_target(model)
    settings = compose_settings(command, overrides, hardware=None if named else choice, **common)
    return load_target(choice, settings["hardware"]), settings
