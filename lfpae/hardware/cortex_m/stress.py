"""Inputs that drive the layered transform's work as high as it will go."""

from collections.abc import Iterator

import numpy as np

from lfpae.recordings.counts import COUNT_MAX, COUNT_MIN


def _signals(calm: np.ndarray, window: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    shape = samples, channels = calm.shape
    noise, windows = rng.uniform(COUNT_MIN, COUNT_MAX, shape), np.arange(samples) // window
    # Each failing channel is half as loud as the one before, so that each stands out in its turn.
    failing = 0.6 ** rng.permutation(channels)
    shared = rng.uniform(COUNT_MIN, COUNT_MAX, (samples, 1))
    # The buffer drains in a quiet window, and the step falls: the next is coded many times.
    bursts = (windows % 4 == 3)[:, None]
    return {
        "full-scale noise": noise,
        "rails": rng.choice([COUNT_MIN, COUNT_MAX], shape),
        "failing channels": calm + noise * failing,
        "failing neighbours": calm + noise * np.sort(failing),
        "dead channels": calm * (rng.random(channels) < 0.8),
        "faint noise": calm + noise / 300,
        "bursts after silence": noise * bursts,
        "failures in shared noise": (shared + noise * failing) * bursts,
        "jumping offsets": calm + noise[windows // 2] + noise * failing,
    }


def stressful_inputs(
    calm: np.ndarray, window: int, seed: int = 0
) -> Iterator[tuple[str, np.ndarray, np.ndarray | None]]:
    """Each one's name, counts and blanked samples, in the shape of the ordinary signal `calm`."""
    rng = np.random.default_rng(seed)
    masks = {
        "": None,
        ", blanked at random": rng.random(calm.shape) < 0.3,
        ", every other sample blanked": np.indices(calm.shape).sum(0) % 2 == 1,
    }
    for name, values in _signals(calm, window, rng).items():
        counts = values.clip(COUNT_MIN, COUNT_MAX).astype(np.int16)
        for blanking, mask in masks.items():
            yield name + blanking, counts, mask
