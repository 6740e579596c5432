"""Behavioural decoding with no errors, and its speed: python -m experiments.spike_decoding"""

import time
from typing import Any

from experiments.common import RECORDINGS, save_results
from lfpae.spikes.binned import Binned
from lfpae.spikes.decoders import (
    DIRECTION_DECODERS,
    VELOCITY_DECODERS,
    DecoderOptions,
    score_direction,
    score_velocity,
)
from lfpae.spikes.npz import read_counts


def velocity_row(binned: Binned, decoder: str) -> dict[str, Any]:
    last_fifth = score_velocity(binned, decoder, DecoderOptions(folds=5)).folds[-1]
    start = time.process_time()
    ten_folds = score_velocity(binned, decoder, DecoderOptions()).mean
    seconds = time.process_time() - start
    return {"last_fifth": last_fifth, "ten_folds": ten_folds, "ten_folds_cpu_s": seconds}


if __name__ == "__main__":
    counts = read_counts(RECORDINGS / "counts95-kinematics.npz")
    reaches = read_counts(RECORDINGS / "spikes161-reaches.npz")
    papers = DecoderOptions(direction_start_ms=160, direction_window_ms=64, direction_parts=1)
    results = {
        "velocity": {decoder: velocity_row(counts, decoder) for decoder in VELOCITY_DECODERS},
        "direction_in_the_papers_window": {
            decoder: score_direction(reaches, decoder, papers).mean
            for decoder in DIRECTION_DECODERS
        },
    }
    save_results("spike_decoding", "measured on real data", results)
