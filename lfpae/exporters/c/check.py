"""Exports the C encoder with its vectors, and runs its test bench with this machine's compiler."""

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from lfpae.exporters.base import Exporter, ExportJob, unverified
from lfpae.exporters.c.encoder import c_encoder
from lfpae.exporters.image import IMAGE, VERSION
from lfpae.exporters.manifest import Image
from lfpae.exporters.vectors import VECTORS, write_vectors
from lfpae.integer.storage import graph_to_stored

_COMPILERS = ("cc", "gcc", "clang")
_PROBE = "#include <stdio.h>\nint main(void) { return 0; }\n"


def _write(job: ExportJob) -> str | None:
    golden, graph = job.golden, job.golden.codec.graph
    encoder = c_encoder(golden.codec, golden.options, golden.model.fingerprint)
    encoder.write(job.folder / "c")
    if encoder.image is not None:
        (job.folder / IMAGE).write_bytes(encoder.image)
        limits = {name.lower(): value for name, value in encoder.limits.items()}
        job.manifest["image"] = Image(
            file=IMAGE, version=VERSION, bytes=len(encoder.image), limits=limits
        )
    job.manifest["c"], job.manifest["graph"] = encoder.memory, graph_to_stored(graph)[0]
    vectors = write_vectors(job.folder, golden, encoder)
    for node, vector in zip(job.manifest["graph"]["nodes"], vectors, strict=True):
        tensor = graph.tensors[node["name"]]
        node |= {"shape": tensor.shape, "range": tensor.range, "vector": vector}
    no_compiler = "no C compiler works here. Run `make check` in c/ where one does."
    return None if _check(job.folder) else no_compiler


_FILES = {
    "c/": "The encoder in C99, from samples to link packets, with its test bench",
    IMAGE: "The parameter image, which the C has built in and `lfpae_update` takes",
    "vectors/": "Golden vectors: `counts.hex`, each layer's output, and `packets.hex`",
}
C_ENCODER = Exporter("c", "C encoder", _FILES, _write)


def _check(folder: Path) -> bool:
    """False if there is no working compiler. Raises LfpaeError if the C misses its vectors."""
    compiler = next(filter(None, map(shutil.which, _COMPILERS)), None)
    if compiler is None:
        return False
    with TemporaryDirectory() as scratch:
        program, probe = Path(scratch, "check"), Path(scratch, "probe.c")
        probe.write_text(_PROBE)
        if _failure(compiler, probe, "-o", program) or _failure(program):
            return False
        sources = sorted(folder.absolute().glob("c/*.c"))
        unbuilt = _failure(compiler, "-std=c99", "-O1", "-DLFPAE_TRACE", *sources, "-o", program)
        if failure := unbuilt or _failure(program, folder / VECTORS):
            raise unverified("The C encoder", failure)
    return True


def _failure(*command: str | Path) -> str | None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        return str(error)
    if done.returncode == 0:
        return None
    lines = (done.stdout + done.stderr).splitlines()
    telling = (line for line in lines if "FAILED" in line or "error" in line)
    return next(telling, f"exit status {done.returncode}")
