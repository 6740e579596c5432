"""Turn a user's own Brevitas encoder into a model."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lfpae.container.manifest import Manifest
from lfpae.container.model_folder import Model
from lfpae.recordings import checks
from lfpae.recordings.recording import MAX_CHANNELS, SignalInfo, default_channel_names

log = logging.getLogger(__name__)

_MOST_WINDOW_SAMPLES = 2**16
# Rounding alone leaves most latents as they are, and moves the rest by a step or two.
_SUSPECT_MEAN_STEPS = 1


def lower(
    encoder: Any,
    *,
    window_samples: int,
    channels: int,
    fs_hz: float,
    offset: ArrayLike = 0,
    spread: ArrayLike = 1,
    decoder: Any = None,
) -> Model:
    """A Brevitas `encoder` as a model in memory, to `save`, `export` or `simulate`.

    It takes (windows, samples, channels) of (counts − offset) / spread, and ends in a quantiser.
    A `decoder`, from its output back to its input, lets the model be scored and used on files.
    """
    from lfpae.training.lowering.own_encoder import own_codec

    window_samples = checks.whole(window_samples, "window_samples", 1, _MOST_WINDOW_SAMPLES)
    channels = checks.whole(channels, "channels", 1, MAX_CHANNELS)
    signal = SignalInfo(checks.positive(fs_hz, "fs_hz"), default_channel_names(channels))
    offsets = _by_channel(offset, "offset", channels)
    spreads = _by_channel(spread, "spread", channels)
    checks.positive(float(spreads.min()), "spread")

    fitted = own_codec(encoder, decoder, window_samples, offsets, spreads)
    if (steps := fitted.report["mean_difference_steps"]) > _SUSPECT_MEAN_STEPS:
        log.warning(
            "On noise, the integer graph's latents are %.1f steps from the encoder's on average. "
            "Check for hooks, and in-place changes to a view, which lowering does not see.",
            steps,
        )
    manifest = Manifest(name="own_encoder", settings={}, files={}, report=fitted.report)
    return Model(None, manifest, fitted.codec.save(), signal)


def _by_channel(values: Any, what: str, channels: int) -> np.ndarray:
    plain = values.tolist() if hasattr(values, "tolist") else values
    return np.array(checks.by_channel(checks.offsets(plain, what), what, channels))
