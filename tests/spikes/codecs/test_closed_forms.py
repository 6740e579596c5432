import numpy as np
import pytest

from lfpae.spikes.codecs import CodecOptions, closed_forms, fit_spike_codec
from lfpae.spikes.codecs.fitting import delta_histogram
from lfpae.spikes.codecs.mapping import to_ranks

BINS = 4000
THESIS = CodecOptions(code_shape="exponential", delta_max=10)
every_case = pytest.mark.parametrize(
    ("channels", "symbols", "mean"),
    [(1, 3, 0.5), (45, 2, 0.03), (45, 5, 0.3), (128, 4, 0.05), (7, 9, 3)],
)
either_shape = pytest.mark.parametrize("options", [CodecOptions(), THESIS])


def measure(name, channels, symbols, mean, options=None):
    """A codec, independent channels new to it, their probabilities, and its rate."""
    rng = np.random.default_rng(channels)
    counts = rng.poisson(mean * rng.uniform(0.2, 1.8, channels), (2, BINS, channels))
    training, values = counts.clip(max=symbols - 1).astype(np.uint16)
    codec = fit_spike_codec(name, training, symbols, options)
    p = closed_forms.probabilities(to_ranks(values, codec.peaks, symbols), symbols)
    return codec, values, p, codec.encode(values).code_bits / values.size


def exactly(bits):
    return pytest.approx(bits, rel=1e-12)


@every_case
@pytest.mark.parametrize("name", ["fixed", "huffman", "huffman_mapped", "huffman_chosen"])
def test_windowed_streams_match_c_2(name, channels, symbols, mean):
    codec, _, p, bits = measure(name, channels, symbols, mean)
    assert bits == exactly(closed_forms.windowed_bits(p, codec.encoders[codec.choices]))
    assert bits >= closed_forms.windowed_entropy(p)
    if name == "fixed":
        assert bits == np.ceil(np.log2(symbols))


@every_case
def test_basic_explicit_streams_match_c_8(channels, symbols, mean):
    codec, _, p, bits = measure("eed", channels, symbols, mean, CodecOptions(event_counts="binary"))
    k_1, m_2 = np.ceil(np.log2([channels, symbols - 1]))
    assert bits == exactly((1 - p[:, 0]).mean() * (k_1 + m_2))
    assert bits == exactly(closed_forms.explicit_bits(p, codec.count_lengths))


@every_case
@either_shape
def test_explicit_streams_match_c_9(channels, symbols, mean, options):
    codec, _, p, bits = measure("eed", channels, symbols, mean, options)
    assert bits == exactly(closed_forms.explicit_bits(p, codec.count_lengths))
    assert bits >= closed_forms.explicit_entropy(p)


@every_case
@either_shape
def test_delta_streams_match_c_17_with_the_escape(channels, symbols, mean, options):
    codec, values, p, bits = measure("ded", channels, symbols, mean, options)
    deltas = delta_histogram(values) / BINS
    codes = codec.count_lengths, codec.delta_lengths, codec.delta_max
    assert bits == exactly(closed_forms.delta_bits(p, deltas, *codes))
    assert bits >= closed_forms.delta_entropy(p, deltas)


@every_case
def test_group_streams_match_c_21_but_for_the_probability_in_their_stops(channels, symbols, mean):
    _, _, p, bits = measure("ged", channels, symbols, mean)
    # Each of the S − 2 stops is there or not, with a standard deviation of at most a half.
    error = (symbols - 2) * 0.5 / np.sqrt(BINS) * np.ceil(np.log2(channels + symbols - 2))
    assert bits == pytest.approx(closed_forms.group_bits(p), rel=1e-12, abs=2 * error / channels)
    assert bits >= closed_forms.group_entropy(p)


def test_the_entropies_of_a_case_worked_by_hand():
    p = np.array([[0.5, 0.25, 0.25], [0.5, 0.5, 0]])
    assert closed_forms.windowed_entropy(p) == exactly((1.5 + 1) / 2)
    # One event a bin, with a bit for its channel; half of them need a bit for the count.
    assert closed_forms.explicit_entropy(p) == exactly((1 + 0.5) / 2)
    assert closed_forms.delta_entropy(p, np.array([1.0, 0])) == exactly(0.5 / 2)
    assert closed_forms.group_entropy(p) == exactly((np.log2(2.5) + 0.25 * np.log2(5)) / 2)


def test_streams_of_real_spikes_match_too(shared_data):
    with np.load(shared_data / "recordings" / "spikes161-reaches.npz") as file:
        values = file["counts"][:100_000].reshape(-1, 50, 161).sum(axis=1).clip(max=2)
    p, deltas = closed_forms.probabilities(values, 3), delta_histogram(values) / len(values)
    codecs = [fit_spike_codec(name, values[:400], 3) for name in ("huffman", "eed", "ded", "ged")]
    huffman, eed, ded, _ = codecs
    assert [codec.encode(values).code_bits / values.size for codec in codecs] == [
        exactly(closed_forms.windowed_bits(p, huffman.encoders)),
        exactly(closed_forms.explicit_bits(p, eed.count_lengths)),
        exactly(closed_forms.delta_bits(p, deltas, ded.count_lengths, ded.delta_lengths, 64)),
        pytest.approx(closed_forms.group_bits(p), rel=1e-3),
    ]
