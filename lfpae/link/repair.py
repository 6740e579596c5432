"""Holds one stream's packets until those missing before them are repaired, or cannot be."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lfpae.codecs.framing import Framing
from lfpae.link import erasure, packet_v2
from lfpae.link.packet_v2 import Packet


class _Held(NamedTuple):
    packet: Packet
    symbols: np.ndarray
    # The low byte of its first symbol's number.
    first: int


class Repairer:
    """`window` is the next that it will give. It starts at a packet that has come."""

    def __init__(self, framing: Framing, stream: int, window: int) -> None:
        self._framing, self._stream, self.window = framing, stream, window
        self._held: dict[int, _Held] = {}
        self.repaired = 0

    @property
    def latest(self) -> int:
        return max(self._held, default=self.window)

    def __contains__(self, window: int) -> bool:
        return window < self.window or window in self._held

    def add(self, window: int, packet: Packet) -> None:
        assert packet.parity is not None
        place = divmod(window, self._framing.block_windows)
        plain = packet_v2.pack(replace(packet, parity=None), self._stream, *place)
        symbols = erasure.to_symbols(plain, self._framing.parity_bytes)
        self._held[window] = _Held(packet, symbols, packet.parity.symbols)

    def ready(self, ending: bool = False) -> Iterator[tuple[int, Packet]]:
        """The packets that wait no longer, in order. Those that it passes over are lost."""
        while self.window <= self.latest and self._held:
            if self.window not in self._held and not self._repair():
                if not ending and self._may_be_repaired():
                    break
                self.window = min(window for window in self._held if window > self.window)
            yield self.window, self._held[self.window].packet
            self.window += 1
        # A packet has a symbol at least, so no sum reaches further back.
        while len(self._held) > 1 and min(self._held) < self.window - self._framing.parity_span - 1:
            del self._held[min(self._held)]

    def _starts(self) -> dict[int, int]:
        """Where each packet's symbols lie, after a span's worth before the first."""
        starts, end, number = {}, self._framing.parity_span, self._held[min(self._held)].first
        for window in sorted(self._held):
            held = self._held[window]
            starts[window] = end + (held.first - number) % 256
            end, number = starts[window] + len(held.symbols), held.first + len(held.symbols)
        return starts

    def _hole(self, starts: dict[int, int]) -> tuple[int, int, int]:
        """Its first symbol, the one after its last, and the window after it."""
        before = max(window for window in starts if window < self.window)
        after = min(window for window in starts if window > self.window)
        return starts[before] + len(self._held[before].symbols), starts[after], after

    def _may_be_repaired(self) -> bool:
        """Whether enough sums may yet come that reach back to it."""
        starts, latest, span = self._starts(), self.latest, self._framing.parity_span
        start, stop, after = self._hole(starts)
        end = starts[latest] + len(self._held[latest].symbols)
        return (
            after - self.window <= stop - start and max(end - start, latest - self.window) <= span
        )

    def _repair(self) -> bool:
        starts, span = self._starts(), self._framing.parity_span
        start, stop, after = self._hole(starts)
        if not after - self.window <= stop - start <= sum(window >= after for window in starts):
            return False
        symbols = np.zeros((max(starts.values()), self._framing.parity_bytes), np.uint8)
        known, sums = np.zeros(len(symbols), bool), []
        known[:span] = 0 in starts
        for window, at in starts.items():
            packet, own, _ = self._held[window]
            symbols[at : at + len(own)], known[at : at + len(own)] = own[: len(symbols) - at], True
            if packet.parity is not None and not known[at - span : at].all():
                sums.append((at, packet.parity))
        first = self._held[min(starts)].first - span
        erasure.solve(symbols, known, first, sums, span)
        if not known[start:stop].all():
            return False
        plain, found = packet_v2.without_parity(self._framing), {}
        for window in range(self.window, after):
            data = symbols[start:stop].tobytes()
            data = data[: packet_v2.stated_bytes(data, plain)]
            repaired = packet_v2.unpack(data, plain)
            if repaired is None or not packet_v2.is_at(data, plain, self._stream, window):
                return False
            own = erasure.to_symbols(data, self._framing.parity_bytes)
            found[window], start = _Held(repaired, own, (first + start) % 256), start + len(own)
        self._held |= found
        self.repaired += len(found)
        return True
