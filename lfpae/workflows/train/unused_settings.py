"""Finds the settings that a user gave and the chosen model does not read."""

from collections.abc import Collection

from lfpae.codecs.fitting import FamilySettings
from lfpae.codecs.trainer_settings import ReconstructionSettings
from lfpae.container.model_folder import Model
from lfpae.families import family_of
from lfpae.progress import log
from lfpae.schema import setting_names
from lfpae.settings import (
    COMPONENTS,
    Overrides,
    Settings,
    compose_settings,
    flatten,
    override_names,
    within,
)

# The workflow reads all else, whatever the family.
_LEFT_TO_THE_FAMILY = (
    "calibration",
    "data.max_train_mb",
    "prune",
    "quantize",
    "rate_distortion",
    "trainer",
    *COMPONENTS,
)


def warn_of_unused(settings: Settings, overrides: Overrides | None) -> None:
    family, given = family_of(settings), override_names(overrides)
    by_experiment = set[str]()
    if "experiment" in given:
        usual = flatten(compose_settings("train"))
        by_experiment = {key for key, value in flatten(settings).items() if usual.get(key) != value}
    # These are stored for `calibrate`.
    read = _read_by(family.settings) | ({"calibration"} if family.calibrate else set())
    model = settings["model"]["name"]
    _warn(model, _unread(given | by_experiment, read))
    for name, why in family.settings.idle(settings):
        _warn(model, [each for each in given if within(each, name)], why)


def warn_of_unused_in_calibration(
    model: Model, settings: Settings, overrides: Overrides | None
) -> None:
    given = override_names(overrides)
    read = _read_by(model.family.settings) & _read_by(ReconstructionSettings)
    subject = f"Calibrating {model.name}"
    _warn(subject, _unread(given, read))
    for name, why in ReconstructionSettings.idle(settings):
        _warn(subject, given & {name}, why)


def _read_by(kind: type[FamilySettings]) -> set[str]:
    return set(setting_names(kind, kind.section and f"{kind.section}."))


def _unread(given: set[str], read: set[str]) -> list[str]:
    return [
        name
        for name in given
        if within(name, *_LEFT_TO_THE_FAMILY)
        and not any(within(name, other) or within(other, name) for other in read)
    ]


def _warn(subject: str, names: Collection[str], why: str = "") -> None:
    if names:
        listed = f"{', '.join(sorted(names))} {why}".rstrip()
        log.warning("Warning: %s does not use %s.", subject, listed)
