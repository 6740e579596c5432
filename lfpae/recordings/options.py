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
    "segment_axis": checks.segment_axis,
    "dtype": checks.sample_type,
    "channel_count": checks.channel_count,
    "header_bytes": checks.byte_count,
    "variable": lambda value, _: str(value),
    "decimal": checks.one_of("point", "comma"),
    "channels": checks.channel_choice,
    "start_s": checks.not_negative,
    "stop_s": checks.positive,
    "non_finite": checks.one_of("refuse", "split"),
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
    segment_axis: str | None = None
    dtype: str | None = None
    channel_count: int | None = None
    header_bytes: int | None = None
    variable: str | None = None
    decimal: str | None = None
    # These apply to every format, after its reader.
    channels: tuple[int | str, ...] | None = None
    start_s: float | None = None
    stop_s: float | None = None
    non_finite: str | None = None

    def __post_init__(self) -> None:
        for key, check in _CHECKS.items():
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, check(value, f"data.{key}"))

    @classmethod
    def from_settings(cls, data: Mapping[str, Any]) -> Self:
        """From the `data` group, whose other keys (`split`, say) are not about reading."""
        return cls(**{key: data.get(key) for key in _CHECKS})
