"""A model's manifest, checked once on loading so that no command need doubt it.

Only what some command reads is named here. Any other key may hold anything.
"""

from typing import Any, Required, TypedDict, cast

from lfpae.codecs.base import CodecFacts
from lfpae.container.stored_json import bad_field, compact_json, typed_field
from lfpae.errors import LfpaeError
from lfpae.schema import parse
from lfpae.settings import Settings

_DESIGN_SECTIONS = ("model", "prune", "quantize", "link")
_DESIGN_VALUES = ("ratio", "link_kbps", "latency_ms")


class SplitSamples(TypedDict, total=False):
    train: Required[int]
    validation: int
    test: Required[int]


class Source(TypedDict):
    name: str
    samples: int
    fingerprint: str
    synthetic: bool
    split: SplitSamples


class Calibration(TypedDict, total=False):
    kept_old_decoder: Required[bool]
    calibrated_on: Required[Source]
    validation: dict[str, float | None]


class Lineage(TypedDict):
    trained_on: list[Source]
    calibrations: list[Calibration]
    started_from: "EarlierModel | None"


class EarlierModel(Lineage):
    model: str
    fingerprint: str


class TestScores(TypedDict, total=False):
    """Of what `evaluate` gives as JSON."""

    recording: str
    sndr_db: Required[float | None]
    local_sndr_db: Required[float | None]
    papers_sndr_db: Required[float | None]
    r2: Required[float | None]
    mean_squared_error: Required[float | None]
    ratio: Required[float | None]
    adc_ratio: Required[float | None]
    bits_per_sample: Required[float | None]
    payload_bits_per_window: Required[float | None]
    samples: Required[int]
    payload_bytes: Required[int]
    adc_bits: Required[int]
    clipped_inputs: Required[int]
    clipped_activations: Required[int]
    fs: Required[float]
    link_bits_per_second: Required[float]
    synthetic: Required[bool]
    flat_channels: Required[list[str]]
    codec_facts: Required[CodecFacts]
    file_bytes: Required[int | None]
    embedded_bytes: int | None
    embedded_share: float | None
    ratio_met: bool | None
    worst_minute_ratio: float | None
    largest_packet_bytes: int | None
    link_bytes: int
    link_kbps: float | None
    link_met: bool | None
    worst_latency_ms: float | None
    max_error_counts: int | None
    faulty_channels: dict[str, float]


class Manifest(TypedDict, total=False):
    """Older ones lack some keys, as does a model that is in memory only."""

    name: Required[str]
    settings: Settings
    # Each file's SHA-256.
    files: dict[str, str]
    report: dict[str, Any]
    trained_on: list[Source]
    calibrations: list[Calibration]
    started_from: EarlierModel | None
    test: TestScores | None
    test_by_recording: list[TestScores]


# Where the key is not null, nor are these.
_GOES_WITH = {
    "ratio_met": ("worst_minute_ratio",),
    "link_met": ("link_kbps",),
    "file_bytes": ("embedded_bytes", "embedded_share"),
}


def checked_manifest(stored: dict[str, Any]) -> Manifest:
    """`stored` itself, with the keys that are not named here."""
    try:
        parse(Manifest, stored)
    except (LfpaeError, RecursionError) as error:
        raise LfpaeError(f"Its manifest is invalid: {error} Use another copy.") from error
    test = stored.get("test") or {}
    for key, others in _GOES_WITH.items():
        if test.get(key) is not None and None in map(test.get, others):
            raise bad_field("test")
    _check_settings(typed_field(stored, "settings", dict))
    return cast(Manifest, stored)


def _check_settings(settings: Settings) -> None:
    """`train init=` hands the design to Hydra, which would evaluate ${...} in it."""
    for section in (*_DESIGN_SECTIONS, "trainer", "calibration"):
        if section in settings:
            typed_field(settings, section, dict)
    if not isinstance(settings.get("model", {}).get("family", ""), str):
        raise bad_field("settings")
    # A key with a dot in it would pass for a section's once the settings are flattened.
    taken = (*_DESIGN_SECTIONS, *_DESIGN_VALUES)
    design = {key: settings[key] for key in settings if key.partition(".")[0] in taken}
    if b"${" in compact_json(design):
        raise LfpaeError("Its settings hold ${...}, which is never evaluated. Use another copy.")
