"""Hypothesis strategies for valid integer graphs with odd shapes and extreme values."""

import numpy as np
from hypothesis import strategies as st

from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.sparsity import Sparsity, kept_mask, lfsr_seeds

KINDS = ["conv", "depthwise", "pointwise", "pruned", "dense", "sum", "max"]
KINDS += ["lookup", "gather", "transpose", "delay", "add"]


def _extreme_or_any(rng, shape, dtype):
    limits = np.iinfo(dtype)
    values = rng.integers(limits.min, limits.max + 1, shape)
    extreme = rng.choice([limits.min, limits.max, 0], shape)
    return np.where(rng.random(shape) < rng.choice([0, 0.5, 1]), extreme, values).astype(dtype)


def _narrow(builder, name, rng, wide, input_stage=False):
    """Requantise and clamp the last tensor, at a scale that leaves some values unclipped."""
    tensor = builder.tensors[builder.last]
    peak, channels = max(map(abs, tensor.range)) + 1, tensor.shape[2]
    limits = [(-128, 127), (0, 255), (-32768, 32767)][rng.integers(3 if wide else 2)]
    scale = np.minimum(limits[1] / peak * 2 ** rng.uniform(-1, 3, channels), 2047)
    bias = rng.integers(-min(peak, 2**23), min(peak, 2**23), channels) // 4
    requantize = ops.requantize_by(scale, bias if rng.random() < 0.7 else None)
    builder.add(f"{name}.requantize", requantize, input_stage=input_stage)
    clamp = ops.Clamp(*limits, activation=limits[0] == 0)
    builder.add(f"{name}.clamp", clamp, input_stage=input_stage)


def _operation(kind, tensor, rng):
    height, width, channels = tensor.shape
    kernel = tuple(int(rng.integers(1, min(size, 3) + 1)) for size in (height, width))
    stride = tuple(int(step) for step in rng.integers(1, 4, 2))
    padding = tuple(int(rng.integers(size)) for size in kernel)
    outputs = int(rng.choice([1, 3, 17, 70]))

    def weights(*shape):
        return _extreme_or_any(rng, shape, np.int8)

    if kind == "pruned":
        kept = int(rng.choice([4, 8, 12]))
        seeds = lfsr_seeds(int(rng.integers(16)), kept)
        methods = [Sparsity("stochastic", kept, seeds), Sparsity("magnitude", kept)]
        sparsity = methods[rng.integers(2)]
        weight = weights(channels, int(rng.choice([16, 80])))
        return ops.Pointwise(weight * kept_mask(weight, sparsity), sparsity)
    low, high = tensor.range
    return {
        "conv": lambda: ops.Conv(weights(*kernel, channels, outputs), stride, padding),
        "depthwise": lambda: ops.Depthwise(weights(*kernel, channels), stride, padding),
        "pointwise": lambda: ops.Pointwise(weights(channels, outputs)),
        "dense": lambda: ops.Dense(weights(tensor.size, outputs)),
        "sum": lambda: ops.Pool("sum", kernel, stride),
        "max": lambda: ops.Pool("max", kernel, stride),
        "lookup": lambda: ops.Lookup(weights(high - low + 1), low),
        "gather": lambda: ops.Gather(rng.integers(tensor.size, size=rng.integers(1, 6, 3))),
        "transpose": lambda: ops.Transpose(tuple(int(axis) for axis in rng.permutation(3))),
    }.get(kind, ops.Delay)()


@st.composite
def graphs_with_windows(draw, kinds=KINDS, wide=None):
    """A graph and a block of windows. `wide` allows 16-bit activations and 32-bit sums."""
    wide = draw(st.booleans()) if wide is None else wide
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    samples, channels = draw(st.integers(1, 13)), draw(st.integers(1, 9))
    builder = GraphBuilder(samples, channels, 32 if wide else 24)
    _narrow(builder, "input", rng, wide, input_stage=True)
    if draw(st.booleans()):
        builder.add("image", ops.Transpose((2, 1, 0)), input_stage=True)
    for i, kind in enumerate(draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=5))):
        source, name = builder.last, f"{kind}{i}"
        tensor = builder.tensors[source]
        if kind in ("dense", "conv") and tensor.bits > 8 and tensor.size > 400:
            continue  # Its total could pass 32 bits, which no split mends.
        builder.add(name, _operation(kind, tensor, rng))
        if kind == "add":
            builder.add(f"{name}.sum", ops.Add(subtract=draw(st.booleans())), source, name)
        if kind == "gather" and draw(st.booleans()):
            indices = rng.integers(tensor.size + builder.tensors[name].size, size=(2, 3, 4))
            builder.add(f"{name}.join", ops.Gather(indices), source, name)
        if kind not in ("max", "lookup", "gather", "transpose", "delay"):
            _narrow(builder, name, rng, wide)
    windows = _extreme_or_any(rng, (draw(st.integers(1, 3)), samples, channels), np.int16)
    return builder.build(), windows
