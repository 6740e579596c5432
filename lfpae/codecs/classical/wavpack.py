"""WavPack, through its own programs `wavpack` and `wvunpack`."""

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

import numpy as np

from lfpae.codecs.classical.library import LibraryCodec, damaged
from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.errors import LfpaeError, MissingLibraryError

_MODES = {"fast": ["-f"], "normal": [], "high": ["-h"], "very_high": ["-hh"]}
# WavPack sizes its blocks by the rate, and uses it for nothing else. The .lfpz holds the true one.
_NOMINAL_HZ = 48_000
_TIMEOUT_SECONDS = 600


def _run(program: str, arguments: list[str], data: bytes) -> subprocess.CompletedProcess[bytes]:
    command = [program, "-q", *arguments, "-o", "-"]
    try:
        return subprocess.run(command, input=data, capture_output=True, timeout=_TIMEOUT_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise LfpaeError(f"{program} did not run to its end ({error}). Reinstall it.") from error


class WavpackCodec(LibraryCodec):
    kind = "wavpack"
    choices: ClassVar[dict[str, tuple[Any, ...]]] = {
        "mode": tuple(_MODES),
        "extra": tuple(range(7)),
        "pairs": (False, True),
    }

    def _require_library(self) -> tuple[str, str]:
        packer, unpacker = shutil.which("wavpack"), shutil.which("wvunpack")
        if packer is None or unpacker is None:
            raise MissingLibraryError("The wavpack program", "apt-get install wavpack")
        return packer, unpacker

    def _compress(self, counts: np.ndarray) -> bytes:
        arguments = [
            f"--raw-pcm={_NOMINAL_HZ},16s,{self.channels},le",
            "--channel-order=...",
            f"--blocksize={min(max(self.block_samples, 128), 1 << 17)}",
            f"-x{self.options['extra']}",
            *_MODES[self.options["mode"]],
            *(["--pair-unassigned-chans"] if self.options["pairs"] else []),
        ]
        # From a file: it writes the length first, and cannot know that of a pipe.
        with TemporaryDirectory() as folder:
            source = Path(folder) / "block.raw"
            source.write_bytes(counts.astype("<i2").tobytes())
            done = _run(self._require_library()[0], [*arguments, str(source)], b"")
        if done.returncode:
            said = " ".join(done.stderr.decode(errors="replace").split())
            raise LfpaeError(f"wavpack refused a block ({said}). Try model=flac.")
        return done.stdout

    def _decompress(self, payload: bytes, samples: int) -> np.ndarray:
        # One sample more than is due: enough to tell a payload that is too long, and no more.
        done = _run(self._require_library()[1], ["--raw", f"--until={samples + 1}", "-"], payload)
        if done.returncode or len(done.stdout) != 2 * samples * self.channels:
            raise damaged()
        return np.frombuffer(done.stdout, "<i2").reshape(samples, self.channels)


def fit(job: FitJob) -> Fitted:
    return WavpackCodec.tune(job)
