"""The learned transform's decoder as compiled code. `TransformDecoder` is the same in torch.

It skips the rows that are zero throughout a block, and rounds as it stores. A block's windows lie
side by side in the lanes, so no window's result depends on which others came with it.
"""

from typing import Any, NamedTuple

import numpy as np

from lfpae.jit import cached_jit
from lfpae.simd import floats
from lfpae.simd.floats import LANES

TILE = floats.REGISTER_ROWS
# Whole tiles on any processor.
PADDING = 8
_, _, _add_outer = floats.tile_operations(TILE, paired=False)
_kernel = cached_jit(error_model="numpy")
_bare = cached_jit(error_model="numpy", _nrt=False, forceinline=True)
# The two parts of a coefficient: as much as is within its limits, and the rest.
_WITHIN, _BEYOND = range(2)


class Tables(NamedTuple):
    """Channels are padded to whole lanes; samples, patterns and rows to `PADDING`."""

    # For each row: its first coefficient (and then the count of them), and its first component.
    row_starts: np.ndarray
    first_components: np.ndarray
    limits: np.ndarray  # (coefficients,)
    spatial: np.ndarray  # (2, components, channels)
    # The smoother; these are empty without one.
    to_patterns: np.ndarray  # (2, components, patterns)
    pattern_limits: np.ndarray  # (patterns, smoothed rows), unpadded
    pattern_groups: np.ndarray  # (patterns,)
    # How many rows are smoothed in each pattern, and how many patterns in each row.
    pattern_rows: np.ndarray
    row_patterns: np.ndarray
    filter_parts: int  # 3, or 5 with lookahead
    filters: np.ndarray  # (groups, each part's rows, rows)
    from_patterns: np.ndarray  # (patterns, channels)
    # (2, rows, half the samples): the part of each row that is symmetric in time, and the rest.
    # A cosine has only one, which `has_half` tells.
    temporal: np.ndarray
    has_half: np.ndarray
    offset: np.ndarray
    # For spilled rows, unpadded.
    spread: np.ndarray
    row_units: np.ndarray
    row_offsets: np.ndarray


@_bare
def _add_product(tile: Any, a: np.ndarray, column: int, b: np.ndarray, lane: int) -> Any:
    """tile + a[:, column : column + TILE].T @ b[:, lane : lane + LANES]"""
    for term in range(len(a)):
        values = floats.load(b, term * b.shape[1] + lane)
        tile = _add_outer(a, term * a.shape[1] + column, values, tile)
    return tile


@_bare
def _split(tables: Tables, decoded: np.ndarray, amounts: np.ndarray, parts: np.ndarray) -> None:
    """Fills `amounts`, (2, coefficients, windows), and how many of the two each row needs."""
    for w in range(len(decoded)):
        for j in range(decoded.shape[1]):
            amounts[_WITHIN, j, w] = decoded[w, j]
    for row in range(len(parts)):
        used = floats.zeros()
        beyond = floats.zeros()
        for j in range(tables.row_starts[row], tables.row_starts[row + 1]):
            whole = floats.load(amounts, j * LANES)
            within = floats.limit(whole, floats.repeat(tables.limits, j))
            rest = floats.subtract(whole, within)
            floats.store(amounts, j * LANES, within)
            floats.store(amounts[_BEYOND], j * LANES, rest)
            used = floats.multiply_add(whole, whole, used)
            beyond = floats.multiply_add(rest, rest, beyond)
        parts[row] = 2 if floats.any_set(beyond) else int(floats.any_set(used))


@_bare
def _find_patterns(
    tables: Tables, amounts: np.ndarray, parts: np.ndarray, patterns: np.ndarray
) -> None:
    """`patterns` is (patterns, smoothed rows, windows)."""
    for row in range(patterns.shape[1]):
        start, stop = tables.row_starts[row], tables.row_starts[row + 1]
        first = tables.first_components[row]
        for p in range(0, tables.row_patterns[row], TILE):
            tile = floats.fill_tile(floats.zeros())
            for part in range(parts[row]):
                weights = tables.to_patterns[part, first : first + stop - start]
                tile = _add_product(tile, weights, p, amounts[part, start:stop], 0)
            floats.store_tile(
                patterns, (p * patterns.shape[1] + row) * LANES, patterns[0].size, tile
            )


@_bare
def _smooth(
    tables: Tables,
    patterns: np.ndarray,
    inside: np.ndarray,
    features: np.ndarray,
    changes: np.ndarray,
) -> None:
    """Fills `changes`, (rows, patterns, windows). `inside` is 1 at 1 + each window's number."""
    has_earlier = floats.multiply(floats.load(inside, 0), floats.load(inside, 1))
    has_later = floats.load(inside, 2)
    for p in range(len(tables.pattern_groups)):
        rows = tables.pattern_rows[p]
        for row in range(rows):
            at = (p * patterns.shape[1] + row) * LANES
            own = floats.limit(
                floats.load(patterns, at), floats.repeat(tables.pattern_limits[p], row)
            )
            earlier, later = floats.neighbours(own)
            with_edges = floats.multiply(own, has_earlier), floats.multiply(own, has_later)
            for part, values in enumerate((own, earlier, with_edges[0], later, with_edges[1])):
                floats.store(features, (part * rows + row) * LANES, values)
        filters = tables.filters[tables.pattern_groups[p], : tables.filter_parts * rows]
        for row in range(0, rows, TILE):
            tile = _add_product(floats.fill_tile(floats.zeros()), filters, row, features, 0)
            floats.store_tile(changes, (row * changes.shape[1] + p) * LANES, changes[0].size, tile)


@_bare
def _fill_row(
    tables: Tables,
    amounts: np.ndarray,
    parts: int,
    changes: np.ndarray,
    row: int,
    rows: np.ndarray,
    slot: int,
) -> None:
    """Across channels, into `rows[:, slot]`. `changes` is (patterns, windows), or empty."""
    start, stop = tables.row_starts[row], tables.row_starts[row + 1]
    first, width = tables.first_components[row], rows.shape[2]
    for channel in range(0, width, LANES):
        for w in range(0, len(rows), TILE):
            tile = floats.fill_tile(floats.zeros())
            for part in range(parts):
                weights = tables.spatial[part, first:]
                tile = _add_product(tile, amounts[part, start:stop], w, weights, channel)
            tile = _add_product(tile, changes, w, tables.from_patterns, channel)
            floats.store_tile(
                rows, (w * rows.shape[1] + slot) * width + channel, rows[0].size, tile
            )


@_bare
def _along_time(tile: Any, half: Any, sample: int, rows: np.ndarray, channel: int) -> Any:
    weights, slots = half
    for term in range(len(slots)):
        values = floats.load(rows, slots[term] * rows.shape[1] + channel)
        tile = _add_outer(weights, term * weights.shape[1] + sample, values, tile)
    return tile


@_bare
def write_window(
    offsets: np.ndarray, even: Any, odd: Any, rows: np.ndarray, counts: np.ndarray
) -> None:
    """From both ends at once. `even` and `odd` each hold weights, and the slots of their rows."""
    samples, width = counts.shape
    for channel in range(0, width, LANES):
        offset = floats.load(offsets, channel)
        for first in range(0, samples + 1 >> 1, TILE):
            shared = _along_time(floats.fill_tile(offset), even, first, rows, channel)
            opposed = _along_time(floats.fill_tile(floats.zeros()), odd, first, rows, channel)
            for i in range(TILE):
                early, late = first + i, samples - 1 - first - i
                if early <= late:
                    at_late = floats.subtract(shared[i], opposed[i])
                    floats.store_counts(counts, late * width + channel, at_late)
                    at_early = floats.add(shared[i], opposed[i])
                    floats.store_counts(counts, early * width + channel, at_early)


@_kernel
def _aligned(shape: tuple[int, int, int]) -> np.ndarray:
    """Unset float32 in which no lanes straddle two lines of the cache."""
    size = shape[0] * shape[1] * shape[2]
    room = np.empty(size + LANES, np.float32)
    skip = -np.int64(room.ctypes.data) // 4 % LANES
    return room[skip : skip + size].reshape(shape)


@_kernel
def _half(tables: Tables, half: int, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    slots = np.flatnonzero(tables.has_half[half][used])
    return tables.temporal[half][used[slots]], slots


@_kernel
def synthesise(
    tables: Tables,
    decoded: np.ndarray,
    spilled: np.ndarray,
    sent_rows: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Up to `LANES` windows into `counts`, (windows, samples, padded channels)."""
    windows, channels = len(decoded), len(tables.spread)
    amounts = _aligned((2, decoded.shape[1], LANES))
    if windows < LANES:
        amounts[_WITHIN] = 0
    parts = np.empty(len(tables.first_components), np.int64)
    _split(tables, decoded, amounts, parts)

    count, smoothed = tables.pattern_limits.shape
    patterns = _aligned((tables.to_patterns.shape[2], smoothed, LANES))
    _find_patterns(tables, amounts, parts, patterns)
    inside = np.zeros(LANES + 2, np.float32)
    inside[1 : 1 + windows] = 1
    changes = _aligned((smoothed + TILE, count, LANES))
    _smooth(tables, patterns, inside, _aligned((1, 5 * smoothed, LANES))[0], changes)

    wanted = parts + tables.row_patterns > 0
    for w in range(windows):
        for row in range(len(parts)):
            wanted[row] |= spilled[w, row]
    used: Any = np.flatnonzero(wanted)
    rows = _aligned((-(-windows // TILE) * TILE, len(used), len(tables.offset)))
    for slot, row in enumerate(used):
        change = changes[min(row, smoothed), : tables.row_patterns[row]]
        _fill_row(tables, amounts, parts[row], change, row, rows, slot)

    even, odd = _half(tables, 0, used), _half(tables, 1, used)
    for w in range(windows):
        for slot, row in enumerate(used):
            if spilled[w, row]:
                for c in range(channels):
                    value = (
                        sent_rows[w, row, c] * tables.row_units[row] - tables.row_offsets[row, c]
                    )
                    rows[w, slot, c] = value * tables.spread[c]
        write_window(tables.offset, even, odd, rows[w], counts[w])
