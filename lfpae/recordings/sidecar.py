"""NAME.json beside an array: what its numbers mean."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from lfpae.errors import LfpaeError
from lfpae.recordings import checks
from lfpae.recordings.source import Facts


def _lengths(value: Any, what: str) -> tuple[int, ...]:
    return tuple(checks.whole(item, what, 1, 2**53) for item in checks.sequence(value, what))


_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    "fs": checks.positive,
    "gain_uv": checks.gains,
    "offset_uv": checks.offsets,
    "adc_bits": checks.adc_bits,
    "channel_names": checks.names,
    "labels": checks.labels,
    "synthetic": checks.flag,
    "layout": checks.layout,
    "segment_samples": _lengths,
}


def read_sidecar(path: Path) -> tuple[Facts, tuple[str, ...]]:
    """The facts, none if there is no such file, and notes for the user."""
    if not path.exists():
        return Facts(), ()
    try:
        # From bytes, json takes a BOM and UTF-16 too.
        stated = json.loads(path.read_bytes(), object_pairs_hook=_without_conflicts)
    except (ValueError, RecursionError) as error:
        raise LfpaeError(f"{path.name} is not valid JSON ({error}). Mend or remove it.") from error
    if not isinstance(stated, dict):
        raise LfpaeError(f'{path.name} must hold one JSON object, such as {{"fs": 2000}}.')
    known = {
        key: check(_unquoted(stated[key]), f"{key} in {path.name}")
        for key, check in _CHECKS.items()
        if stated.get(key) is not None
    }
    unknown = ", ".join(repr(key) for key in stated if key not in _CHECKS)
    return Facts(**known), (f"Ignored in {path.name}: {unknown}.",) if unknown else ()


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    stated = dict(pairs)
    for key, value in pairs:
        if stated[key] is not value and stated[key] != value:
            raise ValueError(f"{key!r} is given twice, with different values")
    return stated


def _unquoted(value: Any) -> Any:
    """Some tools write every number as text."""
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value
