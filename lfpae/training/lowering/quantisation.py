"""A folded float encoder as a Brevitas one: int8 weights and 8-bit activations."""

from collections import OrderedDict
from itertools import pairwise

import brevitas.nn as qnn
import torch
from brevitas.inject.enum import ScalingImplType
from brevitas.quant import Int8ActPerTensorFloat, Int8WeightPerChannelFloat, Uint8ActPerTensorFloat
from torch import Tensor, nn

from lfpae.training.layers import ChannelScaling, GlobalAveragePool
from lfpae.training.lowering.pruning import set_mask

# Ranges are fixed here, from training windows, and not collected by Brevitas as it trains: it stops
# collecting when a checkpoint loads, so a resumed run would differ from an unbroken one.
_FIXED = {"scaling_impl_type": ScalingImplType.CONST}
_CLIPPED_SHARE = 1e-5
_HEADROOM = 1.5
_LEAST_RANGE = 1e-3
_MOST_IMBALANCE = 32


def _peak(values: Tensor) -> float:
    sizes = values.abs().flatten()
    return max(float(sizes.topk(1 + int(_CLIPPED_SHARE * len(sizes))).values[-1]), _LEAST_RANGE)


def _quantised_conv(conv: nn.Conv2d) -> qnn.QuantConv2d:
    quantised = qnn.QuantConv2d(
        conv.in_channels,
        conv.out_channels,
        conv.kernel_size,
        conv.stride,
        conv.padding,
        groups=conv.groups,
        bias=True,
        weight_quant=Int8WeightPerChannelFloat,
    )
    assert conv.bias is not None
    quantised.weight.data.copy_(conv.weight)
    quantised.bias.data.copy_(conv.bias)
    if hasattr(conv, "mask"):
        set_mask(quantised, conv.get_buffer("mask"), conv.sparsity)  # type: ignore[arg-type]
    return quantised


def _latent_quantiser(latents: Tensor) -> qnn.QuantIdentity:
    """A scale for each latent: the pooling layer has a multiplier for each channel."""
    peaks = (_HEADROOM * latents.amax(0, keepdim=True)).clamp(min=_LEAST_RANGE)
    return qnn.QuantIdentity(
        Uint8ActPerTensorFloat,
        scaling_init=peaks,
        scaling_per_output_channel=True,
        per_channel_broadcastable_shape=tuple(peaks.shape),
        scaling_stats_permute_dims=(1, 0),
        **_FIXED,
    )


@torch.no_grad()
def quantise_encoder(encoder: nn.Sequential, windows: Tensor) -> nn.Sequential:
    """`windows`, (windows, samples, channels) of training counts, set the activations' ranges."""
    layers: OrderedDict[str, nn.Module] = OrderedDict()
    values = windows
    for name, layer in encoder.named_children():
        values = layer(values)
        if isinstance(layer, nn.Conv2d):
            layers[name] = _quantised_conv(layer)
        elif isinstance(layer, nn.ReLU):
            layers[name] = qnn.QuantReLU(scaling_init=_HEADROOM * _peak(values), **_FIXED)
        else:
            layers[name] = layer
        if isinstance(layer, ChannelScaling):
            peak = _HEADROOM * _peak(values)
            layers["input"] = qnn.QuantIdentity(Int8ActPerTensorFloat, scaling_init=peak, **_FIXED)
        elif isinstance(layer, GlobalAveragePool):
            layers["latents"] = _latent_quantiser(values)
    return nn.Sequential(layers).to(memory_format=torch.channels_last)  # type: ignore[call-overload]


@torch.no_grad()
def equalise_ranges(encoder: nn.Sequential, windows: Tensor) -> None:
    """Scale weak channels up before each ReLU, and the next layer's weights for them down.

    The folded `encoder` keeps its function, and those channels get more of their layer's 8 bits.
    """
    convs = [layer for layer in encoder if isinstance(layer, nn.Conv2d)]
    following = dict(pairwise(convs))
    values = windows
    for layer in encoder:
        values = layer(values)
        if layer not in following:
            continue
        assert isinstance(layer, nn.Conv2d) and layer.bias is not None
        peaks = values.amax((0, 2, 3)).clamp(min=_LEAST_RANGE)
        # The root shares the imbalance with the next layer's weights, which have 8 bits too.
        gains = (peaks.max() / peaks).clamp(max=_MOST_IMBALANCE).sqrt()[:, None, None]
        layer.weight.mul_(gains[:, None])
        layer.bias.mul_(gains.flatten())
        after = following[layer]
        after.weight.div_(gains if after.groups == 1 else gains[:, None])
        values = values * gains
