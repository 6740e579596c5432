"""Finds the settings that a user gave and the chosen model does not read."""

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
    kind, given = family_of(settings).settings, override_names(overrides)
    read = list(setting_names(kind, kind.section and f"{kind.section}."))
    if "experiment" in given:
        usual = flatten(compose_settings("train"))
        given |= {name for name, value in flatten(settings).items() if usual.get(name) != value}
    unused = [
        name
        for name in sorted(given)
        if within(name, *_LEFT_TO_THE_FAMILY)
        and not any(within(name, other) or within(other, name) for other in read)
    ]
    if unused:
        log.warning("Warning: %s does not use %s.", settings["model"]["name"], ", ".join(unused))
