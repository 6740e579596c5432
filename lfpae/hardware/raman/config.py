"""The accelerator's array, memories, clock and extensions."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from lfpae.errors import LfpaeError
from lfpae.integer.sparsity import LANES

EXTENSIONS = ("wide_activations", "transposed_addressing", "delay_line")
MEMORIES = ("activation_bytes", "cache_bytes", "parameter_bytes", "instruction_bytes")
_LIMITS = {
    "clock_hz": (1, 10**11),
    "rows": (1, 256),
    "columns": (1, 256),
    "partial_sum_bits": (16, 32),
    "post_lanes": (1, 256),
    "port_bytes": (1, 256),
    "pass_overhead_cycles": (0, 1024),
} | dict.fromkeys(MEMORIES, (1, 2**28))


@dataclass(frozen=True)
class Raman:
    """conf/hardware/raman.yaml explains each field."""

    name: str
    clock_hz: float
    rows: int
    columns: int
    partial_sum_bits: int
    post_lanes: int
    port_bytes: int
    activation_bytes: int
    cache_bytes: int
    parameter_bytes: int
    instruction_bytes: int
    pass_overhead_cycles: int
    wide_activations: bool
    transposed_addressing: bool
    delay_line: bool

    def __post_init__(self) -> None:
        for key, (least, most) in _LIMITS.items():
            if not least <= (value := getattr(self, key)) <= most:
                raise LfpaeError(f"hardware.{key} must be from {least} to {most:,}, not {value}.")

    @classmethod
    def from_settings(cls, hardware: Mapping[str, Any]) -> Self:
        if missing := [field.name for field in fields(cls) if field.name not in hardware]:
            raise LfpaeError(
                f"These hardware settings are not RAMAN's: they have no {missing[0]}. "
                "Use hardware=raman or hardware=raman_extended."
            )
        return cls(**{field.name: hardware[field.name] for field in fields(cls)})

    @classmethod
    def preset(cls, name: str = "raman") -> Self:
        """`raman` or `raman_extended`. Change it with `dataclasses.replace`."""
        from hydra import compose

        from lfpae.settings import own_hydra

        if name not in ("raman", "raman_extended"):
            raise LfpaeError(f"There is no RAMAN preset {name!r}. Use raman or raman_extended.")
        with own_hydra():
            return cls.from_settings(compose(f"hardware/{name}").hardware)

    @property
    def title(self) -> str:
        return "RAMAN with extensions" if any(getattr(self, e) for e in EXTENSIONS) else "RAMAN"

    @property
    def pes(self) -> int:
        return self.rows * self.columns

    @property
    def macs_per_cycle(self) -> int:
        return self.pes * LANES
