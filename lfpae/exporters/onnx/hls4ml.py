"""The encoder for hls4ml, with a script that converts it and runs hls4ml's C simulation."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from tempfile import TemporaryDirectory

import numpy as np

from lfpae.errors import MissingLibraryError
from lfpae.exporters.base import Exporter, ExportJob, unverified
from lfpae.exporters.onnx.channels_last import channels_last_model
from lfpae.settings import shipped_folder

_SCRIPT = "convert.py"


def _write(job: ExportJob) -> str | None:
    golden, folder = job.golden, job.folder / "hls4ml"
    graph = golden.codec.graph
    folder.mkdir()
    (folder / "encoder.onnx").write_bytes(channels_last_model(graph).SerializeToString())
    counts, latents = golden.windows[: golden.layer_windows], golden.layers[graph.nodes[-1].name]
    np.savez_compressed(folder / "golden.npz", counts=counts, latents=latents)
    shutil.copyfile(shipped_folder("export") / "hls4ml" / _SCRIPT, folder / _SCRIPT)
    if find_spec("hls4ml") is None:
        return str(MissingLibraryError("hls4ml", "pip install 'lfpae[hardware]'"))
    if shutil.which("g++") is None:
        return str(MissingLibraryError("g++", "apt install g++"))
    # Apart, since hls4ml prints much, and loads what it builds into its process.
    with TemporaryDirectory() as project:
        command = [sys.executable, str(folder / _SCRIPT), project]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        lines = (done.stderr.strip() or done.stdout).splitlines()
        raise unverified("hls4ml's C simulation", lines[-1] if lines else "it crashed")
    return None


_FILES = {"hls4ml/": "The encoder for hls4ml. `python convert.py` converts and simulates it"}
HLS4ML = Exporter("hls4ml", "hls4ml C simulation", _FILES, _write)
