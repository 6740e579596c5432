"""A program written against a released lfpae still works. surface.py says what is recorded."""

import json

import pytest

from lfpae.settings import compose_settings, flatten
from tests.released import surface

RELEASED = json.loads(surface.RECORD.read_text())


def breaks(released, today):
    """Why a call that suits the `released` parameters may fail with today's."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(today)}
    for place, (name, kind, default) in enumerate(released):
        new_place, new_kind, new_default = by_name.pop(name, (None, None, None))
        if new_kind != kind or (kind != "KEYWORD_ONLY" and new_place != place):
            yield f"{name} has gone or moved"
        elif default not in (None, new_default):
            yield f"{name} has another default"
    for name, (_, kind, default) in by_name.items():
        if default is None and not kind.startswith("VAR_"):
            yield f"{name} is new, and required"


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        (lambda a, b=1, *, c=2, d=3: None, False),
        (lambda b=1, a=0, *, c=2: None, True),
        (lambda a, b=2, *, c=2: None, True),
        (lambda a, b=1: None, True),
        (lambda a, b=1, *, c=2, d: None, True),
    ],
)
def test_a_break_is_noticed(today, broken):
    released = surface.parameters(lambda a, b=1, *, c=2: None)
    assert any(breaks(released, surface.parameters(today))) == broken


def test_names_and_signatures():
    today = surface.names()
    assert [path for path in RELEASED["names"] if path not in today] == []
    calls = {path: released for path, released in RELEASED["names"].items() if released is not None}
    assert [(path, why) for path in calls for why in breaks(calls[path], today[path])] == []


@pytest.mark.parametrize("line", RELEASED["settings"])
def test_settings(line):
    command, *choice = line.split()
    assert set(RELEASED["settings"][line].split()) <= set(
        flatten(compose_settings(command, choice))
    )


def test_json_keys():
    today = surface.json_keys()
    lost = {
        line: set(keys.split()) - {*today[line]} for line, keys in RELEASED["json_keys"].items()
    }
    assert {line: keys for line, keys in lost.items() if keys} == {}
