"""The network before training: planned bands, principal components and activation ranges."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from torch import nn

from lfpae.codecs.transform.coefficient_model import MAX_COEFFICIENTS
from lfpae.recordings.recording import size_factor
from lfpae.training.layers import ChannelScaling
from lfpae.training.transform.lowering import wide_dct_bytes
from lfpae.training.transform.network import LearnedTransform, SpatialBasis, fixed_quantiser
from lfpae.training.transform.options import Options
from lfpae.training.transform.planning import Budget, Plan, RowCovariances, plan_bands
from lfpae.training.transform.tables import FIXED_CODER_BYTES
from lfpae.training.transform.temporal import temporal_leaves
from lfpae.training.windows import WindowPool

_FULL_SCALE = 2**15
# Little: at 8 bits, rounding a large common signal is already most of the error.
_HEADROOM = 1.1
_LEAST_RANGE_SHARE = 0.1
_CLIPPED_SHARE = 1e-4
_RANGE_WINDOWS = 2000
# Rounding a row to this share of a step adds 2% to the quantiser's own error.
_ROW_UNIT_IN_STEPS = 1 / 7
_ROW_HEADROOM = 16
# In counts². Folding rounds, and adds about 0.4 to the squared error.
_LEAST_FOLDED_ERROR = 6
# What the bases need, if the DCT is to go unfolded.
_BASIS_BYTES_A_CHANNEL = 130


@dataclass(frozen=True, eq=False)
class Start:
    network: LearnedTransform
    # Of each channel's error in counts.
    channel_weights: np.ndarray
    # For each band of a large array: of the rows it was planned on, as the network scales them.
    covariances: list[np.ndarray | None]


def _budget(options: Options, channels: int, folded: bool) -> Budget:
    # The first row's means have four bytes each, and are charged for as many as there can be.
    fixed = FIXED_CODER_BYTES + 4 * min(channels, options.max_bytes // channels)
    if options.wide:
        fixed += wide_dct_bytes(options.window, folded, options.spill)
    # In a large array an equal share for every row would starve the low ones.
    row_share = MAX_COEFFICIENTS // (options.window if size_factor(channels) == 1 else 1)
    return Budget(
        total_bytes=round(options.max_bytes * (1 - options.predictor_share)) - fixed,
        # Its weights, its requantisation and its gain.
        component_bytes=channels + 4,
        band_bytes=8,
        row_bytes=None if options.wide else options.window + 2,
        # Spilling is triggered by a band's weaker components, so it must have some.
        least_components=4 if options.spill else 1,
        most_components=min(channels, row_share),
        most_coefficients=MAX_COEFFICIENTS,
        most_bands=options.max_bands,
        whole_components=channels if options.spill else None,
    )


def _plan(covariances: RowCovariances, options: Options, channels: int) -> tuple[Plan, bool]:
    """The bands, and whether the DCT is folded."""
    bits, balance = options.window_bits, options.balance_channels
    plan = plan_bands(
        covariances, channels, bits, _budget(options, channels, options.wide), balance
    )
    unfolded = _budget(options, channels, folded=False)
    affordable = unfolded.total_bytes >= _BASIS_BYTES_A_CHANNEL * channels
    # A longer sum could pass 32 bits.
    if options.wide and plan.error < _LEAST_FOLDED_ERROR and affordable and options.window <= 256:
        return plan_bands(covariances, channels, bits, unfolded, balance), False
    return plan, options.wide


def _wide_unit(rows: np.ndarray, step: float, full_range_unit: float) -> float:
    """The counts in a unit of a band's 16-bit rows.

    The unit that holds any int16 input is about 10 counts. Where that would show beside the step it
    is made finer, and a row that then clips is far enough from training's `rows` to spill.
    """
    centre = rows.mean(0)
    reach = np.abs(centre).max() + _ROW_HEADROOM * np.abs(rows - centre).max()
    with_headroom = float(reach) / _FULL_SCALE
    return min(max(step * _ROW_UNIT_IN_STEPS, with_headroom), full_range_unit)


def _narrow_unit(values: np.ndarray) -> float:
    return max(_HEADROOM * float(np.quantile(np.abs(values), 1 - _CLIPPED_SHARE)), 1.0) / 127


def starting_network(
    blocks: np.ndarray, mean: np.ndarray, options: Options, pool: WindowPool | None = None
) -> Start:
    """`blocks` is (blocks, windows, window, channels) of training counts, in order of time.

    The bases are planned on `pool` if there is one. A large array's stay as they start.
    """
    window, channels = blocks.shape[2:]
    large = size_factor(channels) > 1
    windows = blocks.reshape(-1, window, channels)
    cosines = dct(np.eye(window, dtype=np.float32), norm="ortho")
    offset = np.rint(mean).astype(np.float32)
    covariances = RowCovariances(options.row_weights(options.fs_hz), channels)
    parts = np.array_split(windows, 16) if pool is None else pool.windows_by_piece(window)
    for i, part in enumerate(parts):
        covariances.add(4 * i // len(parts) % 2, cosines.T @ (part - offset))
    plan, folded = _plan(covariances, options, channels)
    # Whole blocks, since in trials the largest response keeps to one place in the block.
    sample = blocks[:: len(windows) // _RANGE_WINDOWS + 1].reshape(-1, window, channels)
    spill_units = 1.01 * np.array(
        [np.abs(cosines[:, band.start : band.stop]).sum(0).max() for band in plan.bands]
    )

    # With 8 bits an input stage gives each channel the whole range; with 16 there is none.
    input_gains = np.ones(channels)
    input_quantiser: nn.Module = nn.Identity()
    if not options.wide:
        some = sample - offset
        peaks = np.quantile(np.abs(some), 1 - _CLIPPED_SHARE, axis=(0, 1))
        input_gains = 1 / np.maximum(peaks / max(np.median(peaks), 1), _LEAST_RANGE_SHARE)
        scaled = some * input_gains.astype(np.float32)
        input_quantiser = fixed_quantiser(_narrow_unit(scaled), 8)
    by_interval = covariances.halves(plan.channel_weights).mean(0) / plan.step**2
    bases, band_covariances = [], []
    for band, spill_unit in zip(plan.bands, spill_units.tolist(), strict=True):
        weights = plan.channel_weights / input_gains * band.weight**0.5
        if options.wide:
            rows = cosines.T[band.start : band.stop] @ sample
            quantiser = fixed_quantiser(_wide_unit(rows, plan.step / weights.max(), spill_unit), 16)
        else:
            rows = cosines.T[band.start : band.stop] @ scaled
            quantiser = fixed_quantiser(_narrow_unit(rows), 8)
        inside = (band.start <= covariances.edges[:-1]) & (covariances.edges[:-1] < band.stop)
        covariance = np.average(by_interval[inside], 0, covariances.rows[inside])
        bases.append(SpatialBasis(band.basis, weights, None if large else covariance, quantiser))
        units = plan.step / weights
        band_covariances.append(covariance * np.outer(units, units) if large else None)
    network = LearnedTransform(
        ChannelScaling(mean, 1 / input_gains),
        input_quantiser,
        temporal_leaves(window, plan.bands[-1].stop, folded),
        [band.stop - band.start for band in plan.bands],
        bases,
        plan.step,
        spill_units,
    )
    return Start(network, plan.channel_weights, band_covariances)
