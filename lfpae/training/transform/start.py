"""The network before training: planned bands, principal components and activation ranges."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from torch import nn

from lfpae.entropy.coefficient_model import MAX_COEFFICIENTS
from lfpae.models.learned_transform import LearnedTransform, SpatialBasis, fixed_quantiser
from lfpae.models.scaling import ChannelScaling
from lfpae.models.temporal_transform import temporal_leaves
from lfpae.training.transform.lowering import fixed_graph_bytes
from lfpae.training.transform.options import Options
from lfpae.training.transform.planning import Band, Budget, RowCovariances, plan_bands
from lfpae.training.transform.tables import FIXED_CODER_BYTES

_FULL_SCALE = 2**15
_HEADROOM = 1.5
_CLIPPED_SHARE = 1e-4
_RANGE_WINDOWS = 2000
# Rounding a row to this share of a step adds 2% to the quantiser's own error.
_ROW_UNIT_IN_STEPS = 1 / 7


@dataclass(frozen=True, eq=False)
class Start:
    network: LearnedTransform
    # Of each channel's error in counts.
    channel_weights: np.ndarray


def _budget(options: Options, channels: int) -> Budget:
    # The first row's means, of four bytes each, are charged as if it kept 64 components.
    fixed = (
        FIXED_CODER_BYTES + fixed_graph_bytes(options.window, options.wide) + 4 * min(channels, 64)
    )
    return Budget(
        total_bytes=round(options.max_bytes * (1 - options.predictor_share)) - fixed,
        # Its weights, its requantisation and its gain.
        component_bytes=channels + 4,
        band_bytes=8,
        row_bytes=None if options.wide else options.window + 2,
        # Spilling is triggered by a band's weaker components, so it must have some.
        least_components=4 if options.spill else 1,
        most_components=min(channels, MAX_COEFFICIENTS // options.window),
        most_bands=options.max_bands,
    )


def _wide_unit(band: Band, temporal: np.ndarray, step: float) -> float:
    """The counts in a unit of a band's 16-bit rows.

    The unit that holds any int16 input is about 10 counts. For a recording so small that this would
    show beside the step, it is made finer, but never so fine that a jump from rail to rail clips.
    """
    rows = temporal[:, band.start : band.stop]
    any_input = np.abs(rows).sum(0).max()
    any_jump = np.abs(2 * rows.cumsum(0) - rows.sum(0)).max()
    return 1.01 * float(np.clip(step * _ROW_UNIT_IN_STEPS, any_jump, any_input))


def _narrow_unit(values: np.ndarray) -> float:
    return max(_HEADROOM * float(np.quantile(np.abs(values), 1 - _CLIPPED_SHARE)), 1.0) / 127


def starting_network(blocks: np.ndarray, mean: np.ndarray, options: Options) -> Start:
    """`blocks` is (blocks, windows, window, channels) of training counts, in order of time."""
    window, channels = blocks.shape[2:]
    windows = blocks.reshape(-1, window, channels)
    cosines = dct(np.eye(window, dtype=np.float32), norm="ortho")
    offset = np.rint(mean).astype(np.float32)
    covariances = RowCovariances(options.row_weights, channels)
    for i, part in enumerate(np.array_split(windows, 16)):
        covariances.add(i // 4 % 2, cosines.T @ (part - offset))
    bits = 16 * window * channels / options.ratio
    plan = plan_bands(
        covariances, channels, bits, _budget(options, channels), options.balance_channels
    )

    # With 8 bits the input stage weights the channels; with 16 there is no input stage.
    input_gains = np.ones(channels) if options.wide else plan.channel_weights
    input_quantiser: nn.Module = nn.Identity()
    if not options.wide:
        # Whole blocks, since in trials the largest response keeps to one place in the block.
        some = blocks[:: len(windows) // _RANGE_WINDOWS + 1].reshape(-1, window, channels)
        scaled = (some - offset) * input_gains.astype(np.float32)
        input_quantiser = fixed_quantiser(_narrow_unit(scaled), 8)
    by_interval = covariances.halves(plan.channel_weights).mean(0) / plan.step**2
    bases = []
    for band in plan.bands:
        weights = plan.channel_weights / input_gains * band.weight**0.5
        if options.wide:
            quantiser = fixed_quantiser(_wide_unit(band, cosines, plan.step / weights.max()), 16)
        else:
            rows = cosines.T[band.start : band.stop] @ scaled
            quantiser = fixed_quantiser(_narrow_unit(rows), 8)
        inside = (band.start <= covariances.edges[:-1]) & (covariances.edges[:-1] < band.stop)
        covariance = np.average(by_interval[inside], 0, covariances.rows[inside])
        bases.append(SpatialBasis(band.basis, weights, covariance, quantiser))
    network = LearnedTransform(
        ChannelScaling(mean, 1 / input_gains),
        input_quantiser,
        temporal_leaves(window, plan.bands[-1].stop, folded=options.wide),
        [band.stop - band.start for band in plan.bands],
        bases,
        plan.step,
    )
    return Start(network, plan.channel_weights)
