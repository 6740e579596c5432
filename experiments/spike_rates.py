"""Bit rate against bin width for each spike codec: python -m experiments.spike_rates

On spikes161-reaches.npz. Each codec is fitted on the first fifth of the bins, and the rest is
written as one payload and decoded. Rates are in bit/s a channel.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from experiments.common import RECORDINGS, save_results
from lfpae.spikes.binned import Binned
from lfpae.spikes.codecs import EVENT_DRIVEN, SPIKE_CODECS, CodecOptions, fit_spike_codec
from lfpae.spikes.codecs.closed_forms import probabilities, windowed_entropy
from lfpae.workflows.study.savolainen import SPIKE_RATES

BINS_MS = (1, 2, 5, 10, 20, 50, 100)
POOLED_UNITS = 3


def thesis_symbols(bin_ms: int) -> int:
    """Section 5.2.1 gives S at six widths. A width between two takes the longer one's."""
    return next((row[0] for ms, row in SPIKE_RATES.items() if bin_ms <= ms), SPIKE_RATES[100][0])


def measure(spikes: Binned, bin_ms: int, saturate: bool, options: CodecOptions) -> dict[str, Any]:
    binned = spikes.rebinned(bin_ms)
    symbols = thesis_symbols(bin_ms) if saturate else int(binned.values.max()) + 1
    training, test = np.split(binned.saturated(symbols).values, [len(binned.values) // 5])
    channel_seconds = test.size * bin_ms / 1e3
    codecs = {}
    for name in SPIKE_CODECS:
        codec = fit_spike_codec(name, training, symbols, options)
        stream = codec.encode(test)
        assert np.array_equal(codec.decode(stream), test)
        codecs[name] = {
            "payload": 8 * len(stream.payload) / channel_seconds,
            "without_delimiters": stream.code_bits / channel_seconds,
            "each_bin_padded": 8 * np.ceil(stream.frame_bits / 8).sum() / channel_seconds,
            "side_bytes": codec.side_bytes,
        }
    entropy = windowed_entropy(probabilities(test, symbols)) * 1e3 / bin_ms
    return {"bin_ms": bin_ms, "symbols": symbols, "entropy": entropy, "codecs": codecs}


def windowed_wins(row: dict[str, Any]) -> bool:
    return min(SPIKE_CODECS, key=lambda name: row["codecs"][name]["payload"]) not in EVENT_DRIVEN


def study(spikes: Binned, saturate: bool, options: CodecOptions) -> dict[str, Any]:
    rows = [measure(spikes, bin_ms, saturate, options) for bin_ms in BINS_MS]
    # Every whole millisecond, from the longest of those widths at which event-driven coding wins.
    last = max((row["bin_ms"] for row in rows if not windowed_wins(row)), default=0)
    finer = (measure(spikes, ms, saturate, options) for ms in range(last + 1, 2 * BINS_MS[-1] + 1))
    return {
        "channels": spikes.channels,
        "spikes_per_s": float(spikes.values.mean()) * 1e3 / spikes.bin_ms,
        "windowed_overtakes": next(filter(windowed_wins, finer), None),
        "rates": rows,
    }


def main() -> None:
    with np.load(RECORDINGS / "spikes161-reaches.npz") as file:
        units = Binned(file["counts"], 1e3 * float(file["bin_s"]), file["reach_bins"])
    # Threshold crossings mix several neurons, and so fire faster than this file's channels.
    whole = units.channels // POOLED_UNITS * POOLED_UNITS
    sums = sum(units.values[:, unit:whole:POOLED_UNITS] for unit in range(POOLED_UNITS))
    results = {
        "saturated": study(units, True, CodecOptions()),
        "saturated_exponential": study(units, True, CodecOptions(code_shape="exponential")),
        "unsaturated": study(units, False, CodecOptions()),
        "pooled_saturated": study(replace(units, values=sums), True, CodecOptions()),
    }
    save_results("spike_rates", "measured on real data", results)


if __name__ == "__main__":
    main()
