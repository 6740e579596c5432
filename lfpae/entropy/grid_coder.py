"""Range-codes windows of quantised levels, (rows, columns) each, a packet for each window.

A level's table follows from its mean size in training. With contexts, that mean is multiplied by
how much larger than their own means the levels above it and before it have been.
"""

from dataclasses import dataclass

import numpy as np

from lfpae.entropy.levels import OCTAVE, TABLES, UNARY_LIMIT, code_level, log_scale, table_for
from lfpae.entropy.range_coder import POSITION, end_packet, new_state, start_packet
from lfpae.errors import LfpaeError
from lfpae.jit import at, cached_jit, inline, kernel

# Mean sizes are in 4,096ths of a level.
_UNIT_BITS = 12
_UNIT = 1 << _UNIT_BITS
_LARGEST_SURPRISE = 64 * _UNIT
# Ten unlikely unary bits, the longest escape, the raw bits and a sign.
_MOST_BYTES_A_LEVEL = 32
_NO_TALLY = np.zeros((0, UNARY_LIMIT + 1), np.int64)


@inline
def _table_for_mean(mean: int) -> tuple[int, int]:
    scale = log_scale(max(mean, 1)) - OCTAVE * _UNIT_BITS
    # Below one level, tables are three times as far apart, to reach near-certain zeros.
    return table_for(scale if scale > 0 else scale // 3)


@kernel
def _code_grids(
    means: np.ndarray,
    probabilities: np.ndarray,
    contexts: bool,
    state: np.ndarray,
    data: np.ndarray,
    levels: np.ndarray,
    above: np.ndarray,
    ends: np.ndarray,
    tally: np.ndarray,
) -> None:
    """Write or read `levels`; or, given a `tally`, count the sizes that meet each table."""
    for w in range(len(levels)):
        start_packet(state, data)
        for c in range(levels.shape[2]):
            above[c, 0] = above[c, 1] = 0
        for r in range(levels.shape[1]):
            seen = due = 0
            for c in range(levels.shape[2]):
                mean = local = means[r, c]
                if contexts:
                    local = mean * (_UNIT + seen + above[c, 0]) // (_UNIT + due + above[c, 1])
                table, shift = _table_for_mean(local)
                level = levels[w, r, c]
                if len(tally):
                    tally[at(table), min(abs(level) >> shift, UNARY_LIMIT)] += 1
                else:
                    level = levels[w, r, c] = code_level(
                        state, data, probabilities, table, shift, level
                    )
                size = 0
                if level:
                    size = min(abs(level) * _UNIT * _UNIT // max(mean, _UNIT), _LARGEST_SURPRISE)
                seen += size - (seen >> 3)
                due += min(mean, _UNIT) - (due >> 3)
                above[c, 0] += size - (above[c, 0] >> 3)
                above[c, 1] += min(mean, _UNIT) - (above[c, 1] >> 3)
        if not len(tally):
            end_packet(state, data)
            ends[w] = state[POSITION]


@cached_jit()
def _tables(means: np.ndarray) -> np.ndarray:
    chosen = np.empty((*means.shape, 2), np.uint8)
    for group, column in np.ndindex(means.shape):
        chosen[group, column] = _table_for_mean(means[group, column])
    return chosen


@dataclass(frozen=True, eq=False)
class GridCoder:
    # For each row, the group of rows that it shares statistics with.
    row_groups: np.ndarray
    # (groups, columns) of uint8: 8·log₂ of the mean size.
    log_means: np.ndarray
    # (TABLES, UNARY_LIMIT) of uint16: P(size > i | size ≥ i).
    probabilities: np.ndarray
    contexts: bool

    def __post_init__(self) -> None:
        """The kernel checks no index, so all that it relies on is checked here."""
        means, probabilities = self.log_means, self.probabilities
        if means.dtype != np.uint8 or means.ndim != 2 or not means.size:
            raise ValueError("its mean sizes have the wrong type or shape")
        if probabilities.dtype != np.uint16 or probabilities.shape != (TABLES, UNARY_LIMIT):
            raise ValueError("its probabilities have the wrong type or shape")
        if not probabilities.all() or self.row_groups.max() >= len(means):
            raise ValueError("a probability is zero, or a row has no statistics")

    @classmethod
    def fit(cls, levels: np.ndarray, row_groups: np.ndarray, contexts: bool) -> "GridCoder":
        sizes = np.abs(levels).sum(axis=0)
        groups = [sizes[row_groups == group] for group in range(row_groups.max() + 1)]
        # A little is added, since a level that training never saw is not impossible.
        means = np.array([(rows.sum(0) + 0.1) / (len(rows) * len(levels)) for rows in groups])
        log_means = np.rint(OCTAVE * np.log2(means * _UNIT)).clip(0, 255).astype(np.uint8)
        tally = np.zeros((TABLES, UNARY_LIMIT + 1), np.int64)
        even = cls(row_groups, log_means, np.full(tally[:, 1:].shape, 2**15, np.uint16), contexts)
        even._run(False, np.zeros(0, np.uint8), levels, tally)
        reached = tally[:, ::-1].cumsum(axis=1)[:, ::-1]
        probabilities = 2**16 * (reached[:, 1:] + 0.5) / (reached[:, :-1] + 1)
        return cls(
            row_groups, log_means, probabilities.clip(2, 2**16 - 2).astype(np.uint16), contexts
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_groups), self.log_means.shape[1]

    @property
    def _means(self) -> np.ndarray:
        logs = self.log_means.astype(np.int64)
        return OCTAVE + (logs & OCTAVE - 1) << (logs >> 3) >> 3

    def tables(self) -> np.ndarray:
        """(groups, columns, 2) of uint8: without contexts, each level's table and its raw bits."""
        return _tables(self._means)

    def encode(self, levels: np.ndarray) -> tuple[bytes, ...]:
        data = np.empty(_MOST_BYTES_A_LEVEL * levels.size + 2 * len(levels), np.uint8)
        ends = self._run(False, data, levels)
        return tuple(part.tobytes() for part in np.split(data, ends)[:-1])

    def decode(self, payload: bytes, windows: int) -> np.ndarray:
        levels = np.zeros((windows, *self.shape), np.int64)
        if self._run(True, np.frombuffer(payload, np.uint8).copy(), levels)[-1] != len(payload):
            raise LfpaeError("A payload is damaged, or is not this model's: its length is wrong.")
        return levels

    def _run(
        self, reading: bool, data: np.ndarray, levels: np.ndarray, tally: np.ndarray = _NO_TALLY
    ) -> np.ndarray:
        if levels.shape[1:] != self.shape:
            raise ValueError(f"levels of {levels.shape[1:]} do not fit a coder of {self.shape}")
        above, ends = np.zeros((self.shape[1], 2), np.int64), np.zeros(len(levels), np.int64)
        model = (self._means[self.row_groups], self.probabilities.copy(), self.contexts)
        levels = np.ascontiguousarray(levels, np.int64)
        _code_grids(*model, new_state(reading), data, levels, above, ends, tally)
        return ends
