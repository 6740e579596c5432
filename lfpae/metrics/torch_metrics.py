"""The scores as a torchmetrics Metric, for validation during training."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torchmetrics import Metric

from lfpae.metrics.formulas import SUM_ROWS, Fidelity, channel_mean, channel_sums, fidelities

_EXACT_DB = 200.0


class ReconstructionScores(Metric):
    """`sndr_db`, `local_sndr_db` and `r2`, as ScoreAccumulator gives them.

    So that logs and checkpoints can compare them, an exact channel counts as 200 dB, and a score
    that no channel defines is 0. A reconstruction with NaN in it still scores NaN.
    """

    is_differentiable = False
    higher_is_better = True
    full_state_update = False

    sums: torch.Tensor
    samples: torch.Tensor

    def __init__(self, channels: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.channels = channels
        self.add_state("sums", torch.zeros(SUM_ROWS, channels, dtype=torch.float64), "sum")
        self.add_state("samples", torch.tensor(0), "sum")

    def update(self, reconstructed: torch.Tensor, original: torch.Tensor) -> None:
        """Both are (..., channels)."""
        if reconstructed.shape != original.shape or original.shape[-1] != self.channels:
            shapes = f"{tuple(reconstructed.shape)} and {tuple(original.shape)}"
            raise ValueError(f"expected two of shape (..., {self.channels}), got {shapes}")
        signal, copy = (
            tensor.detach().to(self.sums.device).double().reshape(-1, self.channels)
            for tensor in (original, reconstructed)
        )
        self.sums += torch.stack(channel_sums(signal, signal - copy, torch.einsum))
        self.samples += len(signal)

    def compute(self) -> dict[str, torch.Tensor]:
        whole, local = fidelities(self.sums.cpu().numpy(), int(self.samples))
        scores = {
            "sndr_db": _mean(np.minimum(whole.sndr_db, _EXACT_DB), whole),
            "local_sndr_db": _mean(np.minimum(local.sndr_db, _EXACT_DB), local),
            "r2": _mean(whole.r2, whole),
        }
        return {key: torch.tensor(value, device=self.sums.device) for key, value in scores.items()}

    def _apply(self, fn: Callable, *args: Any, **kwargs: Any) -> torch.nn.Module:
        # The sums follow a module's device but never its dtype. Apple's GPUs have no float64.
        device = fn(torch.zeros(1, device=self.sums.device)).device
        if device.type == "mps":
            return self
        return super()._apply(lambda tensor: tensor.to(device), *args, **kwargs)


def _mean(values: np.ndarray, fidelity: Fidelity) -> float:
    return 0.0 if np.isnan(fidelity.variance).all() else channel_mean(values, fidelity)
