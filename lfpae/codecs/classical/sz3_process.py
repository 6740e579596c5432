"""SZ3's decoder in a child process. It trusts its input, and a malformed stream can crash it."""

import os
import signal
import struct
import subprocess
import sys
import threading
import weakref
from contextlib import suppress
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError

# The stream's bytes, and the values that it holds.
_REQUEST = struct.Struct("<QQ")
_READY = b"ready"


def decode_here(pysz: Any, stream: bytes, count: int) -> np.ndarray:
    return pysz.sz.decompress(np.frombuffer(stream, np.uint8), np.float32, (count,))[0]


class Sz3Process:
    """One child, started on first use and again after a failure. It ends with this object."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._child: Any = None
        # A forked process must not share its parent's child.
        self._owner: int | None = None

    def decode(self, stream: bytes, count: int) -> np.ndarray:
        """`count` float32 values. Raises ValueError if SZ3 does not give them."""
        with self._lock:
            if self._owner != os.getpid():
                self._start()
            answer = b""
            try:
                with suppress(OSError):
                    self._child.stdin.write(_REQUEST.pack(len(stream), count) + stream)
                    self._child.stdin.flush()
                    answer = self._child.stdout.read(4 * count)
            finally:
                if len(answer) != 4 * count:
                    self._owner = None
                    self._end()
        if len(answer) != 4 * count:
            raise ValueError("SZ3 failed on it")
        return np.frombuffer(answer, np.float32)

    def _start(self) -> None:
        # The child must find what this process found, and needs no threads.
        path = os.pathsep.join(filter(None, sys.path))
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        )
        self._end = weakref.finalize(self, _end, self._child, os.getpid())
        if self._child.stdout.read(len(_READY)) != _READY:
            self._end()
            raise LfpaeError("SZ3's decoder did not start. Reinstall it: pip install pysz")
        self._owner = os.getpid()


def _end(child: Any, owner: int) -> None:
    if owner == os.getpid():
        child.kill()
        child.wait()
        child.stdout.close()
        with suppress(OSError):
            child.stdin.close()


def serve() -> None:
    """The child. Any failure ends it."""
    import pysz

    # SZ3 prints some complaints, which must not pass for values.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    answers.write(_READY)
    answers.flush()
    while request := sys.stdin.buffer.read(_REQUEST.size):
        size, count = _REQUEST.unpack(request)
        stream = sys.stdin.buffer.read(size)
        if sys.platform != "win32":
            _limit(memory_bytes=(1 << 30) + 128 * count, cpu_seconds=2 + count / 1e6)
        answers.write(decode_here(pysz, stream, count).tobytes())
        answers.flush()


def _limit(memory_bytes: int, cpu_seconds: float) -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError, OSError):  # The hard limit is lower still, or this is macOS.
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, hard))
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
