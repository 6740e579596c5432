"""WavPack, through its own programs `wavpack` and `wvunpack`."""

import shutil
import subprocess
import threading
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Annotated, Any

import numpy as np

from lfpae.checks import Choices, between, one_of
from lfpae.codecs.classical.library import LibraryCodec, LibrarySettings, damaged
from lfpae.errors import LfpaeError, MissingLibraryError

_MODES = {"fast": ["-f"], "normal": [], "high": ["-h"], "very_high": ["-hh"]}
# WavPack sizes its blocks by the rate, and uses it for nothing else. The .lfpz holds the true one.
_NOMINAL_HZ = 48_000
_TIMEOUT_SECONDS = 600
_MOST_RAW_CHANNELS = 256


def _run(
    program: str, arguments: list[str], data: bytes, most_bytes: int = -1
) -> subprocess.CompletedProcess[bytes]:
    """No more than `most_bytes` of its output are read, if that is given."""
    command = [program, "-q", *arguments, "-o", "-"]
    try:
        with TemporaryFile() as given, TemporaryFile() as said:
            given.write(data)
            given.seek(0)
            child: Any = subprocess.Popen(command, stdin=given, stdout=subprocess.PIPE, stderr=said)
            timer = threading.Timer(_TIMEOUT_SECONDS, child.kill)
            timer.start()
            try:
                with child:
                    output = child.stdout.read(most_bytes)
                    if len(output) == most_bytes:
                        child.kill()
            finally:
                timer.cancel()
            said.seek(0)
            return subprocess.CompletedProcess(command, child.returncode, output, said.read(1000))
    except OSError as error:
        raise LfpaeError(
            f"{program} could not be run ({error}). Check it, and the temporary folder's space."
        ) from error


@dataclass(frozen=True, kw_only=True)
class WavpackSettings(LibrarySettings):
    mode: Choices[Annotated[str, one_of(*_MODES)]]
    extra: Choices[Annotated[int, between(0, 6)]]
    pairs: Choices[bool]


class WavpackCodec(LibraryCodec):
    kind = "wavpack"
    settings = WavpackSettings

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
            if self.channels > _MOST_RAW_CHANNELS:
                said = f"some of its versions take {_MOST_RAW_CHANNELS} channels at most"
            raise LfpaeError(f"wavpack refused a block ({said}). Try model=flac.")
        return done.stdout

    def _decompress(self, payload: bytes, samples: int) -> np.ndarray:
        # One byte more than is due: enough to tell a payload that is too long, and no more.
        due_bytes = 2 * samples * self.channels
        done = _run(self._require_library()[1], ["--raw", "-"], payload, due_bytes + 1)
        if done.returncode or len(done.stdout) != due_bytes:
            raise damaged()
        return np.frombuffer(done.stdout, "<i2").reshape(samples, self.channels)
