"""A sliding-window erasure code: random linear, over GF(256), in the manner of RFC 8681.

Packets are cut into symbols, and each carries one weighted sum of the symbols before it. A loss is
repaired as soon as that many sums have come, so a short one is repaired soon and a long one later.
"""

from collections.abc import Sequence

import numpy as np

from lfpae.codecs.framing import Framing
from lfpae.link.packet_v2 import Parity


def _powers() -> np.ndarray:
    """Of x, modulo x⁸ + x⁴ + x³ + x² + 1."""
    powers = [1]
    while len(powers) < 255:
        powers.append(powers[-1] << 1 ^ 0x11D * (powers[-1] >> 7))
    return np.array(powers, np.uint8)


_POWERS = _powers()
_LOGS = np.zeros(256, int)
_LOGS[_POWERS] = np.arange(255)
_PRODUCTS = _POWERS[(_LOGS[:, None] + _LOGS) % 255] * np.outer(*[np.arange(256) > 0] * 2)


def _weights(window: int, symbols: np.ndarray) -> np.ndarray:
    """Never 0. They depend on the low byte of each number."""
    key = ((window & 255) << 8 | symbols & 255).astype(np.uint32) + 1
    return _POWERS[(key * key * np.uint32(0x9E3779B1) >> 24) % 255]


def _sum(weights: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    return np.bitwise_xor.reduce(_PRODUCTS[weights[:, None], symbols], axis=0)


def to_symbols(data: bytes, size: int) -> np.ndarray:
    return np.frombuffer(data + bytes(-len(data) % size), np.uint8).reshape(-1, size)


class ParityEncoder:
    def __init__(self, framing: Framing) -> None:
        self._symbols = np.zeros((framing.parity_span, framing.parity_bytes), np.uint8)
        self._count = 0

    def protect(self, window: int, packet: bytes) -> Parity:
        """What this packet carries for those before it. `packet` is it without that."""
        count, (span, size) = self._count, self._symbols.shape
        data = _sum(_weights(window, np.arange(count - span, count)), self._symbols)
        own = to_symbols(packet, size)
        self._symbols = np.concatenate([self._symbols, own])[-span:]
        self._count += len(own)
        return Parity(window & 255, count & 255, data.tobytes())


def solve(
    symbols: np.ndarray,
    known: np.ndarray,
    first: int,
    sums: Sequence[tuple[int, Parity]],
    span: int,
) -> None:
    """Fills in those of `symbols` that the sums determine, and marks them as `known`.

    The others hold zeros. `first` is the first one's number, and each sum comes with the index of
    the symbol after its last.
    """
    unknown = np.flatnonzero(~known)
    rows = np.zeros((len(sums), len(unknown) + symbols.shape[1]), np.uint8)
    for row, (stop, parity) in zip(rows, sums, strict=True):
        weights = np.zeros(len(symbols), np.uint8)
        weights[stop - span : stop] = _weights(parity.window, first + np.arange(stop - span, stop))
        covered = _sum(weights[stop - span : stop], symbols[stop - span : stop])
        row[:] = np.concatenate([weights[unknown], np.frombuffer(parity.data, np.uint8) ^ covered])
    pivots: list[int] = []
    for column in range(len(unknown)):
        top = len(pivots)
        if not (found := np.flatnonzero(rows[top:, column])).size:
            continue
        rows[[top, top + found[0]]] = rows[[top + found[0], top]]
        pivot = _PRODUCTS[_POWERS[-_LOGS[rows[top, column]] % 255], rows[top]]
        rows ^= _PRODUCTS[rows[:, column, None], pivot]
        rows[top] = pivot
        pivots.append(column)
    for row, column in zip(rows, pivots, strict=False):
        if np.count_nonzero(row[: len(unknown)]) == 1:
            symbols[unknown[column]], known[unknown[column]] = row[len(unknown) :], True
