"""Depthwise-separable convolutional autoencoders.

Krishna et al., "Neural Signal Compression using RAMAN tinyML Accelerator for BCI Applications",
table II. The decoder mirrors the encoder, with one full transposed convolution for each block.
"""

from collections import OrderedDict

import torch
from torch import Tensor, nn

from lfpae.codecs.autoencoder.settings import ConvModel
from lfpae.training.autoencoder.kernels.sequential import FastSequential
from lfpae.training.autoencoder.network import Autoencoder
from lfpae.training.layers import AsImage, ChannelScaling, GlobalAveragePool

# Running statistics are frozen early in training, so they average over many batches.
_NORM_MOMENTUM = 0.03


def conv_encoder(model: ConvModel, scaling: ChannelScaling) -> nn.Sequential:
    """(windows, samples, channels) of counts to (windows, latents)."""
    layers: OrderedDict[str, nn.Module] = OrderedDict(scaling=scaling, image=AsImage())

    def add(name: str, conv: nn.Conv2d) -> None:
        layers[name] = conv
        layers[f"{name}_norm"] = nn.BatchNorm2d(conv.out_channels, momentum=_NORM_MOMENTUM)
        layers[f"{name}_relu"] = nn.ReLU(inplace=True)

    add("conv", nn.Conv2d(1, model.widths[0], 3, 2, 1, bias=False))
    blocks = zip(model.widths, model.widths[1:], model.strides[1:], strict=False)
    for i, (inputs, outputs, stride) in enumerate(blocks, 1):
        add(f"depthwise{i}", nn.Conv2d(inputs, inputs, 3, stride, 1, groups=inputs, bias=False))
        add(f"pointwise{i}", nn.Conv2d(inputs, outputs, 1, bias=False))
    layers["pool"] = GlobalAveragePool()
    return FastSequential(layers)


class ConvDecoder(nn.Module):
    """(windows, latents) to (windows, samples, channels) of counts."""

    def __init__(self, model: ConvModel, scaling: ChannelScaling) -> None:
        super().__init__()
        sizes = [(len(scaling.offset), model.window)]
        for stride in model.strides:
            sizes.append((-(-sizes[-1][0] // stride), -(-sizes[-1][1] // stride)))
        widths = [1, *model.widths]
        self.scaling = scaling
        self.latent_norm = nn.BatchNorm1d(widths[-1], momentum=_NORM_MOMENTUM)
        # A depthwise transposed convolution of a 1 × 1 input is one picture for each latent.
        self.pictures = nn.Parameter(0.1 * torch.randn(1, widths[-1], *sizes[-1]))
        layers: list[nn.Module] = []
        for i in reversed(range(len(model.strides))):
            if model.strides[i] == 2:
                extra = (1 - sizes[i][0] % 2, 1 - sizes[i][1] % 2)
                layers.append(nn.ConvTranspose2d(widths[i + 1], widths[i], 3, 2, 1, extra))
            else:
                # At stride 1, a transposed convolution is a convolution with its kernel flipped.
                layers.append(nn.Conv2d(widths[i + 1], widths[i], 3, padding=1))
            layers.append(nn.ReLU(inplace=True))
        self.layers = FastSequential(*layers[:-1])

    def forward(self, latents: Tensor) -> Tensor:
        features = self.latent_norm(latents)[:, :, None, None] * self.pictures
        return self.scaling.to_counts(self.layers(features)[:, 0].transpose(1, 2))


def conv_autoencoder(model: ConvModel, scaling: ChannelScaling) -> Autoencoder:
    network = Autoencoder(conv_encoder(model, scaling), ConvDecoder(model, scaling))
    return network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
