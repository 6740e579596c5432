"""Trains an autoencoder's decoder again, on the latents that its stored encoder sends."""

from collections import OrderedDict
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from lfpae.codecs.autoencoder.latents import LatentCodec
from lfpae.codecs.fitting import FitJob, Fitted, StoredModel
from lfpae.codecs.registry import load_codec
from lfpae.codecs.trainer_settings import ReconstructionSettings
from lfpae.errors import LfpaeError
from lfpae.training.autoencoder.network import Autoencoder
from lfpae.training.modules import ReconstructionModule
from lfpae.training.serialisation import decoder_onnx, load_weights, weights_of
from lfpae.training.stages import Stages


class StoredEncoder(nn.Module):
    """The codec's own encoder as a layer with nothing to train."""

    def __init__(self, codec: LatentCodec, scale: np.ndarray, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.codec, self.scale, self.shape = codec, scale, shape

    def forward(self, counts: Tensor) -> Tensor:
        latents = self.codec.latents(counts.cpu().numpy().astype(np.int16))
        return counts.new_tensor(latents.reshape(-1, *self.shape) * self.scale)


class DecoderCalibration:
    """`decoder` is of the stored model's design, and takes latents of `shape` for each window."""

    def __init__(
        self,
        job: FitJob,
        settings: ReconstructionSettings,
        model: StoredModel,
        decoder: nn.Module,
        shape: tuple[int, ...],
    ) -> None:
        codec = load_codec(model.parts)
        assert isinstance(codec, LatentCodec)
        load_weights(decoder, model, "decoder.")
        self._model, self._shape, self._trainer = model, shape, settings.trainer
        if not codec.study_only and "latent_scale" not in model.weights:
            raise LfpaeError("The model folder lacks its latents' scales. Train the model again.")
        self._scale = model.weights.get("latent_scale", np.ones(shape[-1]))
        self.stages = Stages(job, settings, codec.window_samples)
        # The encoder clips them, so the decoder could only learn nonsense there.
        self.stages.train = self.stages.train.without_artefacts(codec.window_samples)
        encoder = nn.Sequential(OrderedDict(stored=StoredEncoder(codec, self._scale, shape)))
        self.network = Autoencoder(encoder, decoder).eval()

    def run(self) -> Fitted:
        stages, decoder = self.stages, self.network.decoder
        spread = torch.from_numpy(stages.train.spread).float()
        schedule = stages.schedule("calibration", self._trainer)
        stages.run(ReconstructionModule(self.network, schedule, spread, self._trainer.loss))
        parts = replace(self._model.parts, decoder=decoder_onnx(decoder, self._scale, self._shape))
        weights = self._model.weights | weights_of(decoder, "decoder.")
        return Fitted(load_codec(parts), weights, {}, tuple(stages.history))
