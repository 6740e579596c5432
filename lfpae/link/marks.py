"""What a packet says of its samples: which were blanked, and how many a last window has.

A stimulator's pulses come in trains. Once a train is named, it takes no bytes until it changes or
the block ends. The numbers are Exp-Golomb codes.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from lfpae.errors import LfpaeError


def bridge(counts: np.ndarray, mask: np.ndarray, before: np.ndarray | None) -> None:
    """Puts a straight line through blanked samples, or the nearest value where there is one only.

    `before` is the sample before these, if there is one.
    """
    for c in np.flatnonzero(mask.any(0)):
        edges = np.flatnonzero(np.diff(mask[:, c], prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges.tolist():
            ends = [counts[start - 1, c]] if start else [] if before is None else [before[c]]
            ends = [*ends, *counts[stop : stop + 1, c]] or [0]
            low, high = int(ends[0]), int(ends[-1])
            rise = abs(high - low) * np.arange(1, stop - start + 1) // (stop - start + 1)
            counts[start:stop, c] = low + (rise if high > low else -rise)


@dataclass(frozen=True, eq=False)
class _Train:
    period: int
    width: int
    # Samples from a pulse's start to the window's.
    phase: int
    channels: np.ndarray

    def mask(self, samples: int) -> np.ndarray:
        return np.outer((np.arange(samples) + self.phase) % self.period < self.width, self.channels)

    def after(self, samples: int) -> Self:
        return replace(self, phase=(self.phase + samples) % self.period)


def _number(value: int) -> str:
    return f"{value + 1:b}".zfill(2 * (value + 1).bit_length() - 1)


def _channels(chosen: np.ndarray) -> str:
    """The lengths of runs, left out and chosen in turn."""
    ends = np.flatnonzero(np.diff(chosen, prepend=False, append=not chosen[-1]))
    return "".join(map(_number, np.diff(ends, prepend=0).tolist()))


def _pulses(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each run of equal rows that blank something."""
    edges = [0, *(np.flatnonzero((mask[1:] != mask[:-1]).any(1)) + 1).tolist(), len(mask)]
    return [(a, b) for a, b in pairwise(edges) if mask[a].any()]


def _as_train(train: _Train) -> str:
    numbers = train.period - 1, train.width - 1, train.phase
    return "1" + "".join(map(_number, numbers)) + _channels(train.channels)


def _as_list(mask: np.ndarray) -> str:
    pulses, stop, gap, shape = _pulses(mask), 0, 0, ""
    bits = "0" + _number(len(pulses))
    for start, next_stop in pulses:
        change, own = start - stop - gap, _number(next_stop - start - 1) + _channels(mask[start])
        bits += _number(2 * abs(change) - (change > 0)) + ("1" if own == shape else "0" + own)
        stop, gap, shape = next_stop, start - stop, own
    return bits


def _packed(window: int, samples: int, bits: str) -> bytes:
    bits = _number(window - samples) + bits
    size = -(-len(bits) // 8)
    return int(bits.ljust(8 * size, "0"), 2).to_bytes(size)


class MarkWriter:
    def __init__(self, window: int) -> None:
        self._window = window
        self._train: _Train | None = None
        # When the last two pulses began, from this window's start; and whether one was cut short.
        self._onsets: list[int] = []
        self._in_pulse = False

    def write(self, mask: np.ndarray, opens_block: bool, most: int | None) -> bytes:
        """Empty if the receiver can tell. Beyond `most` bytes, more is marked than was blanked."""
        samples, pulses = len(mask), _pulses(mask) if mask.any() else []
        onsets = [start for start, _ in pulses if start or not self._in_pulse]
        onsets, self._in_pulse = [*self._onsets, *onsets][-2:], bool(mask[-1].any())
        self._onsets = [onset - samples for onset in onsets if onset > -(2**15)]
        train, data = None if opens_block else self._train, b""
        foreseen = not pulses if train is None else np.array_equal(train.mask(samples), mask)
        if samples < self._window or not foreseen:
            train = self._train_of(mask, pulses, onsets)
            data = _packed(self._window, samples, _as_train(train) if train else _as_list(mask))
            for channels in np.asarray(mask.any(0)), np.ones(mask.shape[1], bool):
                if most is not None and len(data) > most and pulses:
                    train = _Train(1, 1, 0, channels)
                    data = _packed(self._window, samples, _as_train(train))
        self._train = train and train.after(samples)
        return data

    @staticmethod
    def _train_of(
        mask: np.ndarray, pulses: list[tuple[int, int]], onsets: list[int]
    ) -> _Train | None:
        if not pulses:
            return None
        width, channels = max(stop - start for start, stop in pulses), mask[pulses[0][0]].copy()
        if width == len(mask):
            return _Train(1, 1, 0, channels)
        if len(onsets) < 2:
            return None
        period = onsets[1] - onsets[0]
        train = _Train(period, width, -onsets[1] % period, channels)
        return train if np.array_equal(train.mask(len(mask)), mask) else None


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._bits, self.position = f"{int.from_bytes(data):0{8 * len(data)}b}", 0

    def take(self, count: int) -> int:
        self.position += count
        if self.position > len(self._bits) or count > 32:
            raise _unreadable()
        return int(self._bits[self.position - count : self.position] or "0", 2)

    def number(self) -> int:
        zeros = 0
        while not self.take(1):
            zeros += 1
        return (1 << zeros | self.take(zeros)) - 1

    def channels(self, count: int) -> np.ndarray:
        chosen, at, inside = np.zeros(count, bool), 0, False
        while at < count:
            run = self.number()
            chosen[at : at + run], at, inside = inside, at + run, not inside
        return chosen


class MarkReader:
    """For the packets of one block, in order."""

    def __init__(self, window: int, channels: int) -> None:
        self._window, self._channels = window, channels
        self._train: _Train | None = None

    def read(self, body: bytes, marked: bool) -> tuple[np.ndarray, int]:
        """The (samples, channels) that are blanked, and how many bytes of `body` said so."""
        samples, train, bits = self._window, self._train, _Bits(body if marked else b"")
        if marked and (samples := samples - bits.number()) < 1:
            raise _unreadable()
        mask = np.zeros((samples, self._channels), bool)
        if marked and bits.take(1):
            numbers = bits.number() + 1, bits.number() + 1, bits.number()
            train = _Train(*numbers, bits.channels(self._channels))
        elif marked:
            train = None
            self._read_list(bits, mask)
        self._train = train and train.after(samples)
        return train.mask(samples) if train else mask, -(-bits.position // 8)

    def _read_list(self, bits: _Bits, mask: np.ndarray) -> None:
        stop, gap, width, channels = 0, 0, 0, mask[0].copy()
        for _ in range(bits.number()):
            change = bits.number()
            gap += (change + 1) // 2 * (1 if change % 2 else -1)
            if not bits.take(1):
                width, channels = bits.number() + 1, bits.channels(self._channels)
            if gap < 0 or (stop := stop + gap + width) > len(mask):
                raise _unreadable()
            mask[stop - width : stop] = channels


def _unreadable() -> LfpaeError:
    return LfpaeError("A link packet's marks cannot be read. Treat it as lost.")
