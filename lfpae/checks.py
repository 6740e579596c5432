"""Checks on single values, wherever they come from: a setting, a file or an argument.

Each takes the value and `what`, its name in a message, and returns it in its proper type.
"""

import math
import reprlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from numbers import Real
from typing import Annotated, Any, TypeVar

from lfpae.errors import LfpaeError

T = TypeVar("T")
Check = Callable[[Any, str], Any]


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


def integer(value: Any, what: str) -> int:
    """1e4 is a natural way to write a count of steps."""
    if not number(value, what).is_integer():
        raise refusal(what, "a whole number", value)
    return int(value)


def text(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise refusal(what, "text", value)
    return value


def between(low: float, high: float = math.inf) -> Check:
    def check(value: Any, what: str) -> Any:
        if not low <= number(value, what) <= high:
            limits = f"{low:,} or more" if high == math.inf else f"from {low:,} to {high:,}"
            raise refusal(what, limits, value)
        return value

    return check


def one_of(*words: object) -> Check:
    def check(value: Any, what: str) -> Any:
        # To Python, true equals 1.
        if value not in words or isinstance(value, bool):
            listed = [str(word) for word in words]
            expected = " or ".join(listed) if len(listed) < 3 else f"one of {', '.join(listed)}"
            raise refusal(what, expected, value)
        return words[words.index(value)]

    return check


def sequence(value: Any, what: str) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise refusal(what, "a list with something in it", value)
    return tuple(value)


# A list to choose from.
Choices = Annotated[tuple[T, ...], sequence]
Count = Annotated[int, between(1)]
Positive = Annotated[float, positive]
Probability = Annotated[float, between(0, 1)]
Seed = Annotated[int, between(0, 2**32 - 1)]
