"""Energy as operation counts times a cost for each. An estimate, and never a measurement."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Annotated, TypedDict

from lfpae.checks import between
from lfpae.integer.costs import Operations

_MEMORY = ("small_memory_byte", "large_memory_byte", "register")


class Cost(TypedDict):
    pj: Annotated[float, between(0, 10**9)]
    source: str


class Energy(TypedDict):
    energy_nj: float
    logic_nj: float
    memory_nj: float


def credit_user(costs: dict[str, Cost], given: Collection[str]) -> None:
    """`given` names the settings that the user changed: the preset's source is not theirs."""
    for name, cost in costs.items():
        if f"energy.{name}.pj" in given and f"energy.{name}.source" not in given:
            cost["source"] = "set by the user"


def energy(costs: dict[str, Cost], *parts: Operations) -> Energy:
    nj = {name: sum(asdict(p)[name] for p in parts) * c["pj"] / 1e3 for name, c in costs.items()}
    total_nj, memory_nj = sum(nj.values()), sum(nj.pop(name) for name in _MEMORY)
    return Energy(energy_nj=total_nj, logic_nj=sum(nj.values()), memory_nj=memory_nj)
