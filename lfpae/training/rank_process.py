"""One rank of a fit on several devices. It talks to its parent (ranks.py) on stdin and stdout."""

import logging
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue
from typing import IO, Any

import numpy as np

from lfpae.codecs.fitting import FitJob, Fitted
from lfpae.errors import LfpaeError
from lfpae.progress import log


@dataclass(frozen=True)
class Assignment:
    fit: Callable[..., Fitted]
    job: FitJob
    # The family's settings come first.
    arguments: tuple[Any, ...]
    rank: int
    # The file through which the ranks find each other.
    store: str
    log_level: int


def send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


class _Parent(logging.Handler):
    """The pipes to the parent, which also shows this rank's notices."""

    def __init__(self) -> None:
        super().__init__()
        self._pipe = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # so that a stray print cannot corrupt a message
        self.messages: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        try:
            while True:
                self.messages.put(pickle.load(sys.stdin.buffer))
        except (EOFError, pickle.UnpicklingError):
            pass  # The parent has gone, however it went: leave no orphan.
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(1)

    def tell(self, kind: str, content: object) -> None:
        try:
            send(self._pipe, (kind, content))
        except BrokenPipeError:
            os._exit(1)

    def emit(self, record: logging.LogRecord) -> None:
        self.tell("log", (record.levelno, record.getMessage()))


_parent: _Parent


@dataclass(frozen=True)
class RemoteSegment:
    """A segment that the parent reads on this rank's behalf."""

    part: str
    index: int
    samples: int

    def read(self, start: int, stop: int) -> np.ndarray:
        _parent.tell("read", (self.part, self.index, start, stop))
        return _parent.messages.get()


def _fit(given: Assignment) -> None:
    from lfpae.training.devices import Devices

    trainer = given.arguments[0].trainer
    Devices(trainer.devices, trainer.accelerator).join(given.rank, given.store)
    fitted = given.fit(given.job, *given.arguments)
    if given.rank == 0:
        _parent.tell("fitted", (fitted.codec.save(), fitted.weights, fitted.report, fitted.history))


def main() -> None:
    global _parent
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _parent = _Parent()
    given: Assignment = _parent.messages.get()
    log.addHandler(_parent)
    log.setLevel(given.log_level)
    log.propagate = False
    try:
        _fit(given)
    except (LfpaeError, OSError, KeyboardInterrupt) as error:
        _parent.tell("failed", error)
    except MemoryError:
        _parent.tell("failed", MemoryError())
    except Exception:
        _parent.tell("failed", RuntimeError(f"On device {given.rank}:\n{traceback.format_exc()}"))
    # The parent ends all ranks together. To leave first would break a peer's connection.
    threading.Event().wait()
