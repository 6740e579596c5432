"""The learned transform as an integer graph, for RAMAN with extensions or as published."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from lfpae.codecs.transform.coefficient_model import FINE_BITS
from lfpae.integer import ops
from lfpae.integer.builder import GraphBuilder
from lfpae.integer.graph import INPUT, Graph
from lfpae.integer.interpreter import run
from lfpae.training.transform.network import LearnedTransform, SpatialBasis
from lfpae.training.transform.temporal import temporal_leaves

_MEAN_WINDOWS = 64
_INT16 = ops.Clamp(-(2**15), 2**15 - 1)
_INT8 = ops.Clamp(-128, 127)
_HEADROOM = 1.15


@dataclass(frozen=True, eq=False)
class LoweredTransform:
    graph: Graph
    # For each band's components: from the graph's output to 256ths of a step.
    gains: np.ndarray
    # What the channels' offsets add to the first row's components, in 256ths of a step.
    means: np.ndarray


def unit_of(quantiser: nn.Module) -> float:
    return float(quantiser.act_quant.scale())  # type: ignore[union-attr, operator]


def wide_dct_bytes(window: int, folded: bool, spill: bool) -> int:
    """The most that the DCT's parameters take, which does not depend on the bands."""
    leaves = temporal_leaves(window, window, folded)
    halvings = sum(2 * len(leaf.weight) for leaf in leaves if leaf.differences)
    return sum(leaf.weight.size for leaf in leaves) + 2 * (window * (1 + spill) + halvings)


def _integer_basis(basis: SpatialBasis, step: float) -> tuple[np.ndarray, np.ndarray]:
    """(channels, components) of int8, and what a unit of each sum is in 256ths of a step."""
    quantised = basis.quantised_weight()
    weight = (quantised.value / quantised.scale).round().numpy().T.astype(np.int8)
    scale = quantised.scale.double().numpy().ravel()
    return weight, scale * unit_of(basis.row_quantiser) / step * 2**FINE_BITS


def _join(builder: GraphBuilder, names: list[str]) -> None:
    size = sum(builder.tensors[name].size for name in names)
    builder.add("coefficients", ops.Gather(np.arange(size, dtype=np.int32)[None, None]), *names)


def _fold(builder: GraphBuilder, source: str, fold: int) -> tuple[str, str]:
    """Half the sum and half the difference of each channel's first half and reversed second."""
    _, channels, samples = builder.tensors[source].shape
    at = np.arange(channels * samples, dtype=np.int32).reshape(1, channels, samples)
    early = builder.add(f"fold{fold}.early", ops.Gather(at[..., : samples // 2]), source)
    late = builder.add(f"fold{fold}.late", ops.Gather(at[..., : samples // 2 - 1 : -1]), source)
    names = (f"fold{fold}.sums", f"fold{fold}.differences")
    for name, subtract in zip(names, (False, True), strict=True):
        builder.add(f"{name}.add", ops.Add(subtract), early, late)
        builder.add(f"{name}.requantize", ops.requantize_by(np.full(samples // 2, 0.5)))
        builder.add(name, _INT16)
    return names


def _wide_dct(builder: GraphBuilder, network: LearnedTransform) -> np.ndarray:
    """Adds the DCT's sums. Returns where each (row, channel) is among them."""
    channels = len(network.scaling.offset)
    where, used = np.zeros((sum(network.band_rows), channels), np.int32), 0
    sums = builder.add("by_channel", ops.Transpose((0, 2, 1)), INPUT)
    for number, leaf in enumerate(network.leaves, 1):
        source = sums
        if leaf.differences:
            sums, source = _fold(builder, sums, leaf.folds)
        builder.add(f"dct{number}", ops.Pointwise(leaf.weight), source)
        where[leaf.rows] = used + np.arange(channels * len(leaf.rows)).reshape(channels, -1).T
        used += channels * len(leaf.rows)
    return where


def _wide_rows(
    builder: GraphBuilder, network: LearnedTransform, band_units: np.ndarray, kind: str
) -> list[str]:
    """Adds the DCT's sums as 16-bit multiples of `band_units`."""
    units, names = np.repeat(band_units, network.band_rows), []
    for number, leaf in enumerate(network.leaves, 1):
        requantize = ops.requantize_by(leaf.unit / units[leaf.rows])
        builder.add(f"dct{number}.{kind}.requantize", requantize, f"dct{number}")
        names.append(builder.add(f"dct{number}.{kind}", _INT16))
    return names


def _means(
    graph: Graph, gains: np.ndarray, windows: np.ndarray, coefficients: np.ndarray
) -> np.ndarray:
    """Measured on the graph: its 11-bit multipliers err by many counts on a large offset."""
    outputs = np.concatenate([run(graph, window[None]).output[0, 0] for window in windows])
    first_row = slice(len(gains))
    return (outputs[:, first_row] * gains - coefficients[:, first_row] * 2**FINE_BITS).mean(0)


@torch.no_grad()
def lower_wide(network: LearnedTransform, spill: bool, windows: np.ndarray) -> LoweredTransform:
    """`windows`, (windows, samples, channels) of training counts, set the means."""
    window, channels = network.temporal.shape[1], len(network.scaling.offset)
    builder = GraphBuilder(window, channels, accumulator_bits=32)
    where = _wide_dct(builder, network)
    units = np.array([unit_of(basis.row_quantiser) for basis in network.spatial()])
    leaves = _wide_rows(builder, network, units, "rows")
    rows, outputs, gains = [], [], []
    by_band = np.split(where, np.cumsum(network.band_rows)[:-1])
    for number, (basis, indices) in enumerate(zip(network.spatial(), by_band, strict=True), 1):
        weight, scale = _integer_basis(basis, float(network.step))
        rows.append(builder.add(f"band{number}.rows", ops.Gather(indices[None]), *leaves))
        builder.add(f"band{number}", ops.Pointwise(weight))
        # A gain above 1 is needed only where a very fine step would take the output past 32 bits.
        gains.append(np.ceil(scale * np.abs(weight.astype(int)).sum(0) / 2**15).clip(min=1))
        outputs.append(
            builder.add(f"band{number}.requantize", ops.requantize_by(scale / gains[-1]))
        )
    if spill and not np.allclose(units, network.spill_units):
        leaves = _wide_rows(builder, network, network.spill_units, "spill")
        rows = [builder.add("spill", ops.Gather(where[None]), *leaves)]
    _join(builder, outputs + rows if spill else outputs)
    graph, windows = builder.build(), windows[:: len(windows) // _MEAN_WINDOWS + 1]
    coefficients = network(torch.from_numpy(windows).float()).numpy()
    means = _means(graph, gains[0], windows, coefficients)
    return LoweredTransform(graph, np.concatenate(gains), means)


@torch.no_grad()
def lower_narrow(network: LearnedTransform, coefficients: torch.Tensor) -> LoweredTransform:
    """`coefficients`, from training windows, set the outputs' 8-bit ranges.

    Every step is a convolution down a column, and each transposition moves only an axis of length
    one. So nothing moves in memory, and RAMAN as published can run it.
    """
    window, channels = network.temporal.shape[1], len(network.scaling.offset)
    builder, (leaf,) = GraphBuilder(window, channels), network.leaves
    input_unit, scaling = unit_of(network.input_quantiser), network.scaling
    requantize = ops.requantize_by(1 / scaling.spread.numpy() / input_unit, -scaling.offset.numpy())
    builder.add("input.requantize", requantize, input_stage=True)
    builder.add("input", _INT8, input_stage=True)
    image = builder.add("image", ops.Transpose((1, 2, 0)), input_stage=True)
    outputs, gains, first = [], [], 0
    bands = zip(network.spatial(), network.by_band(coefficients), strict=True)
    for number, (basis, values) in enumerate(bands, 1):
        rows = slice(first, first + values.shape[-2])
        builder.add(f"dct{number}", ops.Conv(leaf.weight[:, None, None, rows]), image)
        row_scale = leaf.unit[rows] * input_unit / unit_of(basis.row_quantiser)
        builder.add(f"dct{number}.requantize", ops.requantize_by(row_scale))
        builder.add(f"dct{number}.rows", _INT8)
        builder.add(f"band{number}.rows", ops.Transpose((1, 2, 0)))
        weight, scale = _integer_basis(basis, float(network.step))
        builder.add(f"band{number}", ops.Conv(weight[:, None, None]))
        peaks = np.quantile(values.abs().flatten(0, -2).numpy(), 0.9995, axis=0)
        # Four steps at least, so that a weak component can still carry a burst.
        gains.append(np.ceil(np.maximum(_HEADROOM * peaks, 4) * 2**FINE_BITS / 127).clip(max=2**15))
        builder.add(f"band{number}.requantize", ops.requantize_by(scale / gains[-1]))
        outputs.append(builder.add(f"band{number}.components", _INT8))
        first = rows.stop
    _join(builder, outputs)
    means = np.zeros(network.band_components[0])
    return LoweredTransform(builder.build(), np.concatenate(gains), means)
