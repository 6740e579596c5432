"""Gathers and transposes as addresses. A view says where a tensor's values already lie."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from lfpae.hardware.raman.memory import Buffer
from lfpae.integer.ops import Shape

LOOPS = 3


class Nest(NamedTuple):
    """Address counters, outermost first. Each loop is (count, source step, target step)."""

    source: int
    target: int
    loops: tuple[tuple[int, int, int], ...]

    @property
    def sequential(self) -> bool:
        moving = [loop[1:] for loop in self.loops if loop[0] > 1]
        return moving in ([], [(1, 1)])


@dataclass(frozen=True, eq=False)
class View:
    """Each value is number `offsets` of `buffers[which]`. Both arrays have the tensor's shape."""

    buffers: tuple[Buffer, ...]
    which: np.ndarray
    offsets: np.ndarray

    @classmethod
    def whole(cls, buffer: Buffer, shape: Shape) -> Self:
        offsets = np.arange(buffer.values, dtype=np.int32).reshape(shape)
        return cls((buffer,), np.zeros(shape, np.int32), offsets)

    def transposed(self, axes: Shape) -> "View":
        return View(self.buffers, self.which.transpose(axes), self.offsets.transpose(axes))

    @property
    def sequential(self) -> bool:
        return len(self.buffers) == 1 and bool((np.diff(self.offsets.ravel()) == 1).all())

    def steps(self) -> tuple[int, ...] | None:
        """The step along each axis, if one counter for each reaches every value."""
        differences = [np.diff(self.offsets, axis=axis) for axis in range(LOOPS)]
        if len(self.buffers) > 1 or any(each.size and np.ptp(each) for each in differences):
            return None
        return tuple(int(each.flat[0]) if each.size else 0 for each in differences)

    def pieces(self) -> Iterator[tuple[Buffer, np.ndarray]]:
        """Each buffer, with (offset there, offset in the tensor) for the values that it gives."""
        for number, buffer in enumerate(self.buffers):
            targets = np.flatnonzero(self.which == number)
            yield buffer, np.stack([self.offsets.ravel()[targets], targets], axis=1)


def gathered(views: list[View], indices: np.ndarray) -> View:
    buffers = list(dict.fromkeys(buffer for view in views for buffer in view.buffers))
    numbers = [np.array([buffers.index(b) for b in view.buffers])[view.which] for view in views]
    used, which = np.unique(np.concatenate(numbers, axis=None)[indices], return_inverse=True)
    offsets = np.concatenate([view.offsets for view in views], axis=None)[indices]
    return View(tuple(buffers[number] for number in used), which.reshape(indices.shape), offsets)


def _add_loop(nests: list[Nest]) -> list[Nest]:
    """Joins each run of like nests, evenly spaced, under one more loop."""
    joined: list[Nest] = []
    for nest in nests:
        if joined and joined[-1].loops[1:] == nest.loops:
            last = joined[-1]
            count, *steps = last.loops[0]
            gaps = [nest.source - last.source, nest.target - last.target]
            if count == 1 or gaps == [count * step for step in steps]:
                loop = (count + 1, gaps[0] // count, gaps[1] // count)
                joined[-1] = last._replace(loops=(loop, *nest.loops))
                continue
        joined.append(nest._replace(loops=((1, 0, 0), *nest.loops)))
    return joined


def loop_nests(pairs: np.ndarray) -> list[Nest]:
    """Nests that together visit `pairs`, each (source, target). Regular pairs need few."""
    nests = [Nest(source, target, ()) for source, target in pairs.tolist()]
    for _ in range(LOOPS):
        nests = _add_loop(nests)
    return nests
