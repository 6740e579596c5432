"""The kernels for layers that join every input channel to every output, in float32 or bfloat16.

Both add to a float32 `out`. See `conv_kernels` for the arrays' layouts.
"""

import numpy as np

from lfpae.jit import cached_jit
from lfpae.simd import floats as lanes
from lfpae.simd.floats import LANES

Array = np.ndarray
Links = tuple[Array, Array, Array]

kernel = cached_jit(error_model="numpy")

_load_tile, _add_product, _add_outer = lanes.tile_operations(LANES, paired=False)
_, _add_paired_product, _add_paired_outer = lanes.tile_operations(LANES, paired=True)
_load_short_tile, _add_short_product, _ = lanes.tile_operations(LANES // 2, paired=True)


@kernel
def pair_inputs(weight: Array) -> Array:
    """(taps, inputs, outputs) as paired (taps, inputs / 2, outputs)."""
    taps, inputs, outputs = weight.shape
    paired = np.empty((taps, inputs // 2, outputs), np.float32)
    for row in range(taps * inputs // 2):
        for c in range(0, outputs, LANES):
            at = 2 * row * outputs + c
            both = lanes.pair(lanes.load(weight, at), lanes.load(weight, at + outputs))
            lanes.store(paired, row * outputs + c, both)
    return paired


@kernel
def _pair_channels(image: Array) -> Array:
    paired = np.empty((len(image), image.shape[1] // 2), np.float32)
    words, halves = image.ravel().view(np.uint32), paired.ravel().view(np.uint16)
    for i in range(len(words)):
        halves[i] = np.uint32(words[i] + 0x8000) >> 16
    return paired


@kernel
def _pair_pixels(image: Array, pixels: Array, out: Array) -> None:
    channels = image.shape[1]
    for c in range(0, channels, LANES):
        for i in range(0, len(pixels), 2):
            low, high = lanes.load(image, pixels[i] * channels + c), lanes.zeros()
            if i + 1 < len(pixels):
                high = lanes.load(image, pixels[i + 1] * channels + c)
            lanes.store(out, (i >> 1) * channels + c, lanes.pair(low, high))


@kernel
def convolve(image: Array, weight: Array, links: Links, out: Array) -> None:
    """In bfloat16 if `weight` came from `pair_inputs`."""
    paired = weight.shape[1] < image.shape[1]
    if paired:
        image = _pair_channels(image)
    inputs, outputs = image.shape[1], out.shape[1]
    short = inputs % LANES != 0
    for tap in range(len(weight)):
        first, last = links[2][tap], links[2][tap + 1]
        sources, targets = links[0][first:last], links[1][first:last]
        for c in range(0, outputs, LANES):
            for k in range(0, inputs, LANES // 2 if short else LANES):
                corner = (tap * inputs + k) * outputs + c
                if short:
                    rows = _load_short_tile(weight, corner, outputs)
                    for i in range(len(sources)):
                        source, at = sources[i] * inputs + k, targets[i] * outputs + c
                        sums = lanes.load(out, at)
                        lanes.store(out, at, _add_short_product(image, source, rows, sums))
                    continue
                tile = _load_tile(weight, corner, outputs)
                for i in range(len(sources)):
                    source, at = sources[i] * inputs + k, targets[i] * outputs + c
                    sums = lanes.load(out, at)
                    if paired:
                        lanes.store(out, at, _add_paired_product(image, source, tile, sums))
                    else:
                        lanes.store(out, at, _add_product(image, source, tile, sums))


@kernel
def correlate(image: Array, gradient: Array, links: Links, paired: bool, out: Array) -> None:
    """The weights' gradient, in bfloat16 if `paired`."""
    inputs, outputs = image.shape[1], gradient.shape[1]
    room = min(len(image), len(gradient)) // 2 + 1
    values, slopes = np.empty((room, inputs), np.float32), np.empty((room, outputs), np.float32)
    for tap in range(len(out)):
        first, last = links[2][tap], links[2][tap + 1]
        sources, targets = links[0][first:last], links[1][first:last]
        if paired:
            _pair_pixels(image, sources, values)
            _pair_pixels(gradient, targets, slopes)
        for c in range(0, outputs, LANES):
            for k in range(0, inputs, LANES):
                corner = (tap * inputs + k) * outputs + c
                tile = _load_tile(out, corner, outputs)
                if paired:
                    for i in range((len(sources) + 1) // 2):
                        slope = lanes.load(slopes, i * outputs + c)
                        tile = _add_paired_outer(values, i * inputs + k, slope, tile)
                else:
                    for i in range(len(sources)):
                        slope = lanes.load(gradient, targets[i] * outputs + c)
                        tile = _add_outer(image, sources[i] * inputs + k, slope, tile)
                lanes.store_tile(out, corner, outputs, tile)
