"""Rate plus distortion, with the real integer coder inside each training step."""

import math

import numpy as np
import torch
from scipy.fft import dct
from torch import Tensor, nn
from torch.nn import functional

from lfpae.codecs.transform import window_coder
from lfpae.codecs.transform.coefficient_model import CONTEXT_WEIGHT_BITS, CoefficientModel, typed
from lfpae.entropy.levels import OCTAVE
from lfpae.training.components import Schedule
from lfpae.training.modules import StageModule
from lfpae.training.transform.network import LearnedTransform, as_tensor
from lfpae.training.transform.options import Options
from lfpae.training.transform.tables import LEAST_BASE_SCALE
from lfpae.training.transform.tuning import Coded, code_blocks

# The coder's constants are integers in the tens, and share a learning rate with unit vectors.
_CONSTANT_UNIT = 400.0
# Steps² of distortion that a bit is worth: the slope of a uniform quantiser, 2·ln 2 / 12.
_BIT_PRICE = math.log(2) / 6


def _logistic_bits(values: Tensor, scales: Tensor) -> Tensor:
    """−log₂ of a logistic's mass within half a step of each value."""
    width = torch.exp2(-scales / OCTAVE)
    near, far = (0.5 - values.abs()) * width, (0.5 + values.abs()) * width
    mass = (
        functional.logsigmoid(near) + functional.logsigmoid(far) + torch.log(-torch.expm1(-width))
    )
    return -mass / math.log(2)


class TransformWithCoder(nn.Module):
    """The transform, and the entropy coder's scales and context weights as parameters."""

    def __init__(
        self, transform: LearnedTransform, model: CoefficientModel, contexts: bool
    ) -> None:
        super().__init__()
        self.transform, self._model = transform, model
        self.scales = nn.Parameter(as_tensor(model.scales) / _CONSTANT_UNIT)
        self.boosts = nn.Parameter(as_tensor(model.tap_boosts) / _CONSTANT_UNIT)
        self.context_weights = nn.Parameter(as_tensor(model.context_weights), contexts)

    def _constants(self) -> dict[str, Tensor]:
        return {
            "scales": (self.scales * _CONSTANT_UNIT).clamp(LEAST_BASE_SCALE, 127),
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
        return (constants["scales"] + lean + opens_block * boosts).clamp(LEAST_BASE_SCALE - 4, 200)

    def reconstruct(self, coefficients: Tensor, coded: Coded) -> Tensor:
        return self.transform.inverse(coefficients.new_tensor(coded.decoded)).flatten(1, 2)

    def forward(self, counts: Tensor) -> Tensor:
        return self.reconstruct(*self.code(counts))


class RateDistortionModule(StageModule):
    """Bits, plus weighted squared error priced in bits, over the bits that a window may take."""

    network: TransformWithCoder
    spectral_weights: Tensor
    channel_weights: Tensor

    def __init__(
        self,
        network: TransformWithCoder,
        schedule: Schedule,
        options: Options,
        channel_weights: np.ndarray,
    ) -> None:
        super().__init__(network, schedule, len(channel_weights))
        spectral = dct(np.eye(options.window), norm="ortho") * np.sqrt(
            options.row_weights(options.fs_hz)
        )
        self.register_buffer("spectral_weights", as_tensor(spectral.T))
        self.register_buffer("channel_weights", as_tensor(channel_weights))
        self._target_bits = options.window_bits

    def loss(self, counts: Tensor) -> Tensor:
        coefficients, coded = self.network.code(counts)
        trace = torch.from_numpy(coded.trace).to(self.device)
        scales = self.network.adapted_scales(trace)
        # The scales learn from the levels that were really coded.
        bits = _logistic_bits(trace[..., window_coder.LEVEL].float(), scales)
        if not coefficients.requires_grad:
            # With fixed bases, nothing that learns bears on the distortion.
            return bits.sum(-1).mean() / self._target_bits
        # Levels have no gradient, so the transform learns from a smooth stand-in for their cost.
        residuals = coefficients - torch.from_numpy(coded.predictions).to(self.device)
        decoded = torch.from_numpy(coded.decoded).to(self.device)
        generator = torch.Generator().manual_seed(self.global_step)
        noise = torch.rand(residuals.shape, generator=generator).to(self.device) - 0.5
        stand_in = _logistic_bits(residuals + noise, scales.detach())
        bits = bits + stand_in - stand_in.detach()
        decoded = decoded + coefficients - coefficients.detach()
        transform = self.network.transform
        reconstruction = transform.inverse(decoded)
        errors = self.spectral_weights @ (reconstruction - counts.view_as(reconstruction))
        distortion = (errors * (self.channel_weights / transform.step)).square().sum((2, 3)).mean()
        return (bits.sum(-1).mean() + distortion / _BIT_PRICE) / self._target_bits

    def validation_step(self, counts: Tensor, index: int) -> None:
        coefficients, coded = self.network.code(counts.float())
        self.scores.update(self.network.reconstruct(coefficients, coded), counts.float())
        self.log("val_bits_a_window", coded.bits_a_window, batch_size=len(counts))
