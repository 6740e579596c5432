"""Entropy-coded autoencoders with made-up constants, which only encode."""

import numpy as np

from lfpae.codecs.autoencoder.coded import CodedAutoencoderCodec, LatentTransform
from lfpae.entropy.grid_coder import GridCoder
from lfpae.entropy.levels import TABLES, UNARY_LIMIT
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder


def any_int16(rng, shape):
    """Of every magnitude, with many at the ends."""
    values = rng.integers(-(2**15), 2**15, shape) >> rng.integers(0, 16, shape)
    ends = rng.choice([-(2**15), 2**15 - 1], shape)
    return np.where(rng.random(shape) < 0.2, ends, values).astype(np.int16)


def any_coded_codec(seed):
    """With counts for it. Its latents are the counts themselves."""
    rng = np.random.default_rng(seed)
    groups, samples, channels = rng.integers(1, 5, 3).tolist()
    builder = GraphBuilder(groups * samples, channels)
    builder.add("latents", ops.Clamp(-32767, 32767))
    group = samples * channels
    shape = (int(rng.integers(1, group + 1)), group)
    shifts = rng.integers(0, 41, shape[0]).astype(np.uint8)
    transform = LatentTransform(
        any_int16(rng, group), any_int16(rng, shape), shifts, np.ones(shape, np.float32)
    )
    log_means = rng.integers(0, 256, (1, shape[0])).astype(np.uint8)
    probabilities = any_int16(rng, (TABLES, UNARY_LIMIT)).view(np.uint16).clip(min=1)
    tables = GridCoder(np.zeros(groups, np.intp), log_means, probabilities, contexts=False)
    counts = any_int16(rng, (int(rng.integers(1, 8 * groups * samples)), channels))
    return CodedAutoencoderCodec(builder.build(), transform, tables, b""), counts
