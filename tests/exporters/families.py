"""A small model of every family, and real windows to run it on."""

from functools import cache

import numpy as np

import lfpae
from lfpae.integer.interpreter import to_windows
from tests.paths import STORED

FAMILIES = ["autoencoder-v1", "dense-v1", "transform-v1", "transform-tiny-v1"]


@cache
def stored_graph(family):
    return lfpae.load_model(STORED / family / "model").codec.graph


def own_windows(family, count):
    counts = np.load(STORED / family / "input.npy")
    return to_windows(counts, stored_graph(family).window_samples)[:count]


def real_windows(shared_data, graph, count):
    counts = np.load(shared_data / "recordings/ecog64-test.npy", mmap_mode="r")
    samples = count * graph.window_samples
    return to_windows(np.array(counts[:samples, : graph.channels]), graph.window_samples)
