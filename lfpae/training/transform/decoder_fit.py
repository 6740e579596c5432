"""Fits the decoder by least squares, to what the integer encoder really sent."""

import numpy as np
import torch
from torch import Tensor, nn

from lfpae.models.transform_decoder import SMOOTHED_ROWS, BandDecoder, Smoother

# As many windows' worth of belief that a correction is zero.
_PRIOR_WINDOWS = 300
_SMOOTHER_PRIOR_WINDOWS = 10
_LIMIT_DEVIATIONS = 6


def _ridge(inputs: Tensor, outputs: Tensor, prior: float, floor: float) -> Tensor:
    """(..., samples, inputs) and (..., samples, outputs) to (..., inputs, outputs)."""
    gram = (inputs.mT @ inputs).double()
    shrink = prior * (gram.diagonal(0, -2, -1) / inputs.shape[-2] + floor)
    return torch.linalg.solve(
        gram + torch.diag_embed(shrink), (inputs.mT @ outputs).double()
    ).float()


def _limits(values: Tensor) -> Tensor:
    return _LIMIT_DEVIATIONS * values.square().mean(0).sqrt()


def fit_band(
    decoded: Tensor, rows: Tensor, analysis: Tensor, step: float, overlap: float, refine: bool
) -> BandDecoder:
    """`decoded` is (windows, rows, components) and `rows` is (windows, rows, channels).

    `analysis` takes rows to coefficients, and `step` is the quantiser's, in the units of `decoded`.
    The windows cover the recording `overlap` times over, so each is worth that much less.
    """
    flat, weight = rows.flatten(0, 1), analysis.double()
    covariance = (flat.T @ flat).double() / len(flat)
    covariance += (1e-6 * covariance.trace() / len(covariance) + 1e-3) * torch.eye(len(covariance))
    exact = (torch.linalg.pinv(weight @ covariance @ weight.T) @ weight @ covariance).float()
    limits = _limits(decoded) + 2 * step
    correction = torch.zeros_like(exact)
    if refine:
        limited, errors = decoded.clamp(-limits, limits), rows - decoded @ exact
        prior, floor = _PRIOR_WINDOWS * overlap, 0.05 * step**2
        correction = _ridge(limited.flatten(0, 1), errors.flatten(0, 1), prior, floor)
    return BandDecoder(exact, correction, limits)


def fit_smoother(
    estimate: Tensor, rows: Tensor, channel_weights: np.ndarray, overlap: float, lookahead: bool
) -> nn.Module:
    """`estimate` and `rows` are (blocks, windows, rows, channels)."""
    weights = torch.tensor(channel_weights, dtype=torch.float32)
    low = (rows[..., :SMOOTHED_ROWS, :] * weights).flatten(0, -2)
    vectors = torch.linalg.eigh((low.T @ low).double())[1].flip(1).float()
    analysis, synthesis = weights[:, None] * vectors, vectors.T / weights
    limits = _limits((rows[..., :SMOOTHED_ROWS, :] @ analysis).mT.flatten(0, 1))
    smoother = Smoother(analysis, synthesis, limits, lookahead)
    errors = smoother.patterns(rows - estimate).split(smoother.group_sizes, -2)
    for i, (inputs, outputs) in enumerate(zip(smoother.features(estimate), errors, strict=True)):
        floor = float(outputs.square().mean()) + 1e-6
        smoother.filters[i] = _ridge(
            inputs.flatten(0, -2), outputs.flatten(0, -2), _SMOOTHER_PRIOR_WINDOWS * overlap, floor
        )
    return smoother
