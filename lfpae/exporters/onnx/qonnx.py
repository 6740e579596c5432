"""The encoder as QONNX, as Brevitas writes it, and its distance from the graph."""

import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from lfpae.exporters.base import Exporter, ExportJob
from lfpae.exporters.manifest import QonnxDistance
from lfpae.exporters.onnx.encoder import OUTPUT
from lfpae.integer import interpreter
from lfpae.integer.graph import INPUT, Graph

_PACKAGES = ("qonnx", "onnxoptimizer")
_OPSET = 13


def _write(job: ExportJob) -> str | None:
    if not job.settings.qonnx:
        return "qonnx=false."
    if missing := [name for name in _PACKAGES if find_spec(name) is None]:
        return f"The QONNX export needs {' and '.join(missing)}. Run: pip install 'lfpae[export]'"
    graph, windows = job.golden.codec.graph, job.golden.windows
    job.manifest["qonnx"] = export_qonnx(graph, job.folder / "encoder.qonnx.onnx", windows)
    return None


_FILES = {
    "encoder.qonnx.onnx": "The encoder as QONNX, in float32. For hls4ml, export with `hls4ml=true`"
}
QONNX = Exporter("qonnx", "QONNX encoder", _FILES, _write)


def export_qonnx(graph: Graph, path: Path, windows: np.ndarray) -> QonnxDistance:
    """Write the file, and run it on one block of int16 `windows`.

    It takes `counts`, (1, samples, channels), to `latents`, (1, height, width, channels). Delay k
    adds an input `previous_k`: zeros in a block's first window, and then the last `next_k`.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The libraries warn of their own internals.
        path.write_bytes(_qonnx_bytes(graph))
        outputs = run_qonnx(path.read_bytes(), windows)
    distance = np.abs(outputs - interpreter.run(graph, windows).output)
    return QonnxDistance(
        windows=len(windows),
        values=distance.size,
        largest_difference_steps=int(np.ceil(distance.max())),
        differing_share=float((distance > 0).mean()),
    )


def run_qonnx(data: bytes, windows: np.ndarray) -> np.ndarray:
    """Run what `export_qonnx` wrote on one block. Gives (windows, height, width, channels)."""
    from qonnx.core.modelwrapper import ModelWrapper
    from qonnx.core.onnx_exec import execute_onnx

    model = ModelWrapper(data)
    names = [source.name for source in model.graph.input if source.name != INPUT]
    held = {name: np.zeros(model.get_tensor_shape(name), np.float32) for name in names}
    outputs = []
    for window in windows.astype(np.float32):
        results = execute_onnx(model, {INPUT: window[None], **held})
        held = {name: results[name.replace("previous", "next")] for name in names}
        outputs.append(results[OUTPUT])
    return np.concatenate(outputs)


def _qonnx_bytes(graph: Graph) -> bytes:
    import brevitas.export
    import torch
    from qonnx.core.modelwrapper import ModelWrapper
    from qonnx.util.cleanup import cleanup_model

    from lfpae.exporters.onnx.brevitas_graph import BrevitasGraph

    # New layers draw random weights, which must not disturb a caller's seeded training.
    with torch.random.fork_rng(devices=[]):
        module = BrevitasGraph(graph)
    shapes = [graph.tensors[node.name].shape for node in module.delays]
    held = [torch.zeros(1, channels, height, width) for height, width, channels in shapes]
    exported = brevitas.export.export_qonnx(
        module,
        args=(torch.zeros(1, graph.window_samples, graph.channels), *held),
        input_names=[INPUT, *(f"previous_{k}" for k in range(len(held)))],
        output_names=[OUTPUT, *(f"next_{k}" for k in range(len(held)))],
        opset_version=_OPSET,
        keep_initializers_as_inputs=False,
        # The tracing exporter is many times quicker, and writes no source paths.
        dynamo=False,
    )
    names = [port.name for port in (*exported.graph.input, *exported.graph.output)]
    model = cleanup_model(ModelWrapper(exported))
    # Cleaning up numbers the inputs and outputs, whose names say how to connect them.
    for port, name in zip((*model.graph.input, *model.graph.output), names, strict=True):
        model.rename_tensor(port.name, name)
    return model.model.SerializeToString()
