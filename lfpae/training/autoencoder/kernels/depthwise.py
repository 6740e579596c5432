"""The kernels for 3 × 3 layers with one filter a channel, between a fine image and a coarse one.

The fine image may have a single channel, which all filters share. `patches` holds nine fine pixels
for each coarse one, or OUTSIDE where a tap falls in the padding. All kernels add to `out`.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe import tuple as tuples

from lfpae.simd import floats as lanes
from lfpae.simd.floats import LANES
from lfpae.training.autoencoder.kernels.dense import Array, kernel

TAPS = 9
OUTSIDE = 2**32 - 1

_replace: Any = tuples.tuple_setitem
_load_taps, _, _ = lanes.tile_operations(TAPS, paired=False)
_load_tile, _add_product, _ = lanes.tile_operations(LANES, paired=False)


@kernel
def gather(fine: Array, weight: Array, patches: Array, out: Array) -> None:
    channels, shared = out.shape[1], fine.shape[1] == 1
    for c in range(0, channels, LANES):
        taps = _load_taps(weight, c, channels)
        for pixel in range(len(out)):
            sums = lanes.load(out, pixel * channels + c)
            for tap in range(TAPS):
                source = patches[np.uintp(pixel * TAPS + tap)]
                if source != OUTSIDE:
                    at = source * channels + c
                    values = lanes.repeat(fine, source) if shared else lanes.load(fine, at)
                    sums = lanes.multiply_add(values, taps[tap], sums)
            lanes.store(out, pixel * channels + c, sums)


@kernel
def scatter(coarse: Array, weight: Array, patches: Array, out: Array) -> None:
    channels = coarse.shape[1]
    for c in range(0, channels, LANES):
        taps = _load_taps(weight, c, channels)
        for pixel in range(len(coarse)):
            values = lanes.load(coarse, pixel * channels + c)
            for tap in range(TAPS):
                target = patches[np.uintp(pixel * TAPS + tap)]
                if target != OUTSIDE:
                    at = target * channels + c
                    lanes.store(out, at, lanes.multiply_add(values, taps[tap], lanes.load(out, at)))


@kernel
def scatter_to_one(coarse: Array, weight: Array, patches: Array, out: Array) -> None:
    """Sums over the channels first, with a lane for each tap."""
    channels, filters, flat = coarse.shape[1], weight.ravel(), out.ravel()
    by_channel, sums = np.zeros((LANES, LANES), np.float32), np.empty(LANES, np.float32)
    for c in range(0, channels, LANES):
        for row in range(LANES):
            for tap in range(TAPS):
                by_channel[row, tap] = filters[tap * channels + c + row]
        tile = _load_tile(by_channel, 0, LANES)
        for pixel in range(len(coarse)):
            lanes.store(sums, 0, _add_product(coarse, pixel * channels + c, tile, lanes.zeros()))
            for tap in range(TAPS):
                target = patches[np.uintp(pixel * TAPS + tap)]
                if target != OUTSIDE:
                    flat[target] += sums[tap]


@kernel
def correlate(fine: Array, coarse: Array, patches: Array, out: Array) -> None:
    """The weights' gradient."""
    channels, shared = coarse.shape[1], fine.shape[1] == 1
    for c in range(0, channels, LANES):
        sums = _load_taps(out, c, channels)
        for pixel in range(len(coarse)):
            factors = lanes.load(coarse, pixel * channels + c)
            for tap in range(TAPS):
                source = patches[np.uintp(pixel * TAPS + tap)]
                if source != OUTSIDE:
                    at = source * channels + c
                    values = lanes.repeat(fine, source) if shared else lanes.load(fine, at)
                    sums = _replace(sums, tap, lanes.multiply_add(values, factors, sums[tap]))
        lanes.store_tile(out, c, channels, sums)
