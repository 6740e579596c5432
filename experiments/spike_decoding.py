"""Behavioural decoding, and what spike errors cost it: python -m experiments.spike_decoding

Each score under errors is the mean of ten folds and three seeds. `p` is that of the two-sided
Wilcoxon rank-sum test of its ten folds against those without errors, as in Even-Chen et al. (2020).
"""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.stats import ranksums

from experiments.common import RECORDINGS, save_results
from lfpae.spikes.binned import Binned
from lfpae.spikes.decoders import (
    DIRECTION_DECODERS,
    VELOCITY_DECODERS,
    DecoderOptions,
    Score,
    score_direction,
    score_velocity,
)
from lfpae.spikes.npz import read_counts
from lfpae.spikes.spike_errors import with_spike_errors

RATES = (1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1)
SEEDS = range(3)
TRAININGS = {"damaged": DecoderOptions(), "clean": DecoderOptions(train_on_received=False)}


def velocity_row(binned: Binned, decoder: str) -> dict[str, Any]:
    last_fifth = score_velocity(binned, decoder, DecoderOptions(folds=5)).folds[-1]
    start = time.process_time()
    ten_folds = score_velocity(binned, decoder, DecoderOptions()).mean
    seconds = time.process_time() - start
    return {"last_fifth": last_fifth, "ten_folds": ten_folds, "ten_folds_cpu_s": seconds}


def against_errors(
    binned: Binned, bin_ms: float, score: Callable[..., Score], decoders: Sequence[str]
) -> dict[str, Any]:
    """Errors are made in the recording's own bins, and decoded in bins of `bin_ms`."""
    sent = binned.rebinned(bin_ms)
    clean = {decoder: score(sent, decoder, DecoderOptions()) for decoder in decoders}
    rows = []
    for rate in RATES:
        copies = [with_spike_errors(binned, rate, seed).rebinned(bin_ms) for seed in SEEDS]
        for decoder in decoders:
            for training, options in TRAININGS.items():
                folds = np.mean([score(sent, decoder, options, copy).folds for copy in copies], 0)
                p = ranksums(folds, clean[decoder].folds).pvalue
                case = {"rate": rate, "decoder": decoder, "trained_on": training}
                rows.append(case | {"score": folds.mean(), "p": p})
    return {
        "spikes_per_ms_and_channel": binned.values.mean() / binned.bin_ms,
        "chance": clean[decoders[0]].chance,
        "without_errors": {decoder: clean[decoder].mean for decoder in decoders},
        "with_errors": rows,
    }


if __name__ == "__main__":
    counts = read_counts(RECORDINGS / "counts95-kinematics.npz")
    reaches = read_counts(RECORDINGS / "spikes161-reaches.npz")
    papers = DecoderOptions(direction_start_ms=160, direction_window_ms=64, direction_parts=1)
    results = {
        "velocity": {decoder: velocity_row(counts, decoder) for decoder in VELOCITY_DECODERS},
        "velocity_against_errors": against_errors(counts, 100, score_velocity, VELOCITY_DECODERS),
        "direction_against_errors": against_errors(
            reaches, 10, score_direction, DIRECTION_DECODERS
        ),
        "direction_in_the_papers_window": {
            decoder: score_direction(reaches, decoder, papers).mean
            for decoder in DIRECTION_DECODERS
        },
    }
    save_results("spike_decoding", "measured on real data, with simulated errors", results)
