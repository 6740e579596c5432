"""The form of a manifest's records, checked once on loading so that no command need doubt them.

Only what some command reads is named here. Any other key may hold anything.
"""

from collections.abc import Callable
from typing import Any

from lfpae.container.stored_json import bad_field, compact_json, typed_field
from lfpae.errors import LfpaeError

Form = Callable[[Any], bool]
_DESIGN_SECTIONS = ("model", "prune", "quantize")


def _of_type(kind: type) -> Form:
    return lambda value: type(value) is kind


def _or_null(form: Form) -> Form:
    return lambda value: value is None or form(value)


def _list_of(form: Form) -> Form:
    return lambda value: type(value) is list and all(map(form, value))


def _object(optional: dict[str, Form] | None = None, **required: Form) -> Form:
    forms = (optional or {}) | required
    return lambda value: (
        type(value) is dict
        and required.keys() <= value.keys()
        and all(form(value[key]) for key, form in forms.items() if key in value)
    )


def _whole(value: Any) -> bool:
    # JSON's integers can be too large to print as a float.
    return type(value) is int and abs(value) < 2**64


def _number(value: Any) -> bool:
    return type(value) is float or _whole(value)


_text, _flag, _score = _of_type(str), _of_type(bool), _or_null(_number)
_source = _object(
    name=_text,
    samples=_number,
    fingerprint=_text,
    synthetic=_flag,
    split=_object(train=_number, test=_number),
)
_LINEAGE: dict[str, Form] = {
    "trained_on": _list_of(_source),
    "calibrations": _list_of(_object(kept_old_decoder=_flag, calibrated_on=_source)),
    "started_from": _or_null(lambda value: _earlier_model(value)),
}
_earlier_model: Form = _object(None, model=_text, fingerprint=_text, **_LINEAGE)
_scores = _object(
    {"ratio_met": _or_null(_flag), "largest_packet_bytes": _score, "link_bytes": _whole},
    **dict.fromkeys(("sndr_db", "local_sndr_db", "papers_sndr_db", "r2"), _score),
    **dict.fromkeys(("mean_squared_error", "ratio", "adc_ratio", "bits_per_sample"), _score),
    **dict.fromkeys(("samples", "payload_bytes", "adc_bits"), _whole),
    **dict.fromkeys(("clipped_inputs", "clipped_activations"), _whole),
    **dict.fromkeys(("fs", "link_bits_per_second"), _number),
    payload_bits_per_window=_score,
    file_bytes=_score,
    synthetic=_flag,
    flat_channels=_list_of(_text),
    codec_facts=_object({"value_ratio": _number}),
)
# Where the key is not null, these are numbers.
_GOES_WITH = {
    "ratio_met": ("worst_minute_ratio",),
    "file_bytes": ("embedded_bytes", "embedded_share"),
}


def _test(value: Any) -> bool:
    return _scores(value) and all(
        _number(value.get(other))
        for key, others in _GOES_WITH.items()
        if value.get(key) is not None
        for other in others
    )


_settings = _object(
    {
        "model": _object({"family": _text}),
        "trainer": _object(),
        "calibration": _object(learning_rate=_number),
    }
)
# Older manifests lack some.
_RECORDS = _LINEAGE | {"test": _or_null(_test), "settings": _settings}


def _check_settings(manifest: dict[str, Any]) -> None:
    """`train init=` hands the design to Hydra, which would evaluate ${...} in it."""
    settings = typed_field(manifest, "settings", dict)
    for section in _DESIGN_SECTIONS:
        if section in settings:
            typed_field(settings, section, dict)
    # A key with a dot in it would pass for a section's once the settings are flattened.
    design = {key: settings[key] for key in settings if key.partition(".")[0] in _DESIGN_SECTIONS}
    if b"${" in compact_json(design):
        raise LfpaeError("Its settings hold ${...}, which is never evaluated. Use another copy.")


def check_records(manifest: dict[str, Any]) -> None:
    _check_settings(manifest)
    for key, form in _RECORDS.items():
        try:
            if key in manifest and not form(manifest[key]):
                raise bad_field(key)
        except RecursionError as error:
            raise bad_field(key) from error
