"""The spike codecs' speed on one core: python -m experiments.spike_codec_speed

Each codes 30,000 channels of 1 ms bins, Poisson at 20 spikes/s, with one call for every bin as a
live link needs. Speeds are seconds of data for each CPU second, the median of five runs.
"""

import time

import numpy as np

from experiments.common import save_results
from lfpae.spikes.codecs import SPIKE_CODECS, SpikeCodec, fit_spike_codec

CHANNELS, FEW_CHANNELS, BINS, TRAINING_BINS = 30_000, 100, 1000, 200
BIN_S, SPIKES_PER_S, SYMBOLS, REPEATS = 1e-3, 20, 3, 5


def cpu_seconds_a_bin(codec: SpikeCodec, values: np.ndarray) -> np.ndarray:
    """To encode, and to decode."""
    bins, runs = np.split(values, len(values)), []
    for _ in range(REPEATS):
        start = time.process_time()
        streams = list(map(codec.encode, bins))
        middle = time.process_time()
        decoded = list(map(codec.decode, streams))
        runs.append((middle - start, time.process_time() - middle))
        assert np.array_equal(np.concatenate(decoded), values)
    return np.median(runs, axis=0) / len(values)


def main() -> None:
    counts = np.random.default_rng(0).poisson(
        SPIKES_PER_S * BIN_S, (TRAINING_BINS + BINS, CHANNELS)
    )
    counts = counts.clip(max=SYMBOLS - 1).astype(np.uint8)
    results = {}
    for name in SPIKE_CODECS:
        many, few = (
            cpu_seconds_a_bin(
                fit_spike_codec(name, counts[:TRAINING_BINS, :channels], SYMBOLS),
                counts[TRAINING_BINS:, :channels],
            )
            for channels in (CHANNELS, FEW_CHANNELS)
        )
        directions = ("encode", "decode")
        results[name] = {
            "times_real_time": dict(zip(directions, BIN_S / many, strict=True)),
            f"us_a_call_at_{FEW_CHANNELS}_channels": dict(zip(directions, 1e6 * few, strict=True)),
        }
    save_results("spike_codec_speed", "measured on synthetic data", results)
    if slow := [name for name, row in results.items() if row["times_real_time"]["encode"] <= 1]:
        raise SystemExit(f"Slower than real time: {', '.join(slow)}")


if __name__ == "__main__":
    main()
