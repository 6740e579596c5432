"""Small layers: between counts and a network's units, and for what torch has only as functions."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn


class ChannelScaling(nn.Module):
    """(counts − offset) / spread, for each channel of (..., channels). The offset is whole."""

    offset: Tensor
    spread: Tensor

    def __init__(self, offset: np.ndarray, spread: np.ndarray) -> None:
        super().__init__()
        self.register_buffer("offset", torch.tensor(np.rint(offset), dtype=torch.float32))
        self.register_buffer("spread", torch.tensor(spread, dtype=torch.float32))

    def forward(self, counts: Tensor) -> Tensor:
        return (counts - self.offset) / self.spread

    def to_counts(self, scaled: Tensor) -> Tensor:
        return scaled.float() * self.spread + self.offset


class ToCounts(nn.Module):
    """A decoder that works in scaled units, as one that gives counts."""

    def __init__(self, decoder: nn.Module, scaling: ChannelScaling) -> None:
        super().__init__()
        self.decoder, self.scaling = decoder, scaling

    def forward(self, latents: Tensor) -> Tensor:
        return self.scaling.to_counts(self.decoder(latents))


class AsImage(nn.Module):
    """(windows, samples, channels) as (windows, 1, channels, samples), for 2-D convolutions."""

    def forward(self, windows: Tensor) -> Tensor:
        return windows.transpose(1, 2).unsqueeze(1)


class Add(nn.Module):
    def forward(self, x: Tensor, y: Tensor) -> Tensor:
        return x + y


class Mean(nn.Module):
    def __init__(self, dim: int | Sequence[int] = (), keepdim: bool = False) -> None:
        super().__init__()
        self.dims, self.keepdim = (dim,) if isinstance(dim, int) else tuple(dim), keepdim

    def forward(self, values: Tensor) -> Tensor:
        return values.mean(self.dims, self.keepdim)


class GlobalAveragePool(nn.Module):
    """(windows, features, height, width) to (windows, features)."""

    def forward(self, features: Tensor) -> Tensor:
        # A latent is a small change on a large mean, which bfloat16 would round away.
        sums = features.sum((2, 3), dtype=torch.float32)
        # Not mean(), whose gradient divides every pixel and loses the channels-last layout.
        return sums / (features.shape[2] * features.shape[3])
