"""The blocks that the learned transform's closed-form steps are fitted on."""

import numpy as np

from lfpae.recordings.recording import size_factor
from lfpae.training.stages import Stages
from lfpae.training.windows import WindowPool

_MOST_VALUES = 40_000_000
_MOST_OVERLAP = 3
_LEAST_BLOCKS = 16
_KEPT_FROM_BASES = 4  # one block in so many


def take_basis_pool(stages: Stages, block_windows: int) -> WindowPool | None:
    """For a large array, most of the training data, which then serves its bases and nothing else.

    A sample would have fewer windows than it has channels. And so large a basis flatters the data
    that it was fitted to, so a step that met the ratio there would miss it everywhere else.
    """
    if size_factor(stages.train.counts.shape[1]) == 1:
        return None
    window = stages.window_samples
    pools = stages.train.dealt(block_windows * window, window, _KEPT_FROM_BASES)
    if pools is None:
        return None
    stages.train = pools[1]
    return pools[0]


def sample_blocks(stages: Stages, block_windows: int) -> tuple[np.ndarray, float]:
    """(blocks, windows, window, channels) in order of time, and how often they cover the data."""
    pool, window = stages.train, stages.window_samples
    channels = pool.counts.shape[1]
    windows = min(block_windows, pool.typical_length // window)
    values = min(_MOST_VALUES, _MOST_OVERLAP * pool.counts.size)
    count = max(values // (windows * window * channels), _LEAST_BLOCKS)
    blocks = pool.spread_windows(np.random.default_rng(stages.seed), count, windows * window)
    return blocks.reshape(count, windows, window, channels), max(blocks.size / pool.counts.size, 1)
