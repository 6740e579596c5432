"""The `decoder.` settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from lfpae import checks


def _candidates(value: Any, what: str) -> tuple[float, ...]:
    return tuple(checks.positive(item, what) for item in checks.sequence(value, what))


_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    # One to test, one to tune on, and one to fit.
    "folds": partial(checks.whole, low=3, high=100),
    "train_on_received": checks.flag,
    "history_ms": checks.positive,
    "taps": partial(checks.whole, low=1, high=100),
    "ridge": _candidates,
    "degree": partial(checks.whole, low=1, high=9),
    "direction_classes": partial(checks.whole, low=2, high=360),
    "direction_start_ms": checks.not_negative,
    "direction_window_ms": lambda value, what: (
        None if value is None else checks.positive(value, what)
    ),
    "direction_parts": partial(checks.whole, low=1, high=100),
    "svm_c": _candidates,
}


@dataclass(frozen=True)
class DecoderOptions:
    """conf/decoder/default.yaml has the same defaults, and says what each means."""

    folds: int = 10
    train_on_received: bool = True
    history_ms: float = 500.0
    taps: int = 5
    ridge: tuple[float, ...] = (0.001, 0.01, 0.1, 1.0, 10.0)
    degree: int = 5
    direction_classes: int = 8
    direction_start_ms: float = 0.0
    direction_window_ms: float | None = None
    direction_parts: int = 4
    svm_c: tuple[float, ...] = (0.3, 1.0, 3.0, 10.0)

    def __post_init__(self) -> None:
        for key, check in _CHECKS.items():
            object.__setattr__(self, key, check(getattr(self, key), f"decoder.{key}"))

    @classmethod
    def from_settings(cls, decoder: Mapping[str, Any]) -> Self:
        """From the `decoder` group. A key that it lacks keeps its default."""
        return cls(**{key: decoder[key] for key in _CHECKS if key in decoder})
