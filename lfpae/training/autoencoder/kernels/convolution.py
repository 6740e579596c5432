"""A narrow convolution and its gradients in Numba, one image at a time so that it stays in cache.

An image is (pixels, channels), with one channel or a multiple of 16. Weights are (taps, inputs,
outputs), or (taps, 1, channels) if depthwise. Padding, strides and transposition are in `links`,
which is (sources, targets, edges), and the input's gradient is a convolution along reversed links.

In a dense layer, tap t joins input pixel sources[i] to output pixel targets[i], for i from edges[t]
to edges[t + 1]. In the others, the fine image's side holds its patches, and the rest are empty.
"""

import numpy as np
from numba import prange

from lfpae.jit import cached_jit
from lfpae.simd import floats as lanes
from lfpae.simd.floats import LANES
from lfpae.training.autoencoder.kernels import dense, depthwise
from lfpae.training.autoencoder.kernels.dense import Array, Links, kernel

_threaded = cached_jit(parallel=True)


@kernel
def _is_dense(weight: Array) -> bool:
    return bool(weight.shape[1] > 1 and weight.shape[2] > 1)


@kernel
def _convolve(image: Array, weight: Array, links: Links, out: Array) -> None:
    if _is_dense(weight):
        dense.convolve(image, weight, links, out)
    elif len(links[0]):
        depthwise.gather(image, weight, links[0], out)
    elif out.shape[1] == 1:
        depthwise.scatter_to_one(image, weight, links[1], out)
    else:
        depthwise.scatter(image, weight, links[1], out)


@kernel
def _correlate(image: Array, gradient: Array, links: Links, bfloat16: bool, out: Array) -> None:
    if _is_dense(out):
        dense.correlate(image, gradient, links, bfloat16, out)
    elif len(links[0]):
        depthwise.correlate(image, gradient, links[0], out)
    else:
        depthwise.correlate(gradient, image, links[1], out)


@kernel
def _forward_image(
    image: Array, weight: Array, bias: Array, links: Links, relu: bool, out: Array
) -> None:
    channels, flat = len(bias), out.reshape(-1)
    if channels == 1:
        flat.fill(bias[0])
    else:
        for pixel in range(len(out)):
            for c in range(0, channels, LANES):
                lanes.store(out, pixel * channels + c, lanes.load(bias, c))
    _convolve(image, weight, links, out)
    if relu:
        for i in range(len(flat)):
            flat[i] = np.float32(0) if flat[i] < 0 else flat[i]


@kernel
def _rectify(gradient: Array, output: Array, out: Array) -> None:
    slopes, values, flat = gradient.reshape(-1), output.reshape(-1), out.reshape(-1)
    for i in range(len(flat)):
        slope = slopes[i]
        flat[i] = slope if values[i] > 0 else np.float32(0)


@kernel
def _add_pixels(image: Array, out: Array) -> None:
    if len(out) == 1:
        out[0] += image.sum()
        return
    for c in range(0, len(out), LANES):
        sums = lanes.load(out, c)
        for pixel in range(len(image)):
            sums = lanes.add(sums, lanes.load(image, pixel * len(out) + c))
        lanes.store(out, c, sums)


@kernel
def _clear(image: Array) -> None:
    image.reshape(-1).fill(0)


@kernel
def _rounded(weight: Array, bfloat16: bool) -> Array:
    return dense.pair_inputs(weight) if bfloat16 and _is_dense(weight) else weight


@_threaded
def forward(
    images: Array, weight: Array, bias: Array, links: Links, relu: bool, bfloat16: bool, out: Array
) -> None:
    taps = _rounded(weight, bfloat16)
    for i in prange(len(images)):
        _forward_image(images[i], taps, bias, links, relu, out[i])


@_threaded
def backward(
    images: Array,
    transposed_weight: Array,
    links: Links,
    relu: bool,
    bfloat16: bool,
    outputs: Array,
    gradients: Array,
    scratch: Array,
    to_images: Array,
    to_weight: Array,
    to_bias: Array,
) -> None:
    """Fills `to_images` unless it is empty. Each thread takes a fixed share of the images, and adds
    to its own row of `to_weight` and `to_bias`, so the sums do not depend on timing."""
    shares, taps = len(scratch), _rounded(transposed_weight, bfloat16)
    for share in prange(shares):
        for i in range(
            len(images) * np.intp(share) // shares, len(images) * (np.intp(share) + 1) // shares
        ):
            gradient = gradients[i]
            if relu:
                gradient = scratch[share]
                _rectify(gradients[i], outputs[i], gradient)
            _add_pixels(gradient, to_bias[share])
            _correlate(images[i], gradient, links, bfloat16, to_weight[share])
            if len(to_images):
                _clear(to_images[i])
                _convolve(gradient, taps, (links[1], links[0], links[2]), to_images[i])
