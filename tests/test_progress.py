import logging

from lfpae import progress


def test_off_a_terminal_progress_is_whole_lines(monkeypatch, capsys, caplog):
    caplog.set_level(logging.INFO, "lfpae")
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.progress_bar("Outer", 2) as outer, progress.progress_bar("Inner", 4) as inner:
        inner.update(4)
        outer.update(1)
    text = capsys.readouterr().err
    assert "\r" not in text and "\x1b" not in text
    lines = [line.split(" in ")[0] for line in text.splitlines()]
    assert lines == ["Outer: 0%, 0/2", "Inner: 0%, 0/4", "Inner: 100%, 4/4", "Outer: 50%, 1/2"]
