"""The ratios at which codecs meet: those asked for, and the given models' own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

# A ratio this near to a model's own would only repeat its point.
_SAME_RATIO = 0.1
# Two models' own ratios this near are met at once.
_SAME_OWN_RATIO = 0.015


@dataclass
class Ratios:
    asked: list[float]
    own: list[float] = field(default_factory=list)

    def all(self) -> list[float]:
        """In rising order. Each model's own is among them, so that all meet at equal bits."""
        owns: list[float] = []
        for own in self.own:
            if not _is_near(own, owns, _SAME_OWN_RATIO):
                owns.append(float(f"{own:.4g}"))
        near = _SAME_RATIO if len(self.asked) > 1 else _SAME_OWN_RATIO
        return sorted([*owns, *(r for r in self.asked if not _is_near(r, owns, near))])

    def apart_from(self, own: float) -> list[float]:
        return [ratio for ratio in self.all() if not _is_near(ratio, [own], _SAME_OWN_RATIO)]

    def opening(self) -> float | None:
        """The one ratio asked for; else the first model's own; else the middle one."""
        if not (ratios := self.all()):
            return None
        wanted = self.asked if len(self.asked) == 1 else self.own
        return min(ratios, key=lambda r: abs(r - (wanted or ratios[len(ratios) // 2 :])[0]))

    def at_most(self, count: int | None) -> list[float]:
        """Evenly spread, with the opening one among them."""
        ratios = self.all()
        if count is None or len(ratios) <= count:
            return ratios
        even = np.linspace(0, len(ratios) - 1, count).round().astype(int)
        opening = ratios.index(self.opening() or ratios[0])
        even[np.abs(even - opening).argmin()] = opening
        return [ratios[index] for index in even]


def _is_near(ratio: float, others: Sequence[float], tolerance: float) -> bool:
    return any(math.isclose(ratio, other, rel_tol=tolerance) for other in others)
