"""Balanced pruning of an encoder's pointwise and linear layers.

A pruned layer carries a `mask` buffer and its `sparsity`. Its pruned weights are set to zero and
get no gradient, so Adam leaves them there. (torch.nn.utils.prune would clash with Brevitas: both
use the name `weight_orig`.)
"""

from typing import Any, Literal

import numpy as np
import torch
from torch import nn

from lfpae.integer.sparsity import MIN_PRUNED_OUTPUTS, TILE, Sparsity, kept_mask, lfsr_seeds
from lfpae.training.lowering.capture import CONVOLUTIONS, WEIGHTED


def _is_prunable(layer: nn.Module) -> bool:
    if isinstance(layer, CONVOLUTIONS):
        unpadded = isinstance(layer.padding, str) or not any(layer.padding)
        if not unpadded or {*layer.kernel_size, *layer.stride, layer.groups} != {1}:
            return False
    elif not isinstance(layer, nn.Linear):
        return False
    return len(layer.weight) >= MIN_PRUNED_OUTPUTS and len(layer.weight) % TILE == 0


def prunable_layers(encoder: nn.Module) -> list[Any]:
    """Linear layers and 1 × 1 convolutions whose outputs are 64 or more, in whole tiles."""
    return [layer for layer in encoder.modules() if _is_prunable(layer)]


def prune(encoder: nn.Module, method: Literal["stochastic", "magnitude"], percent: int) -> None:
    """Prune 25, 50 or 75% of each prunable layer, in place."""
    kept = TILE * (100 - percent) // 100
    for number, layer in enumerate(prunable_layers(encoder), 1):
        seeds = lfsr_seeds(number, kept) if method == "stochastic" else ()
        sparsity = Sparsity(method, kept, seeds)
        mask = kept_mask(layer.weight.detach().flatten(1).T.numpy(), sparsity)
        set_mask(
            layer, torch.from_numpy(np.ascontiguousarray(mask.T)).view_as(layer.weight), sparsity
        )


def set_mask(layer: Any, mask: torch.Tensor, sparsity: Sparsity) -> None:
    layer.register_buffer("mask", mask)
    layer.sparsity = sparsity
    with torch.no_grad():
        layer.weight.mul_(mask)


def mask_gradients(network: nn.Module) -> None:
    for layer in network.modules():
        if (
            isinstance(layer, WEIGHTED)
            and hasattr(layer, "sparsity")
            and layer.weight.grad is not None
        ):
            layer.weight.grad.mul_(layer.get_buffer("mask"))
