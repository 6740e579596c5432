"""Finds and runs the programs that simulate, synthesise and measure Verilog."""

import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from lfpae.errors import LfpaeError, MissingLibraryError

_PACKAGES = {"sta": "opensta"}


def require(*programs: str) -> None:
    for program in programs:
        if shutil.which(program) is None:
            raise MissingLibraryError(program, f"apt install {_PACKAGES.get(program, program)}")


def run_program(command: Sequence[str], folder: Path) -> str:
    """Gives what it prints."""
    require(command[0])
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", cwd=folder)
    if done.returncode:
        lines = (done.stdout + done.stderr).splitlines() or [f"exit status {done.returncode}"]
        telling = (line for line in lines if "error" in line.lower() or "%Warning" in line)
        raise LfpaeError(f"{command[0]} fails: {next(telling, lines[-1])}")
    return done.stdout
