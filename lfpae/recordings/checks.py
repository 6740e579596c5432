"""Checks on the values that describe a recording, in the manner of `lfpae.checks`."""

import re
from functools import partial
from typing import Any

import numpy as np

# The general checks were released under this module's name too.
from lfpae.checks import (  # noqa: F401
    flag,
    listing,
    not_negative,
    number,
    one_of,
    positive,
    refusal,
    sequence,
    whole,
)
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import MAX_CHANNELS

PerChannel = float | tuple[float, ...]
LAYOUTS = ("samples_first", "channels_first")
# Only names that give a width: C's "float" and "int" are not NumPy's.
_SAMPLE_TYPE = re.compile(
    r"([<>|]?)(u?int(?:8|16|32|64)|float(?:16|32|64)|[iu][1248]|f[248]|single|double)([bl]e)?"
)


def sample_type(value: Any, what: str) -> str:
    """As NumPy spells it with its byte order, such as "<i2"."""
    match = _SAMPLE_TYPE.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if match is None or (match[1] and match[3]):
        raise refusal(what, "a type such as int16, float32 or, for big-endian, int16be", value)
    big_endian = match[1] == ">" or match[3] == "be"
    return np.dtype(match[2]).newbyteorder(">" if big_endian else "<").str


adc_bits = partial(whole, low=1, high=32)
channel_count = partial(whole, low=1, high=MAX_CHANNELS)
byte_count = partial(whole, low=0, high=2**53)
layout = one_of(*LAYOUTS)
segment_axis = one_of("first", "last")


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


def rate(value: Any, what: str) -> float:
    if not 1e-6 <= positive(value, what) <= 1e9:
        raise refusal(what, "a rate in Hz, from 1e-6 to 1e9", value)
    return float(value)


def stated_gains(value: Any, what: str) -> PerChannel:
    """Of a setting or a sidecar. Beyond these limits, powers in µV² would overflow or vanish."""
    checked = gains(value, what)
    if not np.all((np.abs(checked) >= 1e-12) & (np.abs(checked) <= 1e12)):
        raise refusal(what, "from 1e-12 to 1e12 in size (for volts, it is 1e6)", value)
    return checked


def stated_offsets(value: Any, what: str) -> PerChannel:
    checked = offsets(value, what)
    if np.abs(checked).max() > 1e15:
        raise refusal(what, "at most 1e15 in size", value)
    return checked


def names(value: Any, what: str) -> tuple[str, ...]:
    if not all(type(item) in (str, int) for item in sequence(value, what)):
        raise refusal(what, "a list of names", value)
    return tuple(map(str, value))


def channel_choice(value: Any, what: str) -> tuple[int | str, ...]:
    items = (value,) if isinstance(value, int | str) else value
    items = items.tolist() if isinstance(items, np.ndarray) else items
    items = sequence(tuple(items) if isinstance(items, range) else items, what)
    if not all(type(item) in (str, int) for item in items):
        raise refusal(what, "indices, ranges or names, such as [0,4-7,Cz]", value)
    return items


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
