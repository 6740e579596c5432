"""The learned transform in floats: a DCT along time, then a spatial basis for each band.

The bases are principal components, and fixed: training them on rate plus distortion gains nothing.
"""

import brevitas.nn as qnn
import numpy as np
import torch
from brevitas.inject.enum import ScalingImplType
from brevitas.quant import Int8ActPerTensorFloat
from torch import Tensor, nn
from torch.nn import functional

from lfpae.training.layers import ChannelScaling


def as_tensor(array: np.ndarray) -> Tensor:
    return torch.tensor(np.ascontiguousarray(array), dtype=torch.float32)


def int8_quantiser(unit: float) -> qnn.QuantIdentity:
    return qnn.QuantIdentity(
        Int8ActPerTensorFloat, scaling_impl_type=ScalingImplType.CONST, scaling_init=128 * unit
    )


class SpatialBasis(nn.Module):
    """One band's analysis of (..., channels) into (..., components), and its inverse."""

    analysis: Tensor
    synthesis: Tensor

    def __init__(
        self, weight: np.ndarray, unit: np.ndarray, synthesis: np.ndarray, row_quantiser: nn.Module
    ) -> None:
        """The analysis is `weight`, (components, channels) of int8, times each one's `unit`."""
        super().__init__()
        self.weight, self.unit, self.row_quantiser = weight, unit, row_quantiser
        self.register_buffer("analysis", as_tensor(weight * unit[:, None]), persistent=False)
        self.register_buffer("synthesis", as_tensor(synthesis), persistent=False)

    def forward(self, rows: Tensor) -> Tensor:
        return functional.linear(self.row_quantiser(rows), self.analysis)


class LearnedTransform(nn.Module):
    """Between (..., window, channels) of counts and (..., coefficients), in steps."""

    temporal: Tensor
    temporal_inverse: Tensor
    step: Tensor

    def __init__(
        self,
        scaling: ChannelScaling,
        input_quantiser: nn.Module,
        temporal: np.ndarray,
        band_rows: list[int],
        bases: list[SpatialBasis],
        step: float,
    ) -> None:
        """`temporal` is (rows, window)."""
        super().__init__()
        self.scaling, self.input_quantiser = scaling, input_quantiser
        self.band_rows, self.bases = band_rows, nn.ModuleList(bases)
        self.band_components = [len(basis.weight) for basis in bases]
        self.register_buffer("temporal", as_tensor(temporal), persistent=False)
        self.register_buffer("temporal_inverse", as_tensor(np.linalg.pinv(temporal)), False)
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
        rows = torch.cat([part @ basis.synthesis for basis, part in bands], -2)
        return self.scaling.to_counts(self.temporal_inverse @ rows)
