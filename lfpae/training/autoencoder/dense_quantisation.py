"""The dense encoder in fixed point, as Brevitas layers."""

from collections import OrderedDict

import brevitas.nn as qnn
import torch
from brevitas.inject.enum import ScalingImplType
from brevitas.quant import (
    Int8ActPerTensorFloat,
    Int8WeightPerChannelFloat,
    Int8WeightPerTensorFloat,
    Uint8ActPerTensorFloat,
)
from torch import nn

from lfpae.training.autoencoder.dense_ae import DenseLayer

INPUT_BITS = 8
# Tanh is within half a Q2.8 step of ±1 from 3.5 on, so its table need only span Q3.k.
_TANH_INTEGER_BITS = 3


def _signed_fixed_point(integer_bits: int, fraction_bits: int) -> qnn.QuantIdentity:
    return qnn.QuantIdentity(
        Int8ActPerTensorFloat,
        bit_width=integer_bits + fraction_bits,
        scaling_impl_type=ScalingImplType.CONST,
        scaling_init=2.0 ** (integer_bits - 1),
    )


def _quantised_layer(layer: DenseLayer, fraction_bits: int | None) -> qnn.QuantLinear:
    weight, bias = layer.weight_and_bias()
    if fraction_bits is None:
        quantised = qnn.QuantLinear(*weight.shape[::-1], True, Int8WeightPerChannelFloat)
    else:
        quantised = qnn.QuantLinear(
            *weight.shape[::-1],
            True,
            Int8WeightPerTensorFloat,
            weight_bit_width=1 + fraction_bits,
            weight_narrow_range=False,
            weight_scaling_impl_type=ScalingImplType.CONST,
            weight_scaling_const=1.0,
        )
    quantised.weight.copy_(weight)
    # Rounding the weights moves the output at the inputs' mean, and the bias takes that up.
    bias = bias + (weight - quantised.quant_weight().value) @ layer.centre
    if fraction_bits is not None:
        levels = 2**fraction_bits
        bias = (bias * levels).round().clamp(-levels, levels - 1) / levels
    quantised.bias.copy_(bias)
    return quantised


@torch.no_grad()
def quantise_dense_encoder(
    encoder: nn.Module, weight_fraction_bits: int | None, output_fraction_bits: int
) -> nn.Sequential:
    """Weights become Q1.k, or int8 with a scale for each output if no k is given; outputs, Q2.k."""
    layers: OrderedDict[str, nn.Module] = OrderedDict()
    for name, layer in encoder.named_children():
        if isinstance(layer, DenseLayer):
            layer = _quantised_layer(layer, weight_fraction_bits)
        elif isinstance(layer, nn.Tanh):
            layers["sum"] = _signed_fixed_point(_TANH_INTEGER_BITS, output_fraction_bits)
        layers[name] = layer
        if name == "scaling":
            layers["input"] = qnn.QuantIdentity(
                Uint8ActPerTensorFloat,
                scaling_impl_type=ScalingImplType.CONST,
                scaling_init=1 - 2.0**-INPUT_BITS,
            )
    layers["latents"] = _signed_fixed_point(2, output_fraction_bits)
    return nn.Sequential(layers).requires_grad_(False)
