"""The learned transform's settings, checked, and the budget that follows from them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lfpae.codecs.transform.codec import MAX_BLOCK_WINDOWS
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording, size_factor
from lfpae.settings import Settings
from lfpae.training.schedule import choice, number, whole_number

DEFAULT_RATIO = 200
# The ratios at which the budget is 16 kB and MobileNet 0.25×'s parameter memory.
_BUDGET_RATIOS, _BUDGET_BYTES = (50, 200), (76_080, 16_384)
# Planning takes memory by the square of the channels, and time by their cube.
_MOST_CHANNELS = 4096


@dataclass(frozen=True, eq=False)
class Options:
    ratio: float
    # What a window's packet may take, on average.
    window_bits: float
    window: int
    block_windows: int
    # 16-bit activations and 32-bit sums, for RAMAN with extensions; else 8 and 24.
    wide: bool
    max_bytes: int
    max_bands: int
    predictor_share: float
    rate_price: float
    balance_channels: bool
    contexts: bool
    spill: bool
    refine_decoder: bool
    lookahead: bool
    # The weight of each DCT row's squared error.
    row_weights: np.ndarray

    @classmethod
    def from_settings(cls, settings: Settings, recording: Recording) -> Self:
        model, channels, fs_hz = settings["model"], recording.channels, recording.fs_hz
        if channels > _MOST_CHANNELS:
            raise LfpaeError(
                f"Bases across {channels:,} channels are too large to learn. "
                f"Split the recording into parts of at most {_MOST_CHANNELS:,}."
            )
        window = whole_number(settings, "model.window", 4, 1000)
        # A packet takes a byte at least, and a few to be of any use.
        most = window * channels / 2
        ratio = min(DEFAULT_RATIO, most) if settings["ratio"] is None else settings["ratio"]
        if not 2 <= ratio <= most:
            raise LfpaeError(
                f"ratio={ratio:g} is out of reach for {channels} channels in windows of {window} "
                f"samples. Give a ratio from 2 to {most:g}, or raise model.window."
            )
        if model["max_bytes"] is None:
            logarithm = np.interp(np.log(ratio), np.log(_BUDGET_RATIOS), np.log(_BUDGET_BYTES))
            # More channels need more components, and each of those is longer.
            max_bytes = round(float(np.exp(logarithm)) * size_factor(channels) ** 2)
        else:
            max_bytes = whole_number(settings, "model.max_bytes", 1)
        wide = choice(settings, "model.activation_bits", 8, 16) == 16
        block_windows = whole_number(settings, "model.block_windows", 1, MAX_BLOCK_WINDOWS)
        # A trial's last window takes a whole packet, however little of it is filled.
        windows = sum(-(-segment.samples // window) for segment in recording.segments)
        return cls(
            ratio=ratio,
            window_bits=16 * channels * recording.samples / windows / ratio,
            window=window,
            block_windows=block_windows,
            wide=wide,
            max_bytes=max_bytes,
            max_bands=whole_number(settings, "model.max_bands", 1),
            predictor_share=number(settings, "model.predictor_share", 0, 0.5),
            rate_price=number(settings, "model.rate_price", 0, 0.5),
            balance_channels=model["balance_channels"],
            contexts=model["contexts"],
            spill=model["spill"] and wide,
            refine_decoder=model["refine_decoder"],
            lookahead=model["lookahead"] and model["refine_decoder"] and block_windows > 1,
            row_weights=_row_weights(model["band_weights"], window, fs_hz),
        )


def _row_weights(bands: object, window: int, fs_hz: float) -> np.ndarray:
    usage = "Give [[LOW_HZ,HIGH_HZ,WEIGHT],...] with weights from 0.01 to 100, as in [[30,80,4]]."
    try:
        table = np.array(bands, float).reshape(-1, 3)
    except (TypeError, ValueError):
        raise LfpaeError(f"model.band_weights={bands} is not valid. {usage}") from None
    frequencies_hz = np.arange(window) * fs_hz / (2 * window)
    weights = np.ones(window)
    for low_hz, high_hz, weight in table:
        inside = (low_hz <= frequencies_hz) & (frequencies_hz <= high_hz)
        if not inside.any() or not 0.01 <= weight <= 100:
            raise LfpaeError(
                f"model.band_weights has [{low_hz:g},{high_hz:g},{weight:g}], and frequencies "
                f"here are multiples of {frequencies_hz[1]:g} Hz below {fs_hz / 2:g}. {usage}"
            )
        weights[inside] = weight
    return weights
