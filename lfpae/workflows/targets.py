"""Which hardware a model is meant for, and a command's settings with that hardware chosen."""

from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.integer.graph import Graph
from lfpae.settings import Overrides, Settings, compose_settings, override_lines

DENSE_DATAPATH = "dense_datapath"
_DENSE_MODELS = ("dense_ae", "dense_ae_sstd")
_PUBLISHED_ACCUMULATOR_BITS = 24


def graph_of(model: Model) -> Graph:
    graph = getattr(model.codec, "graph", None)
    if not isinstance(graph, Graph):
        raise LfpaeError(
            f"{model.path or model.name} has no integer encoder to put on hardware. "
            "Give a learned, quantised model."
        )
    return graph


def own_target(model: Model) -> str:
    """The `hardware=` choice that the model was designed for."""
    graph = graph_of(model)
    if model.name in _DENSE_MODELS:
        return DENSE_DATAPATH
    return "raman_extended" if graph.accumulator_bits > _PUBLISHED_ACCUMULATOR_BITS else "raman"


def hardware_settings(model: Model, command: str, overrides: Overrides | None = None) -> Settings:
    """conf/COMMAND.yaml with `overrides`, on the model's own target unless they name another."""
    lines = override_lines(overrides or ())
    if not any(line.partition("=")[0].lstrip("+") == "hardware" for line in lines):
        lines.insert(0, f"hardware={own_target(model)}")
    return compose_settings(command, lines)
