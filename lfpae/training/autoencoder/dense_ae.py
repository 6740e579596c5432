"""The dense autoencoder, with staggered spatio-temporal downsampling (SSTD).

Valencia, Mercier and Alimohammad, IEEE Transactions on Biomedical Circuits and Systems, 2024. The
encoder is one dense layer on each sample; the decoder is a recurrent layer and a dense layer.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lfpae.training.layers import ChannelScaling

# The largest Tanh output that the linear path inverts; beyond it, rounding would blow up.
_INVERTED_TANH = 0.995


def sstd_channels(channels: int, alpha: int) -> np.ndarray:
    """(alpha, ADCs): the channel that each ADC samples at each step of the rotation.

    An ADC serves `alpha` neighbouring channels. The last may have fewer, and comes round sooner.
    """
    firsts = np.arange(0, channels, alpha)
    return firsts + np.arange(alpha)[:, None] % np.minimum(alpha, channels - firsts)


class Stagger(nn.Module):
    """(windows, samples, channels) to (windows, samples, ADCs)."""

    indices: Tensor

    def __init__(self, channels: int, alpha: int, window_samples: int) -> None:
        super().__init__()
        steps = np.arange(window_samples)
        at = steps[:, None] * channels + sstd_channels(channels, alpha)[steps % alpha]
        self.register_buffer("indices", torch.from_numpy(at), persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        return windows.flatten(1)[:, self.indices]


class DenseLayer(nn.Module):
    """A dense layer, trained as a change to its start.

    Min-max scaling leaves every input far from zero and nearly equal to the others, so a principal
    component's weights nearly cancel, and a full step of Adam would undo that. `change_unit` slows
    the change, and the bias follows it so that the output at `centre` stays put. If `bounded`, all
    parameters are held in [−1, 1), ready for Q1.k.
    """

    start: Tensor
    start_bias: Tensor
    centre: Tensor

    def __init__(
        self, weight: Tensor, bias: Tensor, centre: Tensor, change_unit: float, bounded: bool
    ) -> None:
        super().__init__()
        self.register_buffer("start", weight)
        self.register_buffer("start_bias", bias)
        self.register_buffer("centre", centre)
        self.change = nn.Parameter(torch.zeros_like(weight))
        self.bias_change = nn.Parameter(torch.zeros_like(bias))
        self.change_unit, self.bounded = change_unit, bounded

    def _held(self, values: Tensor) -> Tensor:
        if not self.bounded:
            return values
        # The gradient passes, or a parameter that reached the limit could never leave it.
        return values + (values.clamp(-1, 1 - 2**-15) - values).detach()

    def weight_and_bias(self) -> tuple[Tensor, Tensor]:
        weight = self._held(self.start + self.change_unit * self.change)
        shift = self.change_unit * self.bias_change - (weight - self.start) @ self.centre
        return weight, self._held(self.start_bias + shift)

    def forward(self, inputs: Tensor) -> Tensor:
        return functional.linear(inputs, *self.weight_and_bias())


class DenseDecoder(nn.Module):
    """(windows, samples, features) to (windows, samples, channels) of counts.

    `linear_path` adds a matrix from each rotation's latents straight to its samples. It is set by
    least squares and not trained, and leaves the recurrent layer only what is not linear to learn.
    """

    latent_mean: Tensor
    whitening: Tensor
    path: Tensor
    path_bias: Tensor

    def __init__(
        self,
        scaling: ChannelScaling,
        features: int,
        recurrent_units: int,
        alpha: int,
        linear_path: bool,
        inverts_tanh: bool,
    ) -> None:
        super().__init__()
        channels = len(scaling.offset)
        self.scaling, self.alpha, self.features = scaling, alpha, features
        self.linear_path, self.inverts_tanh = linear_path, inverts_tanh and linear_path
        self.register_buffer("latent_mean", torch.zeros(features))
        self.register_buffer("whitening", torch.eye(features))
        self.recurrent = nn.LSTM(features, recurrent_units, batch_first=True)
        self.output = nn.Linear(recurrent_units, channels)
        if linear_path:
            self.register_buffer("path", torch.zeros(alpha * features, alpha * channels))
            self.register_buffer("path_bias", torch.zeros(alpha * channels))
            nn.init.zeros_(self.output.weight)
            nn.init.zeros_(self.output.bias)

    def linearised(self, latents: Tensor) -> Tensor:
        if not self.inverts_tanh:
            return latents
        held = latents.clamp(-_INVERTED_TANH, _INVERTED_TANH)
        return 0.5 * torch.log((1 + held) / (1 - held))

    def whitened(self, latents: Tensor) -> Tensor:
        return (self.linearised(latents) - self.latent_mean) @ self.whitening

    def recurrent_part(self, whitened: Tensor) -> Tensor:
        # Beside the linear path it supplies a small correction, and should start small.
        return self.output(self.recurrent(whitened)[0]) * (0.1 if self.linear_path else 1)

    def forward(self, latents: Tensor) -> Tensor:
        whitened = self.whitened(latents)
        scaled = self.recurrent_part(whitened)
        if self.linear_path:
            rotations = whitened.reshape(-1, self.alpha * self.features)
            scaled = scaled + (rotations @ self.path + self.path_bias).reshape_as(scaled)
        return self.scaling.to_counts(scaled)
