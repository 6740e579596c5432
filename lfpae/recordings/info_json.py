"""SignalInfo as JSON. Model folders and .lfpz headers store it, so no key or default may change."""

from collections.abc import Callable, Sequence
from typing import Any

from lfpae.errors import LfpaeError
from lfpae.recordings import checks
from lfpae.recordings.counts import STORED_DTYPES
from lfpae.recordings.recording import MAX_CHANNELS, SignalInfo, default_channel_names


def _order(value: Any, what: str) -> tuple[int, ...]:
    return tuple(checks.whole(item, what, 0, MAX_CHANNELS) for item in checks.sequence(value, what))


# Each optional key: what its absence means, and its check.
_OPTIONAL: dict[str, tuple[Any, Callable[[Any, str], Any]]] = {
    "gain_uv": (None, checks.gains),
    "offset_uv": (None, checks.offsets),
    "adc_bits": (16, checks.adc_bits),
    "stored_dtype": ("int16", checks.one_of(*STORED_DTYPES)),
    "stored_scale": (1.0, checks.positive),
    "stored_offset": (0.0, checks.offsets),
    "stacked": (False, checks.flag),
    "labels": (None, checks.labels),
    "synthetic": (False, checks.flag),
    "stored_order": (None, _order),
}
_BY_CHANNEL = ("gain_uv", "offset_uv")


def compact(values: Sequence[float]) -> float | list[float]:
    """One number where all channels agree."""
    return values[0] if len(set(values)) == 1 else list(values)


def info_to_json(info: SignalInfo) -> dict[str, object]:
    stored: dict[str, Any] = {"fs_hz": info.fs_hz, "channels": info.channels}
    if info.channel_names != default_channel_names(info.channels):
        stored["channel_names"] = list(info.channel_names)
    for key, (default, _) in _OPTIONAL.items():
        value = getattr(info, key)
        if value != default and value != ():
            value = list(value) if isinstance(value, tuple) else value
            stored[key] = compact(value) if key in _BY_CHANNEL else value
    return stored


def info_from_json(stored: Any) -> SignalInfo:
    try:
        return _parse(stored)
    except LfpaeError as error:
        raise LfpaeError(
            f"The stored description of the signal is damaged, or from a newer lfpae: {error} "
            "Use another copy, or upgrade lfpae."
        ) from error


def _parse(stored: Any) -> SignalInfo:
    if not isinstance(stored, dict):
        raise checks.refusal("it", "a JSON object", stored)
    for key in stored:
        if key not in ("fs_hz", "channels", "channel_names", *_OPTIONAL):
            raise checks.refusal("each key", "a known one", key)
    channels = checks.whole(stored.get("channels"), "channels", 1, MAX_CHANNELS)
    listed = stored.get("channel_names", default_channel_names(channels))
    names = checks.names(listed, "channel_names")
    if len(names) != channels:
        raise LfpaeError(f"there are {len(names)} names for {channels} channels.")
    fields = {
        key: check(stored[key], key) if key in stored else default
        for key, (default, check) in _OPTIONAL.items()
    }
    for key in _BY_CHANNEL:
        if key in stored:
            fields[key] = checks.by_channel(fields[key], key, channels)
    if isinstance(offsets := fields["stored_offset"], tuple):
        fields["stored_offset"] = checks.by_channel(offsets, "stored_offset", channels)
    if (order := fields["stored_order"]) and sorted(order) != list(range(channels)):
        raise checks.refusal("stored_order", "an order of the channels", order)
    return SignalInfo(checks.positive(stored.get("fs_hz"), "fs_hz"), names, **fields)
