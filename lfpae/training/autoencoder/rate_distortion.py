"""Trains any quantised autoencoder on rate plus distortion, and fits the coder of its latents."""

import math
from collections import OrderedDict
from dataclasses import replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from lfpae.codecs.autoencoder.coded import CodedAutoencoderCodec, fit_tables
from lfpae.codecs.autoencoder.settings import AutoencoderSettings
from lfpae.integer.executor import Executor
from lfpae.integer.graph import Graph
from lfpae.progress import log
from lfpae.training.autoencoder.latent_basis import Basis, group_latents
from lfpae.training.autoencoder.network import Autoencoder
from lfpae.training.components import Schedule
from lfpae.training.lowering.to_graph import Lowered, lower
from lfpae.training.modules import ReconstructionModule
from lfpae.training.stages import Stages

# The most that the rate is measured on.
_MOST_SAMPLES, _MOST_LATENTS = 32_000_000, 2_000_000
_BATCH = 32
# Gradients for each latent of a group, and the most windows that they may take.
_PROBES, _MOST_PROBED_WINDOWS = 16, 4096
# For the bottleneck's own parameters, whatever suits the network.
_LEARNING_RATE = 2e-3
# The share of a batch's error in rate that the step corrects.
_CONTROL_GAIN = 0.03
_TOLERANCE = 0.03


class _GraphOrder(nn.Module):
    """Between the network's latents and the graph's: (windows, groups, group), in its units."""

    places: Tensor
    scale: Tensor

    def __init__(self, lowered: Lowered, group: int) -> None:
        super().__init__()
        self.group = group
        scale = np.broadcast_to(lowered.scale, lowered.graph.output.shape).ravel()
        self.register_buffer("places", torch.from_numpy(lowered.places.copy()))
        self.register_buffer("scale", torch.tensor(scale, dtype=torch.float32))

    def forward(self, latents: Tensor) -> Tensor:
        ordered = latents.flatten(1)[:, self.places.flatten().argsort()] / self.scale
        return ordered.unflatten(1, (-1, self.group))

    def back(self, groups: Tensor) -> Tensor:
        return (groups.flatten(1) * self.scale)[:, self.places]


class _Bottleneck(nn.Module):
    """Rounds latents as the coder will. Each pass leaves its bits a window in `bits`.

    It learns a correction to each side of `basis`, and a logistic prior for each component.
    """

    centre: Tensor
    analysis: Tensor
    synthesis: Tensor
    deviations: Tensor
    # How much finer than the basis's the step has become.
    octaves: Tensor
    generator: torch.Generator

    def __init__(self, order: _GraphOrder, basis: Basis, latents: np.ndarray, pace: float) -> None:
        super().__init__()
        self.order, self.start, self.pace = order, basis, pace
        groups = latents.reshape(-1, order.group)
        values = (groups - groups.mean(0)) @ basis.analysis.T
        start = {
            "centre": groups.mean(0),
            "analysis": basis.analysis,
            "synthesis": basis.synthesis,
            # As a logistic's scale.
            "deviations": np.abs(values).mean(0).clip(min=0.01) / math.log(4),
            "octaves": np.zeros(()),
        }
        for name, array in start.items():
            self.register_buffer(name, torch.tensor(array.copy(), dtype=torch.float32))
        count = len(basis.analysis)
        self.mixing = nn.Parameter(torch.zeros(2, count, count))
        self.log_gains = nn.Parameter(torch.zeros(3, count))
        with torch.no_grad():
            self.target_bits = self._bits(torch.from_numpy(values).float().round(), len(latents))

    def _matrices(self) -> tuple[Tensor, Tensor]:
        # Each component is mixed into the others in units of its own size.
        sizes = self.deviations.clamp(min=1)[:, None] * math.sqrt(len(self.analysis))
        mixing = self.pace * self.mixing / sizes
        before, after = torch.diag_embed((self.pace * self.log_gains[:2]).exp()) + mixing
        gain = 2**self.octaves
        return before.T @ self.analysis * gain, after @ self.synthesis / gain

    def _bits(self, levels: Tensor, windows: int) -> Tensor:
        log_gain = self.pace * (self.log_gains[0] + self.log_gains[2])
        scale, size = self.deviations * log_gain.exp() * 2**self.octaves, levels.abs()
        # The logistic's mass within half a step, in a form that stays finite far in its tails.
        nats = nn.functional.softplus((size - 0.5) / scale) - (-(-1 / scale).expm1()).log()
        nats = nats + nn.functional.softplus(-(size + 0.5) / scale)
        return nats.sum() / (windows * math.log(2))

    def forward(self, latents: Tensor) -> Tensor:
        analysis, synthesis = self._matrices()
        values = (self.order(latents) - self.centre) @ analysis.T
        levels = values + (values.round() - values).detach()
        if self.training:
            # Rounding has no gradient, and noise of a step's width stands in for it.
            noise = torch.rand(values.shape, generator=self.generator).to(values) - 0.5
            self.bits = self._bits(values + noise, len(values))
            excess = self._bits(levels, len(values)).detach() - self.target_bits
            self.octaves = self.octaves - _CONTROL_GAIN * excess / values[0].numel()
        return self.order.back(levels @ synthesis + self.centre)

    @torch.no_grad()
    def basis(self) -> Basis:
        analysis, synthesis = (matrix.double().numpy() for matrix in self._matrices())
        return replace(self.start, analysis=analysis, synthesis=synthesis)


class _RateDistortionModule(ReconstructionModule):
    """Squared error plus λ × bits, where λ is the slope that a uniform quantiser has at its step.

    The step follows the rate, so λ settles wherever the target is met.
    """

    def __init__(
        self, network: Autoencoder, bottleneck: _Bottleneck, schedule: Schedule, spread: Tensor
    ) -> None:
        encoder = nn.Sequential(OrderedDict(network=network.encoder, bottleneck=bottleneck))
        super().__init__(Autoencoder(encoder, network.decoder), schedule, spread, "mse")

    def loss(self, counts: Tensor) -> Tensor:
        bottleneck: Any = self.network.get_submodule("encoder.bottleneck")
        # By the step's number, so that a resumed run draws what an unbroken one would.
        bottleneck.generator = torch.Generator().manual_seed(self.global_step)
        slope = math.log(2) / 6 * bottleneck.start.step_error / 4**bottleneck.octaves
        return super().loss(counts) + slope * bottleneck.bits


def _sensitivity(
    decoder: nn.Module, order: _GraphOrder, latents: np.ndarray, spread: Tensor
) -> np.ndarray:
    """JᵀJ of the decoder for one group, from random projections of its Jacobian J."""
    groups = torch.tensor(latents, dtype=torch.float32).reshape(len(latents), -1, order.group)
    count = min(-(-_PROBES * order.group // groups.shape[1]), _MOST_PROBED_WINDOWS)
    generator, gradients = torch.Generator().manual_seed(0), []
    for chosen in torch.linspace(0, len(groups) - 1, max(count, _BATCH)).long().split(_BATCH):
        batch = groups[chosen].requires_grad_()
        scaled = decoder.eval()(order.back(batch)) / spread
        probe = torch.randn(scaled.shape, generator=generator) / math.sqrt(scaled[0].numel())
        gradients.append(torch.autograd.grad(scaled, batch, probe)[0].flatten(0, 1))
    joined = torch.cat(gradients).double().numpy()
    return joined.T @ joined / len(joined)


class EntropyCoding:
    """For a network whose encoder is quantised: `train` it, lower it, and then make its `codec`."""

    def __init__(self, stages: Stages, settings: AutoencoderSettings) -> None:
        assert settings.ratio is not None
        self._stages, self._ratio = stages, settings.ratio
        self._schedule = stages.schedule("rate-distortion", settings.rate_distortion)
        self._shape = (stages.window_samples, stages.train.counts.shape[1])
        self._due_bytes = 2 * math.prod(self._shape) / settings.ratio

    def _latents(self, graph: Graph) -> np.ndarray:
        """Of the training part: (windows, latents)."""
        most = min(_MOST_SAMPLES // math.prod(self._shape), _MOST_LATENTS // graph.output.size)
        windows = self._stages.train.tiled_windows(graph.window_samples, max(most, 1))
        run, starts = Executor(graph).run, range(0, len(windows), _BATCH)
        outputs = np.concatenate([run(windows[at : at + _BATCH]).output for at in starts])
        return outputs.reshape(len(outputs), -1).astype(np.float64)

    def train(self, network: Autoencoder, period: int = 1) -> Self:
        """In place, though a frozen encoder stays so. See `group_latents` for `period`."""
        lowered = lower(network.encoder, *self._shape)
        spread = torch.from_numpy(self._stages.train.spread).float()
        order = _GraphOrder(lowered, group_latents(lowered.graph.output, period))
        latents = self._latents(lowered.graph)
        basis = Basis.principal(latents, _sensitivity(network.decoder, order, latents, spread))
        basis = basis.at_rate(latents, self._due_bytes).without_idle_components(latents)
        pace = _LEARNING_RATE / self._schedule.learning_rate
        bottleneck = _Bottleneck(order, basis, latents, pace)
        self._stages.run(_RateDistortionModule(network, bottleneck, self._schedule, spread))
        self._basis = bottleneck.basis()
        return self

    def codec(self, graph: Graph, decoder: bytes, report: dict[str, Any]) -> CodedAutoencoderCodec:
        """Sets the step by the bytes that are really written, and reports the ratio."""
        latents = self._latents(graph)
        basis = self._basis.at_rate(latents, self._due_bytes)
        ratio = self._ratio * self._due_bytes / basis.window_bytes(latents)
        if not (met := abs(ratio / self._ratio - 1) <= _TOLERANCE):
            log.warning(
                "Warning: ratio=%g is out of reach on this recording. The nearest is %.4g.",
                *(self._ratio, ratio),
            )
        report |= {"training_ratio": ratio, "ratio_met": met}
        transform = basis.transform(latents)
        tables = fit_tables(transform.levels(latents))
        return CodedAutoencoderCodec(graph, transform, tables, decoder)
