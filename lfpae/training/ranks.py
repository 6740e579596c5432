"""Runs one fit in several processes, a rank for each device, and watches over them.

A fit is several Lightning stages with closed-form steps between them, so Lightning's launchers do
not suit: one runs the caller's script again, and the other pickles modules. Here each rank is a
new interpreter that calls the same function. It reads the recordings through this process, so
they need not pickle either. The other end is rank_process.py.
"""

import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any

from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.codecs.registry import load_codec
from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.training.rank_process import Assignment, RemoteSegment, send

# (rank, kind, content)
_Inbox = SimpleQueue[tuple[int, str, Any]]
_GRACE_SECONDS = 0.5


def fit_on_devices(fit: Callable[..., Fitted], job: FitJob, settings: Any, *others: Any) -> Fitted:
    """`fit(job, settings, *others)`, on as many devices as the family's `settings` ask for."""
    count, arguments = settings.devices, (settings, *others)
    if count == 1:
        return fit(job, *arguments)
    from lfpae.training.devices import Devices

    devices = Devices(count, settings.trainer.accelerator)
    devices.check_present()
    log.info("Training on %d %s.", count, "GPUs" if devices.on_gpu else "CPU processes")
    inbox: _Inbox = SimpleQueue()
    with ExitStack() as stack:
        store = os.path.join(stack.enter_context(TemporaryDirectory()), "store")  # noqa: PTH118
        ranks: list[subprocess.Popen[bytes]] = []
        stack.callback(_end, ranks)
        for rank in range(count):
            ranks.append(_start(rank, count, inbox))
        for rank, process in enumerate(ranks):
            level = log.getEffectiveLevel() if rank == 0 else logging.CRITICAL
            _tell(process, Assignment(fit, _remote(job), arguments, rank, store, level))
        return _serve(ranks, inbox, job)


def _remote(job: FitJob) -> FitJob:
    parts: dict[str, Any] = {}
    for part in ("train", "validation"):
        recording = getattr(job, part)
        remote = (RemoteSegment(part, i, s.samples) for i, s in enumerate(recording.segments))
        parts[part] = replace(recording, segments=tuple(remote))
    return replace(job, **parts)


def _loopback() -> dict[str, str]:
    """Defaults that keep the ranks off the network, where the system names such an interface."""
    with suppress(OSError):
        for _, name in socket.if_nameindex():
            if name in ("lo", "lo0"):
                return {"GLOO_SOCKET_IFNAME": name, "NCCL_SOCKET_IFNAME": name}
    return {}


def _start(rank: int, count: int, inbox: _Inbox) -> subprocess.Popen[bytes]:
    import torch

    process = subprocess.Popen(
        [sys.executable, "-P", "-c", "from lfpae.training.rank_process import main; main()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=_loopback()
        | os.environ
        | {
            # With this set, Lightning takes the processes as already launched.
            "LOCAL_RANK": str(rank),
            "NODE_RANK": "0",
            "TORCH_CPP_LOG_LEVEL": os.environ.get("TORCH_CPP_LOG_LEVEL", "ERROR"),
            "OMP_NUM_THREADS": str(max(torch.get_num_threads() // count, 1)),
            "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        },
        # Ctrl-C then reaches this process alone, which ends the ranks and speaks for them.
        start_new_session=True,
    )

    def listen() -> None:
        assert process.stdout is not None
        with process.stdout, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                kind, content = pickle.load(process.stdout)
                inbox.put((rank, kind, content))
        inbox.put((rank, "ended", None))

    threading.Thread(target=listen, daemon=True).start()
    return process


def _tell(process: subprocess.Popen[bytes], message: object) -> None:
    assert process.stdin is not None
    with suppress(BrokenPipeError):  # its listener reports that it has ended
        send(process.stdin, message)


def _serve(ranks: list[subprocess.Popen[bytes]], inbox: _Inbox, job: FitJob) -> Fitted:
    while True:
        rank, kind, content = inbox.get()
        if kind == "read":
            part, index, start, stop = content
            _tell(ranks[rank], getattr(job, part).segments[index].read(start, stop))
        elif kind == "log":
            log.log(*content)
        elif kind == "fitted":
            parts, weights, report, history = content
            return Fitted(load_codec(parts), weights, report, history)
        elif kind == "ended":
            raise _death(rank, ranks[rank].wait())
        else:
            # A rank that loses a peer fails too, and may be heard first.
            for peer, process in enumerate(ranks):
                with suppress(subprocess.TimeoutExpired):
                    raise _death(peer, process.wait(_GRACE_SECONDS / len(ranks)))
            raise content


def _death(rank: int, status: int) -> BaseException:
    if status == -signal.SIGINT:
        return KeyboardInterrupt()
    how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    return LfpaeError(
        f"The training process of device {rank} {how}. If memory ran out, lower "
        "data.max_train_mb or trainer.devices: each process holds its own copy of the data."
    )


def _end(ranks: list[subprocess.Popen[bytes]]) -> None:
    """A kill loses nothing: checkpoints are renamed into place."""
    for process in ranks:
        process.kill()
    for process in ranks:
        process.wait()
        assert process.stdin is not None
        with suppress(OSError):
            process.stdin.close()
