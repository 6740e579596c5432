"""The blocks that the learned transform's closed-form steps are fitted on."""

import numpy as np

from lfpae.training.stages import Stages

_MOST_VALUES = 40_000_000
_MOST_OVERLAP = 3
_LEAST_BLOCKS = 16


def sample_blocks(stages: Stages, block_windows: int) -> tuple[np.ndarray, float]:
    """(blocks, windows, window, channels) in order of time, and how often they cover the data."""
    pool, window = stages.train, stages.window_samples
    channels = pool.counts.shape[1]
    windows = min(block_windows, pool.typical_length // window)
    values = min(_MOST_VALUES, _MOST_OVERLAP * pool.counts.size)
    count = max(values // (windows * window * channels), _LEAST_BLOCKS)
    blocks = pool.spread_windows(np.random.default_rng(stages.seed), count, windows * window)
    return blocks.reshape(count, windows, window, channels), max(blocks.size / pool.counts.size, 1)
