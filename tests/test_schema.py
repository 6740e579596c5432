from dataclasses import dataclass
from typing import Annotated, Literal

import pytest

from lfpae import LfpaeError
from lfpae.checks import Choices, Count, between
from lfpae.schema import parse, setting_names


@dataclass(frozen=True)
class Inner:
    steps: Count
    mode: Literal["auto", 1]
    pairs: Choices[tuple[int, Annotated[float, between(0, 1)]]]
    cap: Count | None = None


@dataclass(frozen=True)
class Outer:
    inner: Inner


GOOD = {"steps": 1e3, "mode": 1, "pairs": [[2, 1]], "other": "passed over"}


def test_values_take_their_types():
    inner = parse(Outer, {"inner": GOOD}).inner
    assert repr(inner) == "Inner(steps=1000, mode=1, pairs=((2, 1.0),), cap=None)"
    assert list(setting_names(Outer)) == ["inner.steps", "inner.mode", "inner.pairs", "inner.cap"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steps": 0}, "inner.steps must be 1 or more, not 0"),
        ({"steps": 1.5}, "inner.steps must be a whole number"),
        ({"steps": True}, "inner.steps must be a finite number"),
        ({"steps": None}, "inner.steps must be"),
        ({"mode": True}, "inner.mode must be auto or 1"),
        ({"pairs": []}, "a list with something in it"),
        ({"pairs": [[1]]}, "a list of 2"),
        ({"pairs": [[1, 2]]}, "from 0 to 1"),
        ({"cap": "x"}, "inner.cap must be"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(LfpaeError, match=message):
        parse(Outer, {"inner": GOOD | change})


def test_a_missing_value_is_named():
    with pytest.raises(LfpaeError, match=r"inner\.steps is missing"):
        parse(Outer, {"inner": {}})
