"""What the user can say about a file, over what the file says itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from lfpae.recordings import checks

_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    "fs": checks.positive,
    "gain_uv": checks.gains,
    "offset_uv": checks.offsets,
    "adc_bits": checks.adc_bits,
    "stream": lambda value, _: str(value),
    "layout": checks.layout,
    "gap_tolerance_ms": checks.positive,
}


@dataclass(frozen=True)
class ReadOptions:
    """The `data.` settings that bear on reading. None leaves the choice to the file."""

    fs: float | None = None
    gain_uv: checks.PerChannel | None = None
    offset_uv: checks.PerChannel | None = None
    adc_bits: int | None = None
    stream: str | None = None
    layout: str | None = None
    gap_tolerance_ms: float | None = None

    def __post_init__(self) -> None:
        for key, check in _CHECKS.items():
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, check(value, f"data.{key}"))

    @classmethod
    def from_settings(cls, data: Mapping[str, Any]) -> Self:
        """From the `data` group, whose other keys (`split`, say) are not about reading."""
        return cls(**{key: data.get(key) for key in _CHECKS})
