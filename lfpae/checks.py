"""Checks on single values, wherever they come from: a setting, a file or an argument.

Each takes the value and `what`, its name in a message, and returns it in its proper type.
"""

import math
import reprlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from numbers import Real
from typing import Any

from lfpae.errors import LfpaeError


def refusal(what: str, expected: str, value: Any) -> LfpaeError:
    return LfpaeError(f"{what} must be {expected}, not {reprlib.repr(value)}.")


def listing(names: Iterable[str], most: int = 8) -> str:
    """For a message: the first few, with nothing in them that a terminal would obey."""
    items = list(names)
    shown = ", ".join(item if item.isprintable() and item else repr(item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def number(value: Any, what: str) -> float:
    with suppress(OverflowError):  # JSON's integers can be too large for a float.
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    raise refusal(what, "a finite number", value)


def positive(value: Any, what: str) -> float:
    if number(value, what) <= 0:
        raise refusal(what, "above 0", value)
    return float(value)


def not_negative(value: Any, what: str) -> float:
    if number(value, what) < 0:
        raise refusal(what, "0 or more", value)
    return float(value)


def whole(value: Any, what: str, low: int, high: int) -> int:
    if not number(value, what).is_integer() or not low <= value <= high:
        raise refusal(what, f"a whole number from {low} to {high:,}", value)
    return int(value)


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool):
        raise refusal(what, "true or false", value)
    return value


def one_of(*words: str) -> Callable[[Any, str], str]:
    def check(value: Any, what: str) -> str:
        if value not in words:
            raise refusal(what, " or ".join(words), value)
        return str(value)

    return check


def sequence(value: Any, what: str) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise refusal(what, "a list with something in it", value)
    return tuple(value)
