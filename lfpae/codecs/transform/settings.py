"""The learned transform's settings. conf/model/learned_transform.yaml explains them."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from lfpae.checks import Count, between, one_of
from lfpae.codecs.fitting import FitJob
from lfpae.codecs.trainer_settings import TrainedSettings
from lfpae.codecs.transform.codec import MAX_BLOCK_WINDOWS
from lfpae.errors import LfpaeError
from lfpae.progress import log

_DEFAULT_RATIO = 200
# Planning takes memory by the square of the channels, and time by their cube.
_MOST_CHANNELS = 4096


@dataclass(frozen=True, kw_only=True)
class TransformModel:
    window: Annotated[int, between(4, 1000)]
    block_windows: Annotated[int, between(1, MAX_BLOCK_WINDOWS)]
    band_weights: tuple[tuple[float, float, Annotated[float, between(0.01, 100)]], ...]
    max_bytes: Count | None
    activation_bits: Annotated[int, one_of(8, 16)]
    max_bands: Count
    predictor_share: Annotated[float, between(0, 0.5)]
    rate_price: Annotated[float, between(0, 0.5)]
    balance_channels: bool
    contexts: bool
    spill: bool
    refine_decoder: bool
    lookahead: bool

    def row_weights(self, fs_hz: float) -> np.ndarray:
        """The weight of each DCT row's squared error."""
        frequencies_hz = np.arange(self.window) * fs_hz / (2 * self.window)
        weights = np.ones(self.window)
        for low_hz, high_hz, weight in self.band_weights:
            inside = (low_hz <= frequencies_hz) & (frequencies_hz <= high_hz)
            if not inside.any():
                raise LfpaeError(
                    f"model.band_weights has [{low_hz:g},{high_hz:g},{weight:g}], and frequencies "
                    f"here are multiples of {frequencies_hz[1]:g} Hz below {fs_hz / 2:g}. "
                    "Give [[LOW_HZ,HIGH_HZ,WEIGHT],...], as in [[30,80,4]]."
                )
            weights[inside] = weight
        return weights


@dataclass(frozen=True, kw_only=True)
class TransformSettings(TrainedSettings):
    ratio: float | None
    model: TransformModel

    def ratio_for(self, channels: int) -> float:
        # A packet takes a byte at least, and a few to be of any use.
        window, most = self.model.window, self.model.window * channels / 2
        ratio = min(_DEFAULT_RATIO, most) if self.ratio is None else self.ratio
        if not 2 <= ratio <= most:
            raise LfpaeError(
                f"ratio={ratio:g} is out of reach for {channels} channels in windows of {window} "
                f"samples. Give a ratio from 2 to {most:g}, or raise model.window."
            )
        return ratio

    def check(self, job: FitJob) -> None:
        if (channels := job.train.channels) > _MOST_CHANNELS:
            raise LfpaeError(
                f"Bases across {channels:,} channels are too large to learn. "
                f"Split the recording into parts of at most {_MOST_CHANNELS:,}."
            )
        self.ratio_for(channels)
        self.model.row_weights(job.train.fs_hz)
        model = self.model
        for name in ("spill", "refine_decoder", "lookahead"):
            if model.activation_bits == 16 and not vars(model)[name]:
                log.warning("Warning: with 16-bit activations, model.%s is not used.", name)
        if job.start is not None:
            raise LfpaeError(
                "The learned transform plans its bands anew, so it cannot start from another "
                "model. Give train both recordings in place of init=, or use calibrate."
            )
        if job.settings["quantize"]["method"] != "int8" or job.settings["prune"]["percent"]:
            raise LfpaeError(
                "The learned transform is int8 and not pruned. Leave out quantize=, prune=."
            )
