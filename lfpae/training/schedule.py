"""The settings of one training stage, checked."""

from dataclasses import dataclass
from typing import Any, Self

from lfpae.errors import LfpaeError
from lfpae.settings import Settings


def setting(settings: Settings, key: str) -> Any:
    value: Any = settings
    for name in key.split("."):
        value = value[name]
    return value


def number(settings: Settings, key: str, least: float, most: float = float("inf")) -> float:
    value = setting(settings, key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        limits = f"of {least} or more" if most == float("inf") else f"from {least} to {most}"
        raise LfpaeError(f"{key}={value} is not valid. Give a number {limits}.")
    return value


def whole_number(settings: Settings, key: str, least: int, most: float = float("inf")) -> int:
    value = number(settings, key, least, most)
    if value != int(value):
        raise LfpaeError(f"{key}={value} is not valid. Give a whole number.")
    return int(value)


def choice(settings: Settings, key: str, *choices: object) -> Any:
    value = setting(settings, key)
    if value not in choices:
        raise LfpaeError(f"{key}={value} is not valid. Choose from {', '.join(map(str, choices))}.")
    return value


@dataclass(frozen=True)
class Schedule:
    """Adam, with a one-cycle rate that peaks at `learning_rate`."""

    name: str
    steps: int
    learning_rate: float
    batch_size: int

    @classmethod
    def from_settings(cls, name: str, settings: Settings, group: str, epoch_windows: int) -> Self:
        """`group` gives `learning_rate`, and `steps` unless it gives `epochs`."""
        batch_size = whole_number(settings, "trainer.batch_size", 2)
        if settings[group]["epochs"] is None:
            steps = whole_number(settings, f"{group}.steps", 0)
        else:
            steps = whole_number(settings, f"{group}.epochs", 0) * -(-epoch_windows // batch_size)
        if settings["trainer"]["max_steps"] is not None:
            steps = min(steps, whole_number(settings, "trainer.max_steps", 0))
        return cls(name, steps, number(settings, f"{group}.learning_rate", 1e-9, 1), batch_size)
