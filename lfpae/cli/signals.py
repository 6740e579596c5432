"""SIGTERM and Ctrl-C as exceptions, so that a command unwinds and leaves no partial output."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_RETRY_S = 0.1


class Terminated(BaseException):
    """SIGTERM, which is how a job scheduler ends a run."""


_STOPS = {signal.SIGTERM: Terminated, signal.SIGINT: KeyboardInterrupt}


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """Left alone, Python would leave partial outputs behind, and Lightning would exit with 0.

    An exception is lost if it is raised in a callback from C, as while Numba compiles. So it is
    raised again until it gets through, and it replaces whatever error its loss has caused.
    """
    if threading.current_thread() is not threading.main_thread():  # only it may set a handler
        yield
        return
    received: list[signal.Signals] = []
    finished = threading.Event()

    def stop(number: int, _: object) -> None:
        if not received:
            received.append(signal.Signals(number))
            repeater.start()
        if not finished.is_set() and not _is_stopping(sys.exception()):
            raise _STOPS[received[0]]

    def repeat() -> None:
        while not finished.wait(_RETRY_S):
            _thread.interrupt_main(received[0])

    def report_unless_stopping(lost: Any) -> None:
        if not received:
            report(lost)

    repeater = threading.Thread(target=repeat, daemon=True)
    # A job in the background starts with SIGINT ignored.
    interruptible = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    numbers = [signal.SIGTERM, *[signal.SIGINT] * interruptible]
    previous = {number: signal.signal(number, stop) for number in numbers}
    report, sys.unraisablehook = sys.unraisablehook, report_unless_stopping
    try:
        yield
    finally:
        finished.set()
        if received:
            repeater.join()
        sys.unraisablehook = report
        for number, handler in previous.items():
            signal.signal(number, handler)
        if received:
            raise _STOPS[received[0]]


def _is_stopping(error: BaseException | None) -> bool:
    """Cleaning up is not to be interrupted."""
    while error is not None and not isinstance(error, Terminated | KeyboardInterrupt):
        error = error.__context__
    return error is not None
