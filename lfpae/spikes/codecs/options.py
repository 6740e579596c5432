"""The settings of the spike codecs, checked. conf/spike_codec/default.yaml explains each."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

from lfpae.errors import LfpaeError

_RANGES = {"histogram_bits": (0, 20), "encoders": (1, 64), "delta_max": (1, 1 << 15)}
_CHOICES: dict[str, tuple[object, ...]] = {
    "code_shape": ("fitted", "exponential"),
    "event_counts": ("huffman", "binary"),
    "map_events": (False, True),
}


@dataclass(frozen=True)
class CodecOptions:
    code_shape: str = "fitted"
    histogram_bits: int = 6
    encoders: int = 3
    delta_max: int = 64
    event_counts: str = "huffman"
    map_events: bool = False

    def __post_init__(self) -> None:
        for key, (least, most) in _RANGES.items():
            value = getattr(self, key)
            if not (isinstance(value, Integral) and least <= int(value) <= most):
                raise LfpaeError(
                    f"spike_codec.{key}={value} is not valid. "
                    f"Give a whole number from {least} to {most}."
                )
        for key, choices in _CHOICES.items():
            if getattr(self, key) not in choices:
                raise LfpaeError(
                    f"spike_codec.{key}={getattr(self, key)} is not valid. "
                    f"Choose from {', '.join(map(str, choices)).lower()}."
                )

    @classmethod
    def from_settings(cls, spike_codec: Mapping[str, Any]) -> Self:
        """From the `spike_codec` group. A key that is left out keeps its default."""
        names = [field.name for field in fields(cls)]
        for key in spike_codec:
            if key not in names:
                raise LfpaeError(f"spike_codec has no {key!r}. It has {', '.join(names)}.")
        return cls(**spike_codec)
