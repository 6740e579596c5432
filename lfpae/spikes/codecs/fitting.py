"""Each spike codec by name, fitted to training data."""

from numbers import Integral

import numpy as np

from lfpae.checks import one_of
from lfpae.entropy.huffman import code_lengths
from lfpae.errors import LfpaeError
from lfpae.spikes.codecs import static_codes
from lfpae.spikes.codecs.base import MAX_SYMBOLS, SpikeCodec, bits_for, checked_values
from lfpae.spikes.codecs.event_driven import Delimiter, EventDrivenCodec, GroupCodec
from lfpae.spikes.codecs.mapping import histograms, sample, sample_peaks, to_ranks
from lfpae.spikes.codecs.options import CodecOptions
from lfpae.spikes.codecs.windowed import WindowedCodec

EVENT_DRIVEN = ("eed", "ded", "ged")
SPIKE_CODECS = ("fixed", "huffman", "huffman_mapped", "huffman_chosen", *EVENT_DRIVEN)
# Of the exponential that the code for Δ is trained on (equation C.15).
_DELTA_DECAYS = 10.0 ** np.arange(-3, 3)


def fit_spike_codec(
    name: str, training: np.ndarray, symbols: int, options: CodecOptions | None = None
) -> SpikeCodec:
    """`training` is (bins, channels), already saturated to `symbols` − 1."""
    one_of(*SPIKE_CODECS)(name, "A spike codec")
    if not (isinstance(symbols, Integral) and 2 <= symbols <= MAX_SYMBOLS):
        raise LfpaeError(f"A spike codec takes 2 to {MAX_SYMBOLS:,} symbols, not {symbols}.")
    symbols, options = int(symbols), options or CodecOptions()
    training = checked_values(training, symbols)
    if not len(training):
        raise LfpaeError("There are no bins to fit a spike codec to. Give a longer recording.")
    event_driven = name in EVENT_DRIVEN
    mapped = options.map_events if event_driven else name in ("huffman_mapped", "huffman_chosen")
    peaks = sample_peaks(training, symbols, options.histogram_bits) if mapped else None
    fit = _fit_event_driven if event_driven else _fit_windowed
    return fit(name, to_ranks(training, peaks, symbols), symbols, peaks, options)


def _fit_windowed(
    name: str, ranks: np.ndarray, symbols: int, peaks: np.ndarray | None, options: CodecOptions
) -> SpikeCodec:
    choices = np.zeros(ranks.shape[1], np.int32)
    if name == "fixed":
        return WindowedCodec(symbols, static_codes.binary_lengths(symbols)[None], choices)
    counts = histograms(ranks, symbols)
    if name != "huffman_chosen":
        lengths, table_bits = static_codes.static_lengths(counts.sum(axis=0), options.code_shape)
        return WindowedCodec(symbols, lengths[None], choices, peaks, table_bits)
    # With no histogram, the implant has nothing to choose by.
    wanted = options.encoders if options.histogram_bits else 1
    encoders = static_codes.select_encoders(counts, wanted)
    sampled = histograms(sample(ranks, options.histogram_bits), symbols)
    choices = static_codes.coded_bits(sampled, encoders).argmin(axis=1)
    table_bits = static_codes.LENGTH_BITS * encoders.size + len(choices) * bits_for(len(encoders))
    return WindowedCodec(symbols, encoders, choices, peaks, table_bits)


def _fit_event_driven(
    name: str, ranks: np.ndarray, symbols: int, peaks: np.ndarray | None, options: CodecOptions
) -> SpikeCodec:
    channels, delimiter = ranks.shape[1], Delimiter.fit(ranks)
    if name == "ged":
        return GroupCodec(channels, symbols, delimiter, peaks)
    count_lengths, table_bits = None, 0
    if symbols > 2 and options.event_counts == "binary":
        count_lengths = static_codes.binary_lengths(symbols - 1)
    elif symbols > 2:
        counts = histograms(ranks, symbols).sum(axis=0)[1:]
        count_lengths, table_bits = static_codes.static_lengths(counts, options.code_shape)
    if name == "eed":
        return EventDrivenCodec(channels, symbols, delimiter, peaks, table_bits, count_lengths)
    delta_max = min(int(options.delta_max), channels)
    delta_lengths = _delta_lengths(delta_histogram(ranks), delta_max, options.code_shape)
    table_bits += static_codes.LENGTH_BITS * len(delta_lengths)
    return EventDrivenCodec(
        channels, symbols, delimiter, peaks, table_bits, count_lengths, delta_lengths, delta_max
    )


def delta_histogram(values: np.ndarray) -> np.ndarray:
    """How often each Δ from 1 to the number of channels occurs. A bin's first is from channel 0."""
    rows, columns = np.nonzero(values)
    deltas = np.where(np.diff(rows, prepend=-1) > 0, columns + 1, np.diff(columns, prepend=0))
    return np.bincount(deltas - 1, minlength=values.shape[1])


def _delta_lengths(deltas: np.ndarray, delta_max: int, code_shape: str) -> np.ndarray:
    def with_escape(weights: np.ndarray) -> np.ndarray:
        return np.add.reduceat(weights, np.arange(min(delta_max + 1, len(weights))))

    counts = with_escape(deltas)
    if code_shape == "fitted":
        return static_codes.fitted_lengths(counts)
    steps = np.arange(len(deltas))
    codes = [code_lengths(with_escape(np.exp(-decay * steps))) for decay in _DELTA_DECAYS]
    return min(codes, key=lambda lengths: int(counts @ lengths))
