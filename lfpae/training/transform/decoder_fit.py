"""Fits the decoder by least squares, to what the integer encoder really sent."""

import numpy as np
import torch
from torch import Tensor, nn

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.transform.codec import TransformCodec
from lfpae.codecs.transform.coefficient_model import CoefficientModel
from lfpae.codecs.transform.decoding import decoder_input
from lfpae.codecs.transform.synthesis import SMOOTHED_ROWS
from lfpae.recordings.recording import size_factor
from lfpae.training.transform.decoder import BandDecoder, Smoother

# As many windows' worth of belief that a correction is zero.
_PRIOR_WINDOWS = 300
_SMOOTHER_PRIOR_WINDOWS = 10
_LIMIT_DEVIATIONS = 6
# Weaker patterns are smoothed only in the rows whose bands keep as many components.
_STRONG_PATTERNS = 16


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
    decoded: Tensor,
    rows: Tensor,
    analysis: Tensor,
    step: float,
    overlap: float,
    refine: bool,
) -> BandDecoder:
    """`decoded` is (windows, rows, components) and `rows` is (windows, rows, channels).

    `analysis` takes rows to coefficients, and `step` is the quantiser's, in the units of `decoded`.
    The windows cover the recording `overlap` times over, so each is worth that much less.
    """
    flat, weight = rows.flatten(0, 1), analysis.double()
    covariance = (flat.T @ flat).double() / len(flat)
    covariance += (1e-6 * covariance.trace() / len(covariance) + 1e-3) * torch.eye(len(covariance))
    exact = (torch.linalg.pinv(weight @ covariance @ weight.T) @ weight @ covariance).float()
    band = BandDecoder(exact, torch.zeros_like(exact), _limits(decoded) + 2 * step)
    if refine:
        refine_band(band, decoded, rows, step, overlap)
    return band


def refine_band(
    band: BandDecoder, decoded: Tensor, rows: Tensor, step: float, overlap: float
) -> None:
    """Add to its correction what least squares finds in its errors."""
    band.limits = torch.maximum(band.limits, _limits(decoded) + 2 * step)
    limited, errors = decoded.clamp(-band.limits, band.limits), rows - band(decoded)
    band.correction += correction(limited.flatten(0, 1), errors.flatten(0, 1), step, overlap)


def correction(coefficients: Tensor, errors: Tensor, step: float, overlap: float) -> Tensor:
    """(components, channels), from (rows, components) and (rows, channels)."""
    # A large array's has more entries to fit to noise, and fewer windows to fit them on.
    prior = _PRIOR_WINDOWS * overlap * size_factor(errors.shape[-1]) ** 3
    return _ridge(coefficients, errors, prior, 0.05 * step**2)


def fit_smoother(
    estimate: Tensor,
    rows: Tensor,
    model: CoefficientModel,
    channel_weights: np.ndarray,
    overlap: float,
    lookahead: bool,
) -> nn.Module:
    """`estimate` and `rows` are (blocks, windows, rows, channels)."""
    weights = torch.tensor(channel_weights, dtype=torch.float32)
    low = (rows[..., :SMOOTHED_ROWS, :] * weights).flatten(0, -2)
    vectors = torch.linalg.eigh((low.T @ low).double())[1].flip(1).float()
    vectors = vectors[:, : max(int(model.band_components.max()), _STRONG_PATTERNS)]
    analysis, synthesis = weights[:, None] * vectors, vectors.T / weights
    limits = _limits((rows[..., :SMOOTHED_ROWS, :] @ analysis).mT.flatten(0, 1))
    smoother = Smoother(analysis, synthesis, limits, lookahead)
    refine_smoother(smoother, estimate, rows, model, overlap)
    return smoother


def _reach(model: CoefficientModel, rank: int) -> int:
    """How many of the lowest rows are worth smoothing in the pattern of this rank."""
    if rank < _STRONG_PATTERNS:
        return SMOOTHED_ROWS
    coded = np.flatnonzero(np.repeat(model.band_components, model.band_rows) > rank)
    return min(int(coded.max(initial=0)) + 1, SMOOTHED_ROWS)


def refine_smoother(
    smoother: Smoother, estimate: Tensor, rows: Tensor, model: CoefficientModel, overlap: float
) -> None:
    """Add to its filters what least squares finds in its errors."""
    prior, rank = _SMOOTHER_PRIOR_WINDOWS * overlap, 0
    errors = smoother.patterns(rows - estimate).split(smoother.group_sizes, -2)
    groups = zip(smoother.filters, smoother.features(estimate), errors, strict=True)
    for filters, inputs, outputs in groups:
        reach, rank = _reach(model, rank), rank + inputs.shape[-2]
        inputs, outputs = inputs.flatten(0, -2), outputs.flatten(0, -2)
        outputs = (outputs - inputs @ filters)[:, :reach]
        read = torch.arange(len(filters)) % smoother.rows < reach
        floor = float(outputs.square().mean()) + 1e-6
        filters[read, :reach] += _ridge(inputs[:, read], outputs, prior, floor)


def sent_coefficients(codec: TransformCodec, blocks: np.ndarray) -> tuple[Tensor, Tensor]:
    """(windows, coefficients) as they are decoded, and an example of the decoder's whole input."""
    sent, coder = [], codec.new_block()
    flat = blocks.reshape(len(blocks), -1, codec.channels)
    for _, encoded in codec.encode_blocks(flat, EncodeOptions()):
        windows = coder.restart().decode(encoded.payload, blocks.shape[1])
        sent.append(windows.decoded)
    return torch.from_numpy(np.concatenate(sent)), torch.from_numpy(decoder_input(windows))
