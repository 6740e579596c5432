"""Learned compression of local field potentials."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Imported on first use, so that `import lfpae` and `lfpae --help` stay quick.
_HOMES = {
    "BudgetResult": "workflows.budget",
    "CalibrateResult": "workflows.calibrate",
    "CompareResult": "workflows.compare",
    "CompressResult": "workflows.compress",
    "DecompressResult": "workflows.decompress",
    "EvaluateResult": "workflows.evaluate",
    "ExportResult": "workflows.export",
    "FetchResult": "workflows.fetch",
    "InfoResult": "workflows.info",
    "LfpaeError": "errors",
    "Model": "container.model_folder",
    "Recording": "recordings.recording",
    "SimulateResult": "workflows.simulate.result",
    "SpikesResult": "workflows.spikes",
    "StreamDecoder": "link.decoder",
    "StreamEncoder": "link.encoder",
    "StreamSpan": "link.decoder",
    "SweepResult": "workflows.sweep",
    "TrainResult": "workflows.train",
    "WindowDataModule": "workflows.data_module",
    "analyse_spikes": "workflows.spikes",
    "budget": "workflows.budget",
    "calibrate": "workflows.calibrate",
    "compare": "workflows.compare",
    "compress": "workflows.compress",
    "config_dir": "settings",
    "decompress": "workflows.decompress",
    "evaluate": "workflows.evaluate",
    "export": "workflows.export",
    "fetch": "workflows.fetch",
    "info": "workflows.info",
    "load_model": "container.model_folder",
    "lower": "workflows.lower",
    "open_compressed": "workflows.open_compressed",
    "open_recording": "workflows.common.inputs",
    "simulate": "workflows.simulate",
    "sweep": "workflows.sweep",
    "synthetic_broadband": "recordings.synthetic_broadband",
    "synthetic_recording": "recordings.synthetic",
    "train": "workflows.train",
}

# Spelt out, because type checkers read only a literal list.
__all__ = [
    "BudgetResult",
    "CalibrateResult",
    "CompareResult",
    "CompressResult",
    "DecompressResult",
    "EvaluateResult",
    "ExportResult",
    "FetchResult",
    "InfoResult",
    "LfpaeError",
    "Model",
    "Recording",
    "SimulateResult",
    "SpikesResult",
    "StreamDecoder",
    "StreamEncoder",
    "StreamSpan",
    "SweepResult",
    "TrainResult",
    "WindowDataModule",
    "analyse_spikes",
    "budget",
    "calibrate",
    "compare",
    "compress",
    "config_dir",
    "decompress",
    "evaluate",
    "export",
    "fetch",
    "info",
    "load_model",
    "lower",
    "open_compressed",
    "open_recording",
    "simulate",
    "sweep",
    "synthetic_broadband",
    "synthetic_recording",
    "train",
]

if TYPE_CHECKING:
    from lfpae.container.model_folder import Model, load_model
    from lfpae.errors import LfpaeError
    from lfpae.link.decoder import StreamDecoder, StreamSpan
    from lfpae.link.encoder import StreamEncoder
    from lfpae.recordings.recording import Recording
    from lfpae.recordings.synthetic import synthetic_recording
    from lfpae.recordings.synthetic_broadband import synthetic_broadband
    from lfpae.settings import config_dir
    from lfpae.workflows.budget import BudgetResult, budget
    from lfpae.workflows.calibrate import CalibrateResult, calibrate
    from lfpae.workflows.common.inputs import open_recording
    from lfpae.workflows.compare import CompareResult, compare
    from lfpae.workflows.compress import CompressResult, compress
    from lfpae.workflows.data_module import WindowDataModule
    from lfpae.workflows.decompress import DecompressResult, decompress
    from lfpae.workflows.evaluate import EvaluateResult, evaluate
    from lfpae.workflows.export import ExportResult, export
    from lfpae.workflows.fetch import FetchResult, fetch
    from lfpae.workflows.info import InfoResult, info
    from lfpae.workflows.lower import lower
    from lfpae.workflows.open_compressed import open_compressed
    from lfpae.workflows.simulate import simulate
    from lfpae.workflows.simulate.result import SimulateResult
    from lfpae.workflows.spikes import SpikesResult, analyse_spikes
    from lfpae.workflows.sweep import SweepResult, sweep
    from lfpae.workflows.train import TrainResult, train


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("lfpae")
    if name not in _HOMES:
        raise AttributeError(f"module 'lfpae' has no attribute {name!r}")
    return getattr(import_module(f"lfpae.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
