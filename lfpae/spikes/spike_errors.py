"""Missed and false spikes, after section 7.5 of Even-Chen et al. (2020)."""

from dataclasses import replace

import numpy as np

from lfpae import checks
from lfpae.checks import Probability
from lfpae.link.faults import flipped_bits
from lfpae.schema import checked
from lfpae.spikes.binned import Binned

_BITS_A_STEP = 1 << 21


def with_spike_errors(binned: Binned, rate: float, seed: int) -> Binned:
    """As if each bit of the raster, one for each millisecond and channel, flipped at `rate`.

    A bin stands for its length in whole milliseconds, and at least one. Its count says how many
    of those bits are set; which they are makes no difference. Any spikes beyond them are kept.
    """
    rate = checked(Probability, rate, "The spike error rate")
    rng = np.random.default_rng(checks.whole(seed, "seed", 0, 2**63 - 1))
    if rate == 0:
        return binned
    bits = max(round(binned.bin_ms), 1)
    dtype = np.promote_types(binned.values.dtype, np.min_scalar_type(bits))
    values = binned.values.astype(dtype, order="C")
    # Both give the same distribution. One draws for each flip, and the other for each bin.
    damage = _flip_each_bit if bits * rate <= 1 else _flip_by_count
    cells, step = values.reshape(-1), max(_BITS_A_STEP // bits, 1)
    for start in range(0, len(cells), step):
        damage(cells[start : start + step], bits, rate, rng)
    return replace(binned, values=values)


def _flip_each_bit(counts: np.ndarray, bits: int, rate: float, rng: np.random.Generator) -> None:
    cell, place = np.divmod(flipped_bits(len(counts) * bits, rate, rng), bits)
    was_set, one = place < counts[cell], counts.dtype.type(1)
    np.subtract.at(counts, cell[was_set], one)
    np.add.at(counts, cell[~was_set], one)


def _flip_by_count(counts: np.ndarray, bits: int, rate: float, rng: np.random.Generator) -> None:
    ones = np.minimum(counts, bits).astype(np.int64)
    counts -= rng.binomial(ones, rate).astype(counts.dtype)
    counts += rng.binomial(bits - ones, rate).astype(counts.dtype)
