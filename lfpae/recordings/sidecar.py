"""NAME.json beside a plain file: what its numbers mean."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from unicodedata import normalize

from lfpae.errors import LfpaeError
from lfpae.recordings import checks
from lfpae.recordings.electrodes import LFP
from lfpae.recordings.source import Facts
from lfpae.recordings.text_encoding import encoding_of


def _lengths(value: Any, what: str) -> tuple[int, ...]:
    return tuple(checks.whole(item, what, 1, 2**53) for item in checks.sequence(value, what))


def _names(value: Any, what: str) -> tuple[str, ...]:
    # macOS stores an accent apart from its letter, and data.channels must still match.
    return tuple(normalize("NFC", name.strip()) for name in checks.names(value, what))


_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    "fs": checks.rate,
    "gain_uv": checks.stated_gains,
    "offset_uv": checks.stated_offsets,
    "adc_bits": checks.adc_bits,
    "channel_names": _names,
    "labels": checks.labels,
    "synthetic": checks.flag,
    "layout": checks.layout,
    "segment_samples": _lengths,
    "segment_axis": checks.segment_axis,
    "dtype": checks.sample_type,
    "channel_count": checks.channel_count,
    "header_bytes": checks.byte_count,
}
# Where "1" is a name, and not a number in quotes.
_TEXT_KEYS = ("channel_names", "labels")


def sidecar_of(path: Path) -> Path:
    """Where the sidecar of a file is, or would be."""
    usual, capitals = path.with_suffix(".json"), path.with_suffix(".JSON")
    return capitals if capitals.exists() and not usual.exists() else usual


def read_sidecar(recording: Path, kind: str) -> tuple[Facts, tuple[str, ...]]:
    """The facts, none if there is no sidecar for this `kind` of file, and notes for the user."""
    path = sidecar_of(recording)
    if not path.exists():
        return Facts(), ()
    try:
        content = path.read_bytes()
        text = content.decode(encoding_of(content))
        stated = json.loads(text, object_pairs_hook=_without_conflicts)
    except (ValueError, RecursionError) as error:
        raise LfpaeError(f"{path.name} is not valid JSON ({error}). Mend or remove it.") from error
    if not isinstance(stated, dict):
        raise LfpaeError(f'{path.name} must hold one JSON object, such as {{"fs": 2000}}.')
    decoded = "describes" in stated
    # day1.mat and its decoded day1.npy have one sidecar's name, and may differ in rate.
    if (described := stated.pop("describes", kind)) != kind:
        return Facts(), (f"{path.name} is not used, as it describes a file of kind {described!r}.",)
    notes: tuple[str, ...] = ()
    if stated.pop("gaps", None):
        notes += (f"Spans of it were lost, and hold zeros: see gaps in {path.name}.",)
    if stated.pop("blanked", None):
        notes += (f"Some samples were blanked, and are bridged: see blanked in {path.name}.",)
    for reported in ("faulty", "error_uv") if decoded else ():
        stated.pop(reported, None)
    known = {
        key: check(value if key in _TEXT_KEYS else _unquoted(value), f"{key} in {path.name}")
        for key, check in _CHECKS.items()
        if (value := stated.get(key)) is not None
    }
    if decoded and "channel_names" in known:  # Its channels were chosen when it was compressed.
        known["channel_types"] = (LFP,) * len(known["channel_names"])
    unknown = ", ".join(repr(key) for key in stated if key not in _CHECKS)
    return Facts(**known), notes + ((f"Ignored in {path.name}: {unknown}.",) if unknown else ())


def overridden(own: Facts, sidecar: Facts) -> tuple[Facts, tuple[str, ...]]:
    """What a file says of itself, under what its sidecar says, and a note if the rates differ."""
    stated = {key: value for key, value in vars(sidecar).items() if value is not None}
    notes: tuple[str, ...] = ()
    if own.fs and sidecar.fs and own.fs != sidecar.fs:
        notes = (f"The sidecar's {sidecar.fs:.10g} Hz overrides the file's {own.fs:.10g} Hz.",)
    return replace(own, **stated), notes


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, object]:
    # People write "Fs" and "gain_uV".
    pairs = [(key.lower() if key.lower() in _CHECKS else key, value) for key, value in pairs]
    stated = dict(pairs)
    for key, value in pairs:
        if stated[key] is not value and stated[key] != value:
            raise ValueError(f"{key!r} is given twice, with different values")
    return stated


def _unquoted(value: Any) -> Any:
    """Some tools write every number as text."""
    if isinstance(value, list):
        return [_unquoted(item) if isinstance(item, str) else item for item in value]
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value
