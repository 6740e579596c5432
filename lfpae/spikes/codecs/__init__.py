"""Lossless codecs for spike counts and the spiking envelope (Savolainen, PhD thesis, 2022)."""

from lfpae.spikes.codecs.base import MAX_SYMBOLS, SpikeCodec, SpikeStream
from lfpae.spikes.codecs.fitting import EVENT_DRIVEN, SPIKE_CODECS, fit_spike_codec
from lfpae.spikes.codecs.options import CodecOptions

__all__ = [
    "EVENT_DRIVEN",
    "MAX_SYMBOLS",
    "SPIKE_CODECS",
    "CodecOptions",
    "SpikeCodec",
    "SpikeStream",
    "fit_spike_codec",
]
