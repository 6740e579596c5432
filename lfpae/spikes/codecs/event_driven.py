"""Event-driven codecs: only a bin's active channels are sent (thesis, chapter 5 and appendix C).

The thesis does not say how a receiver finds the end of a bin. Here each frame starts with its
number of events, under a static Huffman code, and the rest of the frame is the thesis's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lfpae.entropy.huffman import code_lengths
from lfpae.entropy.huffman_kernels import MAX_CODE_BITS
from lfpae.spikes.codecs import event_kernels as kernels
from lfpae.spikes.codecs.base import SpikeCodec, bits_for
from lfpae.spikes.codecs.static_codes import LENGTH_BITS, book_of

_MOST_USUAL_EVENTS = 4095
# A Δ, its quotient and remainder, and a count; more than an id and a stop, or a delimiter.
_MOST_BYTES_AN_EVENT = 4 * MAX_CODE_BITS // 8
_NO_CODE = np.ones(1, np.uint8)


@dataclass(frozen=True, eq=False)
class Delimiter:
    """A code for the numbers of events from `least_events` on. The last codeword is the escape."""

    least_events: int
    lengths: np.ndarray

    @classmethod
    def fit(cls, ranks: np.ndarray) -> Self:
        events = np.count_nonzero(ranks, axis=1)
        least = max(int(events.min()), int(np.median(events)) - _MOST_USUAL_EVENTS // 2)
        usual = events[(least <= events) & (events < least + _MOST_USUAL_EVENTS)]
        counts = np.bincount(usual - least, minlength=1)
        # A new bin falls outside the range of n earlier ones about twice in n times.
        return cls(least, code_lengths(np.append(counts + 0.5, len(events) - len(usual) + 2)))

    def table_bits(self, channels: int) -> int:
        return 2 * bits_for(channels + 1) + LENGTH_BITS * len(self.lengths)


def escape_bits(channels: int, delta_max: int) -> tuple[int, int]:
    """θγ and θB of table C.1: the widths of a long Δ's quotient and remainder."""
    return bits_for(max((channels - 1) // delta_max, 1)), bits_for(delta_max)


class EventDrivenCodec(SpikeCodec):
    """Each event is its channel and its count: explicit (EED), or as a Δ if that has a code (DED).

    `count_lengths` are for counts from 1. `delta_lengths` are for Δ from 1 to `delta_max`, and
    then for the escape if there are more channels than that.
    """

    def __init__(
        self,
        channels: int,
        symbols: int,
        delimiter: Delimiter,
        peaks: np.ndarray | None = None,
        table_bits: int = 0,
        count_lengths: np.ndarray | None = None,
        delta_lengths: np.ndarray | None = None,
        delta_max: int = 0,
    ) -> None:
        super().__init__(channels, symbols, peaks, table_bits + delimiter.table_bits(channels))
        self.delimiter, self.count_lengths = delimiter, count_lengths
        self.delta_lengths, self.delta_max = delta_lengths, delta_max
        codes = (delimiter.lengths, count_lengths, delta_lengths)
        self._tables = book_of([_NO_CODE if code is None else code for code in codes]).tables
        self._fields = kernels.Fields(
            symbols,
            delimiter.least_events,
            len(delimiter.lengths) - 1,
            bits_for(channels + 1),
            self._id_bits(),
            delta_max,
            *escape_bits(channels, max(delta_max, 1)),
        )

    def _id_bits(self) -> int:
        return bits_for(self.channels)

    def _room(self, ranks: np.ndarray) -> np.ndarray:
        return np.empty((np.count_nonzero(ranks) + len(ranks)) * _MOST_BYTES_AN_EVENT, np.uint8)

    def _write(self, ranks: np.ndarray, frame_bits: np.ndarray) -> tuple[np.ndarray, int]:
        out = self._room(ranks)
        size, code_bits = kernels.write_events(self._tables, self._fields, ranks, out, frame_bits)
        return out[:size], code_bits

    def _read(self, padded: np.ndarray, ranks: np.ndarray) -> tuple[int, int, int]:
        return kernels.read_events(self._tables, self._fields, padded, ranks)


class GroupCodec(EventDrivenCodec):
    """Channels in groups of equal count, with a stop before each group but the first (GED)."""

    def _id_bits(self) -> int:
        return bits_for(self.channels + self.symbols - 2)

    def _write(self, ranks: np.ndarray, frame_bits: np.ndarray) -> tuple[np.ndarray, int]:
        out = self._room(ranks)
        lists = np.full(self.symbols, -1, np.int64), np.empty(self.channels, np.int64)
        arguments = self._tables, self._fields, ranks, out, frame_bits, *lists
        size, code_bits = kernels.write_groups(*arguments)
        return out[:size], code_bits

    def _read(self, padded: np.ndarray, ranks: np.ndarray) -> tuple[int, int, int]:
        return kernels.read_groups(self._tables, self._fields, padded, ranks)
