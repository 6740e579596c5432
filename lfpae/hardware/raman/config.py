"""The accelerator's array, memories, clock and extensions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from lfpae.checks import between, one_of
from lfpae.integer.sparsity import LANES
from lfpae.schema import Checked, parse
from lfpae.settings import compose_settings

EXTENSIONS = ("wide_activations", "transposed_addressing", "delay_line")
MEMORIES = ("activation_bytes", "cache_bytes", "parameter_bytes", "instruction_bytes")
MOST_BYTES = 2**28
_Bytes = Annotated[int, between(1, MOST_BYTES)]
_Width = Annotated[int, between(1, 256)]


@dataclass(frozen=True)
class Raman(Checked):
    """conf/hardware/raman.yaml explains each field."""

    section = "hardware"

    name: str
    clock_hz: Annotated[float, between(1, 10**11)]
    rows: _Width
    columns: _Width
    partial_sum_bits: Annotated[int, between(16, 32)]
    post_lanes: _Width
    port_bytes: _Width
    activation_bytes: _Bytes
    cache_bytes: _Bytes
    parameter_bytes: _Bytes
    instruction_bytes: _Bytes
    pass_overhead_cycles: Annotated[int, between(0, 1024)]
    wide_activations: bool
    transposed_addressing: bool
    delay_line: bool

    @classmethod
    def from_settings(cls, hardware: Mapping[str, Any]) -> Self:
        return parse(cls, hardware, cls.section)

    @classmethod
    def preset(cls, name: str = "raman") -> Self:
        """`raman` or `raman_extended`. Change it with `dataclasses.replace`."""
        one_of("raman", "raman_extended")(name, "A RAMAN preset")
        return cls.from_settings(compose_settings("simulate", hardware=name)["hardware"])

    @property
    def title(self) -> str:
        return "RAMAN with extensions" if any(getattr(self, e) for e in EXTENSIONS) else "RAMAN"

    @property
    def pes(self) -> int:
        return self.rows * self.columns

    @property
    def macs_per_cycle(self) -> int:
        return self.pes * LANES
