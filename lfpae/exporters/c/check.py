"""Builds an export's test bench with this machine's compiler, and runs it."""

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from lfpae.errors import LfpaeError
from lfpae.exporters.vectors import VECTORS

_COMPILERS = ("cc", "gcc", "clang")
_PROBE = "#include <stdio.h>\nint main(void) { return 0; }\n"


def check_c(folder: Path) -> bool:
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


def unverified(what: str, detail: str = "it differs from the integer graph") -> LfpaeError:
    return LfpaeError(
        f"{what} fails its check, so nothing was exported: {detail}.\n"
        "This is a fault in lfpae. Please report it."
    )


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
