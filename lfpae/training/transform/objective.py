"""Trains the entropy coder's context weights, with the real integer coder inside each step."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lfpae.codecs.transform import window_coder
from lfpae.codecs.transform.coefficient_model import CONTEXT_WEIGHT_BITS, CoefficientModel, typed
from lfpae.entropy.levels import OCTAVE
from lfpae.training.components import Schedule
from lfpae.training.modules import StageModule
from lfpae.training.transform.network import LearnedTransform, as_tensor
from lfpae.training.transform.tables import LEAST_BASE_SCALE
from lfpae.training.transform.tuning import Coded, code_blocks

# The coder's constants are integers in the tens, and learn at the rate of values near 1.
_CONSTANT_UNIT = 1200.0


def _logistic_bits(values: Tensor, scales: Tensor) -> Tensor:
    """−log₂ of a logistic's mass within half a step of each value."""
    width = torch.exp2(-scales / OCTAVE)
    near, far = (0.5 - values.abs()) * width, (0.5 + values.abs()) * width
    mass = (
        functional.logsigmoid(near) + functional.logsigmoid(far) + torch.log(-torch.expm1(-width))
    )
    return -mass / math.log(2)


class TransformWithCoder(nn.Module):
    """The transform, and the entropy coder's context weights as parameters.

    The scales stay fixed. The contexts are measured against them, which the gradient cannot see.
    """

    scales: Tensor

    def __init__(
        self, transform: LearnedTransform, model: CoefficientModel, contexts: bool
    ) -> None:
        super().__init__()
        self.transform, self._model = transform, model
        self.register_buffer("scales", as_tensor(model.scales))
        self.boosts = nn.Parameter(as_tensor(model.tap_boosts) / _CONSTANT_UNIT)
        self.context_weights = nn.Parameter(as_tensor(model.context_weights), contexts)

    def _constants(self) -> dict[str, Tensor]:
        return {
            "tap_boosts": self.boosts * _CONSTANT_UNIT,
            "context_weights": (self.context_weights * _CONSTANT_UNIT).clamp(-127, 127),
        }

    def coder_model(self) -> CoefficientModel:
        learned = {name: value.detach().cpu().numpy() for name, value in self._constants().items()}
        return typed(self._model._replace(**learned))

    def code(self, counts: Tensor) -> tuple[Tensor, Coded]:
        """(blocks, samples, channels) to coefficients, and what the coder makes of them."""
        coefficients = self.transform(counts.unflatten(1, (-1, self.transform.temporal.shape[1])))
        return coefficients, code_blocks(self.coder_model(), coefficients.detach().cpu().numpy())

    def adapted_scales(self, trace: Tensor) -> Tensor:
        """The coder's own sum for each coefficient's scale, but in floats, with gradients."""
        constants = self._constants()
        weights = functional.embedding(trace[..., window_coder.CLASS], constants["context_weights"])
        lean = (weights * trace[..., window_coder.FIRST_CONTEXT :]).sum(-1) / 2**CONTEXT_WEIGHT_BITS
        targets = torch.tensor(self._model.tap_targets.astype(np.int64), device=trace.device)
        boosts = torch.zeros_like(self.scales).index_add(0, targets, constants["tap_boosts"])
        opens_block = (torch.arange(trace.shape[1], device=trace.device) == 0)[:, None]
        return (self.scales + lean + opens_block * boosts).clamp(LEAST_BASE_SCALE - 4, 200)

    def reconstruct(self, coefficients: Tensor, coded: Coded) -> Tensor:
        return self.transform.inverse(coefficients.new_tensor(coded.decoded)).flatten(1, 2)

    def forward(self, counts: Tensor) -> Tensor:
        return self.reconstruct(*self.code(counts))


class RateModule(StageModule):
    """The bits of the levels that were really coded, over those that a window may take."""

    network: TransformWithCoder

    def __init__(self, network: TransformWithCoder, schedule: Schedule, window_bits: float) -> None:
        super().__init__(network, schedule, len(network.transform.scaling.offset))
        self._window_bits = window_bits

    def loss(self, counts: Tensor) -> Tensor:
        trace = torch.from_numpy(self.network.code(counts)[1].trace).to(self.device)
        levels, scales = trace[..., window_coder.LEVEL].float(), self.network.adapted_scales(trace)
        return _logistic_bits(levels, scales).sum(-1).mean() / self._window_bits

    def validation_step(self, counts: Tensor, index: int) -> None:
        coefficients, coded = self.network.code(counts.float())
        self.scores.update(self.network.reconstruct(coefficients, coded), counts.float())
        self.log("val_bits_a_window", coded.bits_a_window, batch_size=len(counts))
