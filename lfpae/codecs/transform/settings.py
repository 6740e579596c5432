"""The learned transform's settings. conf/model/learned_transform.yaml explains them."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np

from lfpae.checks import Count, between, one_of
from lfpae.codecs.fitting import FitJob
from lfpae.codecs.trainer_settings import TrainedSettings
from lfpae.codecs.transform.codec import MAX_BLOCK_WINDOWS
from lfpae.codecs.transform.layered.parameters import MOST_BLOCK_WINDOWS
from lfpae.codecs.transform.link_plan import ExpectedLoss, Link, plan_link
from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.recordings.recording import Recording
from lfpae.settings import Settings

_DEFAULT_RATIO = 200
# Planning takes memory by the square of the channels, and time by their cube.
_MOST_CHANNELS = 4096


@dataclass(frozen=True, kw_only=True)
class TransformModel:
    window: Annotated[int, between(2, 1000)]
    block_windows: Annotated[int, between(1, MOST_BLOCK_WINDOWS)]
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
    link_kbps: float | None = None
    latency_ms: float | None = None
    link: ExpectedLoss = ExpectedLoss(0, 1)  # noqa: RUF009  (it is frozen)
    model: TransformModel

    def planned(self, recording: Recording) -> tuple[Self, Link | None]:
        """With the window, block and ratio that its link calls for."""
        model, signal = self.model, (recording.channels, recording.fs_hz)
        if self.link_kbps is None or model.activation_bits == 8:
            return self, None
        given = model.window, model.block_windows
        plan = plan_link(self.link_kbps, self.latency_ms, self.link, signal, given)
        model = replace(model, window=plan.window, block_windows=plan.block_windows)
        # A faster link than that is filled by rate control.
        ratio = min(max(plan.ratio, 2), model.window * recording.channels / 2)
        return replace(self, ratio=ratio, model=model), plan.link

    @classmethod
    def plans_link(cls, settings: Settings) -> bool:
        return settings["model"]["activation_bits"] == 16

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
        planned, model = self.planned(job.train)[0], self.model
        planned.ratio_for(channels)
        planned.model.row_weights(job.train.fs_hz)
        if model.activation_bits == 8:
            between(4, 1000)(model.window, "model.window")
            between(1, MAX_BLOCK_WINDOWS)(model.block_windows, "model.block_windows")
        for name in ("spill", "refine_decoder", "lookahead"):
            if model.activation_bits == 16 and not vars(model)[name]:
                log.warning("Warning: with 16-bit activations, model.%s is not used.", name)
        if job.settings["quantize"]["method"] != "int8" or job.settings["prune"]["percent"]:
            raise LfpaeError(
                "The learned transform is int8 and not pruned. Leave out quantize=, prune=."
            )
