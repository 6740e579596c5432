"""Limits in an engineer's units, turned into those that a codec keeps to."""

import math
from dataclasses import replace

import numpy as np

from lfpae.codecs.base import Codec, EncodeOptions
from lfpae.codecs.framing import VERSION_1_BYTES, varint_bytes
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording, SignalInfo

# So that 0.3 µV is three counts of 0.1.
_SLACK = 1 + 1e-9
# A ratio is held only to 2%.
_RATIO_MARGIN = 0.98


def fitted_options(options: EncodeOptions, codec: Codec, signal: SignalInfo) -> EncodeOptions:
    """For a stream or an export, which has only the model's signal to go by."""
    return _with_bound(_with_link(options, codec, signal.fs_hz), codec, signal, rounded=False)


def options_for(options: EncodeOptions, codec: Codec, recording: Recording) -> EncodeOptions:
    if options.max_error_uv is not None and codec.bounds_error and recording.clipped:
        raise LfpaeError(
            f"{recording.name} has values beyond the model's 16-bit counts, so max_error_uv= "
            "cannot hold. Train on a recording with this range, or leave those samples out."
        )
    linked = _with_link(options, codec, recording.fs_hz)
    return _with_bound(linked, codec, recording.info, recording.rounded)


def bytes_a_second(link_kbps: float) -> float:
    return 125 * link_kbps


def version_1_payload(packet_bytes: float) -> float:
    """What is left of a packet of this size."""
    payload = packet_bytes - VERSION_1_BYTES - varint_bytes(int(packet_bytes))
    if payload < 2:
        raise LfpaeError(
            f"The link leaves {packet_bytes:.3g} bytes for a window, which its framing takes. "
            "Raise link_kbps= or latency_ms=, or train a longer model.window."
        )
    return payload


def version_1_ratio(link_kbps: float, channels: int, fs_hz: float, window: int) -> float:
    """The one that fills the link, with a packet for each window."""
    payload = version_1_payload(bytes_a_second(link_kbps) * window / fs_hz)
    return 2 * channels * window / (payload * _RATIO_MARGIN)


def _with_link(options: EncodeOptions, codec: Codec, fs_hz: float) -> EncodeOptions:
    options = codec.with_own_link(options)
    if options.link_kbps is None:
        if options.latency_ms is not None:
            raise LfpaeError("latency_ms= includes the time on the radio. Give link_kbps= too.")
        return options
    if codec.packet_version > 1 or not codec.controls_rate:
        return options
    window, cap = codec.window_samples, options.max_packet_bytes
    if options.latency_ms is not None:
        # Its buffer cannot be set, so no packet may wait for another.
        window_s = window / fs_hz
        sending_s = options.latency_ms / 1e3 - (1 + codec.lookahead_windows) * window_s
        if sending_s <= 0:
            raise LfpaeError(
                f"This model's windows alone take more than latency_ms={options.latency_ms:g}. "
                "Train one with that setting."
            )
        most = version_1_payload(bytes_a_second(options.link_kbps) * min(sending_s, window_s))
        cap = min(int(most), cap or int(most))
    ratio = version_1_ratio(options.link_kbps, codec.channels, fs_hz, window)
    return replace(options, ratio=ratio, max_packet_bytes=cap)


def _with_bound(
    options: EncodeOptions, codec: Codec, signal: SignalInfo, rounded: bool
) -> EncodeOptions:
    """For the channel with the greatest gain. Rounded counts are half a count off already."""
    if options.max_error_uv is None or codec.lossless:
        return options
    if not codec.bounds_error:
        raise LfpaeError(
            "This model cannot bound its error. Leave out max_error_uv=, or train "
            "model=learned_transform."
        )
    gain = 1.0 if signal.gain_uv is None else float(np.abs(signal.gain_uv).max())
    counts = min(options.max_error_uv / gain * _SLACK, 2**16 - 1) - 0.5 * rounded
    if counts < 0:
        raise LfpaeError(
            f"The recording had to be rounded to 16-bit counts, which is an error of "
            f"{gain / 2:.4g} already. Give a larger max_error_uv=, or the ADC's own counts."
        )
    return replace(options, max_error=math.floor(counts))
