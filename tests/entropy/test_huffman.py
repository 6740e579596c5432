import heapq
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.entropy.huffman import Code, Codebook, Layout, code_lengths, escaped_code
from lfpae.errors import LfpaeError

COUNTS = st.lists(st.integers(0, 40) | st.integers(0, 10**5), min_size=2, max_size=24).filter(any)


def huffmans_total_bits(counts):
    heap, total = sorted(counts), 0
    while len(heap) > 1:
        merged = heapq.heappop(heap) + heapq.heappop(heap)
        heapq.heappush(heap, merged)
        total += merged
    return total


def layout_of(*codes):
    return Layout(np.array(codes, np.int32), packet_rows=1000)


@given(COUNTS)
def test_without_a_limit_the_code_is_huffmans_and_within_a_bit_of_the_entropy(counts):
    lengths, seen = code_lengths(counts), np.array([count for count in counts if count])
    assert np.ldexp(1.0, -lengths.astype(int)).sum() == 1
    assert np.array(counts) @ lengths == huffmans_total_bits(counts)
    excess = (np.array(counts) @ lengths - seen @ np.log2(seen.sum() / seen)) / seen.sum()
    assert -1e-9 <= excess <= 1


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(1, 4)), min_size=2, max_size=6))
def test_limited_codes_are_the_best_that_a_full_search_finds(symbols):
    counts, limits = np.array(symbols).T
    every = itertools.product(*(range(1, limit + 1) for limit in limits))
    allowed = [lengths for lengths in every if sum(2.0**-n for n in lengths) <= 1]
    if not allowed:
        with pytest.raises(ValueError, match="no prefix code"):
            code_lengths(counts, limits)
        return
    lengths = code_lengths(counts, limits)
    assert tuple(lengths) in allowed
    assert counts @ lengths == (np.array(allowed) @ counts).min()


def test_the_thesis_table_2_2():
    skewed = np.array([80, 10, 7, 3])
    a, b = code_lengths([25] * 4), code_lengths(skewed)
    assert (a.tolist(), b.tolist()) == ([2, 2, 2, 2], [1, 2, 3, 3])
    assert skewed @ b == 130  # the thesis misprints 1.4 bits a symbol
    book = Codebook.of([Code(np.arange(4), a), Code(np.arange(4), b)], bits=2)
    (packet,) = book.encode(np.array([[3, 0, 1]], np.uint16), layout_of(0, 1, 1))
    # It sends 11 1 01. The canonical form of its code b has every bit inverted.
    assert packet == bytes([(0b11101 ^ 0b00111) << 3])
    decoded = np.zeros((1, 3), np.uint16)
    book.decode(packet, decoded, layout_of(0, 1, 1))
    assert decoded.tolist() == [[3, 0, 1]]


def test_the_thesis_table_b_2_in_bits_really_written():
    vectors = [[1, 2, 3, 4, 4], [2, 2, 2, 3, 3], [1, 3, 3, 3, 3]]
    histograms = [
        [650, 200, 100, 50, 0],
        [500, 200, 120, 100, 80],
        [300, 300, 200, 100, 100],
        [950, 5, 31, 7, 7],
    ]
    book = Codebook.of([Code(np.arange(5), np.array(lengths)) for lengths in vectors], bits=3)
    best = []
    for histogram in histograms:
        # Eight times over, so that the bytes count the bits of once.
        symbols = np.repeat(np.arange(5, dtype=np.uint16), histogram)[:, None].repeat(8, axis=1)
        best.append(min(len(book.encode(symbols, layout_of(*[k] * 8))[0]) for k in range(3)))
    assert best == [1550, 1980, 2200, 1100]
    assert sum(best) / 4000 == 1.7075


@pytest.mark.parametrize(("limit", "longest"), [(None, 32), (11, 11)])
def test_the_longest_codewords_and_unseen_symbols_round_trip(limit, longest):
    code = escaped_code(np.arange(40), 2 ** np.arange(40), 6, limit)
    assert code.lengths.max() == longest
    book, symbols = Codebook.of([code], bits=6), np.arange(64, dtype=np.uint16)[:, None]
    decoded = np.zeros_like(symbols)
    book.decode(book.encode(symbols, layout_of(0))[0], decoded, layout_of(0))
    assert np.array_equal(decoded, symbols)
    assert limit is None or code.lengths[-1] + 6 <= limit


def test_what_a_code_lacks_is_refused():
    book = Codebook.of([Code(np.array([1]), np.array([1]))], bits=2)
    with pytest.raises(ValueError, match="no codeword"):
        book.encode(np.array([[2]], np.uint16), layout_of(0))
    with pytest.raises(LfpaeError, match="damaged"):
        book.decode(b"\xff", np.zeros((1, 1), np.uint16), layout_of(0))
    with pytest.raises(ValueError, match="no prefix code"):
        Codebook.of([Code(np.arange(3), np.array([1, 1, 2]))], bits=2)
