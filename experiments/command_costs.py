"""Runs `lfpae` commands on synthetic files, and keeps their costs so that a benchmark resumes."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from lfpae.files import atomic_files
from lfpae.recordings.npy_writer import write_npy
from lfpae.recordings.synthetic import synthetic_recording

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# On Linux a child's peak starts from its parent's, so the parent must be a bare interpreter.
_PARENT = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""
_MAXRSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024


def synthetic_file(folder: Path, seconds: int, channels: int) -> Path:
    """An int16 .npy at 2 kS/s, with its sidecar. It is written now unless it is there."""
    path = folder / f"{channels}ch-{seconds}s.npy"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        recording = synthetic_recording(seconds, channels)
        with atomic_files([path.with_suffix(".json"), path], True) as (sidecar, samples):
            write_npy(samples, sidecar, recording.info, [recording.samples], recording.chunks(4096))
    return path


def run(*arguments: object) -> dict[str, Any]:
    """One command on one thread: its `cpu_s`, its `peak_mb` resident, and its JSON `result`."""
    lfpae = str(Path(sys.executable).with_name("lfpae"))
    command = [sys.executable, "-S", "-c", _PARENT, lfpae, *map(str, arguments), "--json"]
    output = subprocess.check_output(command, env=os.environ | _ONE_THREAD, text=True)
    result, _, usage = output.rstrip().rpartition("\n")
    cpu_s, peak = map(float, usage.split())
    peak_mb = peak * _MAXRSS_UNIT_BYTES / 1e6
    return {"cpu_s": cpu_s, "peak_mb": peak_mb, "result": json.loads(result)}


def run_once(record: Path, *arguments: object) -> dict[str, Any]:
    """Like `run`, but kept in the file `record`. Delete that to measure again."""
    if not record.exists():
        record.write_text(json.dumps(run(*arguments)))
    return json.loads(record.read_text())


def cost(measured: dict[str, Any]) -> dict[str, float]:
    return {key: measured[key] for key in ("cpu_s", "peak_mb")}
