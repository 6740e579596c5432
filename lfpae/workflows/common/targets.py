"""Which hardware a model is meant for, and a command's settings with that hardware chosen."""

from dataclasses import replace
from typing import Any

from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.hardware.raman import Raman, compile_program
from lfpae.hardware.raman.config import MEMORIES
from lfpae.integer.graph import Graph
from lfpae.settings import Overrides, Settings, compose_settings, override_names

DENSE_DATAPATH = "dense_datapath"
_DENSE_MODELS = ("dense_ae", "dense_ae_sstd")
_AMPLE_BYTES = 2**28


def graph_of(model: Model) -> Graph:
    graph = getattr(model.codec, "graph", None)
    if not isinstance(graph, Graph):
        raise LfpaeError(
            f"{model.path or model.name} has no integer encoder to put on hardware. "
            "Give a learned, quantised model."
        )
    return graph


def own_target(model: Model) -> str:
    """The `hardware=` choice that the model was designed for, or else needs."""
    graph = graph_of(model)
    if model.name in _DENSE_MODELS:
        return DENSE_DATAPATH
    # A graph that is merely too large stays on the published design, which then says so.
    ample: dict[str, Any] = dict.fromkeys(MEMORIES, _AMPLE_BYTES)
    try:
        compile_program(graph, replace(Raman.preset("raman"), **ample))
    except LfpaeError:
        return "raman_extended"
    return "raman"


def hardware_settings(
    model: Model, command: str, overrides: Overrides | None = None, **common: Any
) -> Settings:
    """As `compose_settings`, on the model's own target unless another is named."""
    if "hardware" in override_names(overrides):
        common["hardware"] = None
    elif common.get("hardware") is None:
        common["hardware"] = own_target(model)
    return compose_settings(command, overrides, **common)
