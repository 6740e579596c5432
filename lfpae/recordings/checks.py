"""Checks on the values that describe a recording, wherever they come from.

Each takes the value and `what`, its name in a message, and returns it in its proper type.
"""

import math
import reprlib
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from lfpae.errors import LfpaeError

PerChannel = float | tuple[float, ...]
LAYOUTS = ("samples_first", "channels_first")


def refusal(what: str, expected: str, value: Any) -> LfpaeError:
    return LfpaeError(f"{what} must be {expected}, not {reprlib.repr(value)}.")


def number(value: Any, what: str) -> float:
    with suppress(OverflowError):  # JSON's integers can be too large for a float.
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    raise refusal(what, "a finite number", value)


def positive(value: Any, what: str) -> float:
    if number(value, what) <= 0:
        raise refusal(what, "above 0", value)
    return float(value)


def whole(value: Any, what: str, low: int, high: int) -> int:
    if not number(value, what).is_integer() or not low <= value <= high:
        raise refusal(what, f"a whole number from {low} to {high:,}", value)
    return int(value)


def adc_bits(value: Any, what: str) -> int:
    return whole(value, what, 1, 32)


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool):
        raise refusal(what, "true or false", value)
    return value


def layout(value: Any, what: str) -> str:
    if value not in LAYOUTS:
        raise refusal(what, " or ".join(LAYOUTS), value)
    return str(value)


def sequence(value: Any, what: str) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise refusal(what, "a list with something in it", value)
    return tuple(value)


def offsets(value: Any, what: str) -> PerChannel:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, list | tuple):
        return tuple(number(item, what) for item in sequence(value, what))
    return number(value, what)


def gains(value: Any, what: str) -> PerChannel:
    checked = offsets(value, what)
    # A negative gain is an inverting amplifier.
    if not np.all(checked):
        raise refusal(what, "other than 0", value)
    return checked


def names(value: Any, what: str) -> tuple[str, ...]:
    if not all(type(item) in (str, int) for item in sequence(value, what)):
        raise refusal(what, "a list of names", value)
    return tuple(map(str, value))


def labels(value: Any, what: str) -> tuple[int | float | str, ...]:
    for item in sequence(value, what):
        if not isinstance(item, str | int):
            number(item, f"{what}: each label that is not text")
    return tuple(value)


def by_channel(value: PerChannel, what: str, channels: int) -> tuple[float, ...]:
    values = value if isinstance(value, tuple) else (value,)
    if len(values) not in (1, channels):
        raise LfpaeError(
            f"{what} has {len(values)} values for {channels} channels. "
            "Give one number, or one for each channel."
        )
    return values * (channels // len(values))
