"""The worked examples of Savolainen's thesis, in bits really written."""

import numpy as np
import pytest

from lfpae.spikes.codecs import CodecOptions, closed_forms, fit_spike_codec, static_codes
from lfpae.spikes.codecs.mapping import from_ranks, to_ranks
from lfpae.spikes.codecs.windowed import WindowedCodec

TABLE_B_2 = np.array(
    [
        [650, 200, 100, 50, 0],
        [500, 200, 120, 100, 80],
        [300, 300, 200, 100, 100],
        [950, 5, 31, 7, 7],
    ]
)


def frame(codec, counts):
    """One bin's bits as text, without its delimiter."""
    stream = codec.encode(np.array([counts]))
    assert codec.decode(stream).tolist() == [list(counts)]
    text = "".join(f"{byte:08b}" for byte in stream.payload)
    return text[stream.frame_bits[0] - stream.code_bits : stream.frame_bits[0]]


def fitted(name, counts, symbols, **options):
    return fit_spike_codec(name, np.array([counts]), symbols, CodecOptions(**options))


def test_plain_binary_of_section_4_1_1():
    assert frame(fitted("fixed", [1, 7, 0], 8), [1, 7, 0]) == "001 111 000".replace(" ", "")


def test_table_2_2_sends_11101():
    codec = WindowedCodec(4, np.array([[2, 2, 2, 2], [1, 2, 3, 3]]), np.array([0, 1, 1]))
    assert frame(codec, [3, 0, 1]) == "11010"
    # Its encoder b is our canonical code with every bit inverted.
    tables = codec.book.tables
    tables.words[4:], tables.fast[1] = [0b1, 0b01, 0b001, 0b000], tables.fast[1, ::-1].copy()
    assert frame(codec, [3, 0, 1]) == "11101"


def test_the_mean_length_in_table_2_2_b_is_1_3_not_1_4():
    values = np.repeat(np.arange(4), [80, 10, 7, 3])[:, None]
    assert fit_spike_codec("huffman", values, 4).encode(values).code_bits == 130


def test_table_4_3_needs_10_where_it_prints_01():
    codec = fitted("huffman", [0], 3, code_shape="exponential")
    assert [frame(codec, [count]) for count in range(3)] == ["0", "10", "11"]


def test_the_decaying_exponential_gives_lengths_that_rise_by_one():
    for symbols in range(2, 34):
        lengths = static_codes.exponential_lengths(symbols)
        assert lengths.tolist() == [*range(1, symbols), symbols - 1]


def test_table_b_2_comes_to_1_7075_bits():
    encoders = np.array([[1, 2, 3, 4, 4], [2, 2, 2, 3, 3], [1, 3, 3, 3, 3]])
    assert sorted(encoders.tolist()) == static_codes.sorted_length_vectors(5).tolist()
    bits = static_codes.coded_bits(TABLE_B_2, encoders)
    assert bits.min(axis=1).tolist() == [1550, 1980, 2200, 1100]
    values = np.stack([np.repeat(np.arange(5), counts) for counts in TABLE_B_2], axis=1)
    codec = fit_spike_codec("huffman_chosen", values, 5, CodecOptions(histogram_bits=10))
    np.testing.assert_array_equal(codec.encoders[codec.choices], encoders[[0, 0, 1, 2]])
    assert codec.encode(values).code_bits / values.size == 1.7075
    assert closed_forms.windowed_bits(TABLE_B_2 / 1000, encoders[[0, 0, 1, 2]]) == pytest.approx(
        1.7075
    )


def test_selection_drops_the_encoder_that_is_missed_least():
    # Of table B.2's three, the loss of the last costs 9 bits, and then that of the second 100.
    assert static_codes.select_encoders(TABLE_B_2, 2).tolist() == [[1, 2, 3, 4, 4], [2, 2, 2, 3, 3]]
    assert static_codes.select_encoders(TABLE_B_2, 1).tolist() == [[1, 2, 3, 4, 4]]


def test_the_sort_goes_outward_from_the_peak():
    values, peaks = np.repeat(np.arange(5, dtype=np.uint16)[:, None], 5, axis=1), np.arange(5)
    ranks = to_ranks(values, peaks, 5)
    assert ranks.T.tolist() == [
        [0, 1, 2, 3, 4],
        [1, 0, 2, 3, 4],
        [3, 1, 0, 2, 4],
        [4, 3, 1, 0, 2],
        [4, 3, 2, 1, 0],
    ]
    np.testing.assert_array_equal(from_ranks(ranks, peaks, 5), values)


def test_the_histogram_holds_only_the_first_bins():
    training = np.array([2, 2, 2, 1] + [1] * 20)[:, None]
    for bits, peak in ((2, 2), (3, 1)):
        codec = fit_spike_codec("huffman_mapped", training, 4, CodecOptions(histogram_bits=bits))
        assert codec.peaks.tolist() == [peak]


def test_mapping_pays_on_an_envelope_whose_channels_differ_in_level():
    rng = np.random.default_rng(0)
    envelope = rng.normal(rng.uniform(20, 100, 12), 2, (600, 12)).round().astype(np.uint8)
    plain, mapped, chosen = (
        fit_spike_codec(name, envelope[:200], 128).encode(envelope[200:]).code_bits / 4800
        for name in ("huffman", "huffman_mapped", "huffman_chosen")
    )
    # A normal distribution with a deviation of 2 steps has an entropy of 3.05 bits.
    assert plain > 5.5 and 3 < mapped < 3.5 and 3 < chosen < 3.5


def test_the_explicit_example():
    codec = fitted("eed", [2, 1, 4, 0], 5, event_counts="binary")
    assert frame(codec, [2, 1, 4, 0]) == "0001 0100 1011".replace(" ", "")


def test_a_delta_of_45_is_an_escape_then_4_and_5():
    counts = [0] * 44 + [1] + [0] * 55
    # The escape is all that training saw, so it gets the codeword 0. Each field is sent less 1.
    assert frame(fitted("ded", counts, 2, delta_max=10), counts) == f"0{4 - 1:04b}{5 - 1:04b}"


def test_the_group_example():
    counts = [2, 1, 4, 1, 0, 2]
    # 2 4 stop₂ 1 6 stop₄ 3, with ids from 0 and stop₂ = 6. By C.19 an empty group has no stop.
    words = "".join(f"{word:04b}" for word in (1, 3, 6, 0, 5, 8, 2))
    assert frame(fitted("ged", counts, 5), counts) == words


def test_two_channels_and_four_symbols_share_two_bits():
    codec = fitted("ged", [1, 1], 4)
    assert [frame(codec, counts) for counts in ([1, 1], [2, 3])] == ["0001", "10001101"]


def test_with_two_symbols_explicit_and_group_coding_are_the_same():
    values = np.random.default_rng(0).random((50, 100)) < 0.05
    eed, ged = (fit_spike_codec(name, values, 2).encode(values).payload for name in ("eed", "ged"))
    assert eed == ged
