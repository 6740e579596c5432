"""Balanced pruning of an encoder's pointwise layers.

A pruned layer carries a `mask` buffer and its `sparsity`. Its pruned weights are set to zero and
get no gradient, so Adam leaves them there. (torch.nn.utils.prune would clash with Brevitas: both
use the name `weight_orig`.)
"""

from typing import Literal

import numpy as np
import torch
from torch import nn

from lfpae.integer.sparsity import MIN_PRUNED_OUTPUTS, TILE, Sparsity, kept_mask, lfsr_seeds


def _is_prunable(layer: nn.Module) -> bool:
    return (
        isinstance(layer, nn.Conv2d)
        and layer.kernel_size == (1, 1)
        and layer.groups == 1
        and layer.out_channels >= MIN_PRUNED_OUTPUTS
        and layer.out_channels % TILE == 0
    )


def prune(encoder: nn.Module, method: Literal["stochastic", "magnitude"], percent: int) -> None:
    """Prune 25, 50 or 75% of each pointwise layer that has 64 outputs or more, in place."""
    kept = TILE * (100 - percent) // 100
    layers = [layer for layer in encoder.modules() if _is_prunable(layer)]
    for number, layer in enumerate(layers, 1):
        assert isinstance(layer, nn.Conv2d)
        seeds = lfsr_seeds(number, kept) if method == "stochastic" else ()
        sparsity = Sparsity(method, kept, seeds)
        mask = kept_mask(layer.weight.detach().flatten(1).T.numpy(), sparsity)
        set_mask(layer, torch.from_numpy(np.ascontiguousarray(mask.T))[..., None, None], sparsity)


def set_mask(layer: nn.Conv2d, mask: torch.Tensor, sparsity: Sparsity) -> None:
    layer.register_buffer("mask", mask)
    layer.sparsity = sparsity  # type: ignore[assignment]
    with torch.no_grad():
        layer.weight.mul_(mask)


def mask_gradients(network: nn.Module) -> None:
    for layer in network.modules():
        if isinstance(layer, nn.Conv2d) and hasattr(layer, "mask"):
            assert layer.weight.grad is not None
            layer.weight.grad.mul_(layer.get_buffer("mask"))
