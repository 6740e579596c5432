"""Energy as operation counts times a cost for each. An estimate, and never a measurement."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from lfpae import checks

_MOST_PJ = 1e9
_MEMORY = ("small_memory_byte", "large_memory_byte", "register")


@dataclass(frozen=True)
class Operations:
    """Mean counts a window. Each field is named after its cost in conf/energy."""

    multiply_8: float = 0
    multiply_16: float = 0
    multiply_32: float = 0
    add: float = 0
    divide: float = 0
    small_memory_byte: float = 0
    large_memory_byte: float = 0
    register: float = 0
    cycle: float = 0


@dataclass(frozen=True)
class Energy:
    logic_nj: float
    memory_nj: float

    @property
    def total_nj(self) -> float:
        return self.logic_nj + self.memory_nj

    def to_json(self) -> dict[str, float]:
        return {"energy_nj": self.total_nj, **asdict(self)}


@dataclass(frozen=True)
class Cost:
    pj: float
    source: str


@dataclass(frozen=True)
class EnergyModel:
    costs: Mapping[str, Cost]

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], given: Collection[str] = ()) -> Self:
        """`given` names the settings that the user changed: the preset's source is not theirs."""
        costs = {}
        for name, entry in settings.items():
            key = f"energy.{name}"
            if not 0 <= entry["pj"] <= _MOST_PJ:
                raise checks.refusal(f"{key}.pj", f"from 0 to {_MOST_PJ:g}", entry["pj"])
            unsourced = f"{key}.pj" in given and f"{key}.source" not in given
            source = "set by the user" if unsourced else str(entry["source"])
            costs[name] = Cost(float(entry["pj"]), source)
        return cls(costs)

    def energy(self, operations: Operations) -> Energy:
        nj = {name: count * self.costs[name].pj / 1e3 for name, count in asdict(operations).items()}
        memory_nj = sum(nj.pop(name) for name in _MEMORY)
        return Energy(sum(nj.values()), memory_nj)
