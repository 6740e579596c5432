"""Delta Huffman's speed beside FLAC's, on one core: python -m experiments.huffman_speed

Both code the same 96 synthetic channels at 2 kS/s from int16 to bytes and back, in memory. They
take turns, and are timed in CPU seconds. FLAC runs at three levels and in three layouts, and its
fastest encoder and fastest decoder count, even if they differ.
"""

import itertools
import time
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import lfpae
from experiments.common import save_results
from lfpae.codecs.classical.flac import FlacCodec

SECONDS, CHANNELS, REPEATS = 16, 96, 5


def main() -> None:
    training = lfpae.synthetic_recording(seconds=8, channels=CHANNELS, seed=1)
    recording = lfpae.synthetic_recording(seconds=SECONDS, channels=CHANNELS, seed=1)
    counts = recording.segments[0].read(0, recording.samples)
    with TemporaryDirectory() as folder:
        codecs = {"huffman": lfpae.train(training, Path(folder) / "m", model="huffman").model.codec}
    for level, lanes in itertools.product((0, 5, 8), (1, 2, 8)):
        options = {"level": level, "lanes": lanes, "end_to_end": True}
        codecs[f"flac level={level} lanes={lanes}"] = FlacCodec(CHANNELS, 1 << 14, options)
    seconds, sizes = defaultdict(list), {}
    for _, (name, codec) in itertools.product(range(REPEATS), codecs.items()):
        blocks = np.split(counts, range(codec.block_samples, len(counts), codec.block_samples))
        start = time.process_time()
        payloads = [codec.encode_block(block).payload for block in blocks]
        middle = time.process_time()
        decoded = list(map(codec.decode_block, payloads, map(len, blocks)))
        seconds[name].append((middle - start, time.process_time() - middle))
        np.testing.assert_array_equal(np.concatenate(decoded), counts)
        sizes[name] = sum(map(len, payloads))
    speeds = {name: counts.size / np.median(runs, axis=0) / 1e6 for name, runs in seconds.items()}
    fastest = np.max([speed for name, speed in speeds.items() if name != "huffman"], axis=0)
    directions = ("encode", "decode")
    results = {
        name: {
            "bits_per_sample": 8 * sizes[name] / counts.size,
            "million_values_per_s": dict(zip(directions, speed, strict=True)),
        }
        for name, speed in speeds.items()
    }
    results["over_fastest_flac"] = dict(zip(directions, speeds["huffman"] / fastest, strict=True))
    save_results("huffman_speed", "measured on synthetic data", results)


if __name__ == "__main__":
    main()
