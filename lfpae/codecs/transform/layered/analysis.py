"""What the graph computes, compiled for one window. It gives the same integers, several times as
fast as the executor, and straight into the coder's arrays."""

import numpy as np

from lfpae.codecs.transform.layered.parameters import ROW_MULTIPLIER, ROW_SHIFT, Parameters
from lfpae.codecs.transform.layered.state import Tables, Work
from lfpae.jit import at, inline, kernel
from lfpae.simd.integers import LANES, load, repeat, store, total


@inline
def _fold(samples: np.ndarray, length: int) -> None:
    """Sums in the first half; in the second, each sample less its mirror image."""
    for n in range(length >> 1):
        early, late = samples[at(n)], samples[at(length - 1 - n)]
        for c in range(0, len(early), LANES):
            a, b = load(early, c), load(late, c)
            store(early, c, a + b)
            store(late, c, b - a)


@kernel
def analyse(parameters: Parameters, tables: Tables, counts: np.ndarray, work: Work) -> None:
    """Fills `work.rows`, `work.healthy` and `work.sums` from one whole window."""
    folded, width = work.samples, work.samples.shape[1]
    for n in range(len(counts)):
        for c in range(counts.shape[1]):
            folded[at(n), at(c)] = counts[at(n), at(c)]
    length = len(counts)
    while length > tables.spans[0, 1]:
        _fold(folded, length)
        length >>= 1
    multiplier, shift = parameters.constants[ROW_MULTIPLIER], parameters.constants[ROW_SHIFT]
    for row in range(len(counts)):
        weights, out, healthy = tables.dct[at(row)], work.rows[at(row)], work.healthy[at(row)]
        for c in range(0, width, 2 * LANES):
            # Two at a time share their weights. A last one alone is done twice.
            other = min(c + LANES, width - LANES)
            first = second = repeat(0)
            for n in range(tables.spans[at(row), 0], tables.spans[at(row), 1]):
                weight = np.int64(weights[at(n)])
                first = first + load(folded[at(n)], c) * weight
                second = second + load(folded[at(n)], other) * weight
            store(out, c, first)
            store(out, other, second)
        for c in range(width):
            scaled = np.int64(out[at(c)]) * np.int64(multiplier) + (1 << shift >> 1) >> shift
            out[at(c)] = healthy[at(c)] = scaled
        start, component = tables.starts[at(row)], tables.firsts[at(row)]
        for k in range(tables.widths[at(row)]):
            products = repeat(0)
            for c in range(0, width, LANES):
                products = products + load(out, c) * load(tables.bases[at(component + k)], c)
            work.sums[at(start + k)] = total(products)
