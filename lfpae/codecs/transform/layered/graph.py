"""The layered transform's integer graph: the DCT, and each band's sums across channels."""

import numpy as np

from lfpae.codecs.transform.coefficient_model import CoefficientModel
from lfpae.codecs.transform.layered.parameters import ROW_MULTIPLIER, ROW_SHIFT, Parameters
from lfpae.codecs.transform.layered.temporal import leaf_weights
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.graph import INPUT, Graph


def _fold(builder: GraphBuilder, source: str, fold: int) -> tuple[str, str]:
    """The sum and the difference of each channel's first half and reversed second."""
    _, channels, samples = builder.tensors[source].shape
    at = np.arange(channels * samples, dtype=np.int32).reshape(1, channels, samples)
    early = builder.add(f"fold{fold}.early", ops.Gather(at[..., : samples // 2]), source)
    late = builder.add(f"fold{fold}.late", ops.Gather(at[..., : samples // 2 - 1 : -1]), source)
    return (
        builder.add(f"fold{fold}.sums", ops.Add(), early, late),
        builder.add(f"fold{fold}.differences", ops.Add(subtract=True), early, late),
    )


def build_graph(model: CoefficientModel, parameters: Parameters) -> Graph:
    """Its output is each row's sums, unscaled, and then the rows themselves."""
    window, channels = int(model.band_rows.sum()), len(parameters.means)
    builder = GraphBuilder(window, channels, accumulator_bits=32)
    where, leaves = np.zeros((window, channels), np.int32), []
    used, sums = 0, builder.add("by_channel", ops.Transpose((0, 2, 1)), INPUT)
    for number, (leaf, weight) in enumerate(leaf_weights(parameters.dct, window), 1):
        source, count = sums, len(leaf.rows)
        if leaf.differences:
            sums, source = _fold(builder, sums, leaf.folds)
        builder.add(f"dct{number}", ops.Pointwise(weight), source)
        multiplier, shift = parameters.constants[[ROW_MULTIPLIER, ROW_SHIFT]]
        scale = ops.Requantize(np.full(count, multiplier), np.full(count, shift, np.uint8))
        leaves.append(builder.add(f"dct{number}.rows", scale))
        where[leaf.rows] = used + np.arange(channels * count).reshape(channels, -1).T
        used += channels * count
    outputs = []
    bases = np.split(parameters.bases, np.cumsum(model.band_components)[:-1])
    by_band = np.split(where, np.cumsum(model.band_rows)[:-1])
    for number, (basis, indices) in enumerate(zip(bases, by_band, strict=True), 1):
        builder.add(f"band{number}.rows", ops.Gather(indices[None]), *leaves)
        outputs.append(builder.add(f"band{number}", ops.Pointwise(np.ascontiguousarray(basis.T))))
    # The rows come from the leaves, so that each band's copy of them is soon free.
    size = len(model.scales)
    order = np.concatenate([np.arange(size, dtype=np.int32), size + where], axis=None)
    builder.add("outputs", ops.Gather(order[None, None]), *outputs, *leaves)
    return builder.build()
