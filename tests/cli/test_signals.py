import ctypes
import signal
import sys
import threading

import pytest

from lfpae.cli import main as entry


def lose(sent):
    """As when the signal arrives while LLVM calls back into Numba."""
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(sent))()


def go_on():
    for _ in range(1000):
        threading.Event().wait(0.01)
    pytest.fail("the command was not stopped")


def crash():
    raise RuntimeError("no compiled object yet")


@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("then", [go_on, crash, str])
def test_a_signal_lost_in_a_callback_still_ends_the_command(
    monkeypatch, request, capsys, sent, then
):
    before, cleaned = signal.signal(signal.SIGINT, signal.default_int_handler), []
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr(sys, "unraisablehook", sys.__unraisablehook__)

    def respond(_):
        try:
            lose(sent)
            return then()
        finally:
            if then is go_on:
                signal.raise_signal(sent)
            cleaned.append(sys.exc_info()[0])

    monkeypatch.setattr(entry, "_respond", respond)
    assert entry.main([]) == 128 + sent
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert cleaned and cleaned != [pytest.fail.Exception]
