"""The learned transform as a network: a DCT along time, then a spatial basis for each band."""

import brevitas.nn as qnn
import numpy as np
import torch
from brevitas.inject.enum import ScalingImplType
from brevitas.quant import Int8ActPerTensorFloat, Int8WeightPerChannelFloat
from torch import Tensor, nn
from torch.nn import functional

from lfpae.training.layers import ChannelScaling
from lfpae.training.transform.temporal import Leaf, temporal_matrix

# Principal components start near the optimum, so the bases learn more slowly than the coder does.
_CHANGE_UNIT = 0.2
# Of the sizes of a component's integer weights. With more, 16-bit rows could sum past 32 bits.
_GREATEST_WEIGHT_SUM = 2**16 - 1


def as_tensor(array: np.ndarray) -> Tensor:
    return torch.tensor(np.ascontiguousarray(array), dtype=torch.float32)


def fixed_quantiser(unit: float, bits: int) -> qnn.QuantIdentity:
    """Signed activations of `bits`, in multiples of `unit`."""
    return qnn.QuantIdentity(
        Int8ActPerTensorFloat,
        bit_width=bits,
        scaling_impl_type=ScalingImplType.CONST,
        scaling_init=float(unit) * 2 ** (bits - 1),
    )


def _coarsening(weight: Tensor) -> Tensor:
    """How much coarser than int8 each component must be. Up to 514 channels, none need be."""
    sizes = weight.abs()
    sums = 127 * sizes.sum(1, keepdim=True) / sizes.amax(1, keepdim=True)
    # Rounding may add a half to each weight.
    return (sums / (_GREATEST_WEIGHT_SUM - weight.shape[1] / 2)).clamp(min=1)


class SpatialBasis(nn.Module):
    """One band's int8 analysis of (..., channels) into (..., components), and its float inverse.

    The strongest pattern can have ten thousand times the variance of the weakest, so a step of Adam
    on the weights themselves would swamp the weak components. The parameters are therefore changes
    to the starting matrices, in whitened coordinates. Without a covariance, the basis is fixed.
    That is how large arrays have it, whose sums alone could overflow.
    """

    start: Tensor
    whitening: Tensor
    inverse_start: Tensor
    inverse_row_units: Tensor
    inverse_column_units: Tensor

    def __init__(
        self,
        basis: np.ndarray,
        weights: np.ndarray,
        covariance: np.ndarray | None,
        row_quantiser: qnn.QuantIdentity,
    ) -> None:
        """`basis` is orthonormal over channels times `weights`; `covariance` is in steps²."""
        super().__init__()
        self.register_buffer("start", as_tensor(basis * weights))
        self.register_buffer("inverse_start", as_tensor(basis / weights))
        self.learns = covariance is not None
        if covariance is not None:
            variances, vectors = np.linalg.eigh(covariance)
            whitening = (vectors / np.sqrt(1 + variances)).T * weights
            row_units = 1 / np.sqrt(1 + (basis @ covariance * basis).sum(1))
            self.register_buffer("whitening", as_tensor(whitening))
            self.register_buffer("inverse_row_units", as_tensor(row_units)[:, None])
            self.register_buffer("inverse_column_units", as_tensor(1 / weights))
            self.change = nn.Parameter(torch.zeros(basis.shape))
            self.inverse_change = nn.Parameter(torch.zeros(basis.shape))
        self.row_quantiser = row_quantiser
        # Only its quantiser is used, on the matrix that `quantised_weight` builds.
        self.layer = qnn.QuantLinear(*basis.shape[::-1], False, Int8WeightPerChannelFloat)
        self.layer.weight.requires_grad_(False)

    def quantised_weight(self) -> "qnn.QuantTensor":
        weight = self.start
        if self.learns:
            weight = weight + _CHANGE_UNIT * self.change @ self.whitening
        # Brevitas takes its scales from the layer's own weight.
        self.layer.weight.data = weight.detach()
        quantised = self.layer.weight_quant(weight)
        if self.learns:
            return quantised
        scale = quantised.scale * _coarsening(weight)
        return quantised.set(value=(weight / scale).round() * scale, scale=scale)

    def forward(self, rows: Tensor) -> Tensor:
        return functional.linear(self.row_quantiser(rows), self.quantised_weight().value)

    def inverse(self, coefficients: Tensor) -> Tensor:
        if not self.learns:
            return coefficients @ self.inverse_start
        change = (
            _CHANGE_UNIT * self.inverse_change * self.inverse_row_units * self.inverse_column_units
        )
        return coefficients @ (self.inverse_start + change)


class LearnedTransform(nn.Module):
    """Between (..., window, channels) of counts and (..., coefficients), in steps."""

    temporal: Tensor
    temporal_inverse: Tensor
    step: Tensor

    def __init__(
        self,
        scaling: ChannelScaling,
        input_quantiser: nn.Module,
        leaves: list[Leaf],
        band_rows: list[int],
        bases: list[SpatialBasis],
        step: float,
        spill_units: np.ndarray,
    ) -> None:
        """`spill_units` are the counts in a unit of each band's rows when they are sent whole."""
        super().__init__()
        self.spill_units = spill_units
        self.scaling, self.input_quantiser = scaling, input_quantiser
        self.leaves, self.band_rows, self.bases = leaves, band_rows, nn.ModuleList(bases)
        self.band_components = [len(basis.start) for basis in bases]
        temporal = temporal_matrix(leaves)
        self.register_buffer("temporal", as_tensor(temporal.T))
        self.register_buffer("temporal_inverse", as_tensor(np.linalg.pinv(temporal.T)))
        self.register_buffer("step", torch.tensor(float(step)))

    def spatial(self) -> list[SpatialBasis]:
        return list(self.bases)  # type: ignore[arg-type]

    def by_band(self, coefficients: Tensor) -> list[Tensor]:
        """(..., coefficients) as a (..., rows, components) for each band."""
        shapes = list(zip(self.band_rows, self.band_components, strict=True))
        parts = coefficients.split([rows * components for rows, components in shapes], -1)
        return [part.unflatten(-1, shape) for part, shape in zip(parts, shapes, strict=True)]

    def forward(self, counts: Tensor) -> Tensor:
        rows = self.temporal @ self.input_quantiser(self.scaling(counts))
        bands = zip(self.spatial(), rows.split(self.band_rows, -2), strict=True)
        return torch.cat([basis(part).flatten(-2) for basis, part in bands], -1) / self.step

    def inverse(self, coefficients: Tensor) -> Tensor:
        bands = zip(self.spatial(), self.by_band(coefficients * self.step), strict=True)
        rows = torch.cat([basis.inverse(part) for basis, part in bands], -2)
        return self.scaling.to_counts(self.temporal_inverse @ rows)
