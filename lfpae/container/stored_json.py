"""The JSON of headers and manifests: standard on the way out, distrusted on the way in."""

import json
import math
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, TypeVar

import numpy as np

from lfpae.bundle import parse_json
from lfpae.errors import LfpaeError
from lfpae.recordings.info_json import info_from_json
from lfpae.recordings.recording import SignalInfo

T = TypeVar("T")


def plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath) else value


def compact_json(fields: Mapping[str, object]) -> bytes:
    """Equal fields always give equal bytes."""
    return json.dumps(fields, sort_keys=True, separators=(",", ":")).encode()


def parse_object(data: bytes) -> dict[str, object]:
    try:
        fields = parse_json(data.decode("utf-8-sig"))
    except ValueError as error:
        raise LfpaeError(f"Its JSON is damaged ({error}). Use another copy.") from error
    if not isinstance(fields, dict):
        raise LfpaeError("Its JSON is not an object. Use another copy.")
    return fields


def typed_field(fields: Mapping[str, object], key: str, kind: type[T]) -> T:
    value: Any = fields.get(key)
    if type(value) is not kind:
        raise bad_field(key)
    return value


def list_field(fields: Mapping[str, object], key: str, kind: type[T]) -> tuple[T, ...]:
    items = typed_field(fields, key, list)
    if any(type(item) is not kind for item in items):
        raise bad_field(key)
    return tuple(items)


def name_field(fields: Mapping[str, object], key: str) -> str:
    name = typed_field(fields, key, str)
    if not name.isprintable():
        raise bad_field(key)
    return name


def signal_field(fields: Mapping[str, object]) -> SignalInfo:
    return info_from_json(typed_field(fields, "signal", dict))


def check_version(found: int, newest: int) -> None:
    if found > newest:
        raise LfpaeError(
            f"It has format version {found}, and this lfpae reads up to {newest}. Upgrade lfpae."
        )
    if found < 1:
        raise bad_field("format version")


def bad_field(key: str) -> LfpaeError:
    return LfpaeError(f"Its {key!r} is missing or invalid. Use another copy.")
