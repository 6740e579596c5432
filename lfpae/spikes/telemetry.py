"""A spike codec at work: the rate of its real stream, and what a faulty link makes of it."""

from dataclasses import dataclass, replace

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.link.faults import LinkFaults
from lfpae.spikes.binned import Binned
from lfpae.spikes.codecs import MAX_SYMBOLS, CodecOptions, SpikeCodec, fit_spike_codec


@dataclass(frozen=True)
class StreamRate:
    symbols: int
    payload_bytes: int
    side_bytes: int
    bits_per_second_per_channel: float
    # The standard deviation of a bin's frame, all channels together.
    frame_bits_deviation: float
    # The share of values that saturation changed.
    saturated_share: float


@dataclass(frozen=True)
class Telemetry:
    """Codecs are fitted on the first `fit_share` of the bins. `symbols` None fits that too."""

    options: CodecOptions
    fit_share: float
    symbols: int | None = None

    def _fitted_bins(self, binned: Binned) -> int:
        if len(binned.values) < 2:
            raise LfpaeError(
                f"One bin of {binned.bin_ms:g} ms cannot both fit a codec and measure it. "
                "Give a longer recording."
            )
        return min(max(round(self.fit_share * len(binned.values)), 1), len(binned.values) - 1)

    def fit(self, name: str, binned: Binned) -> SpikeCodec:
        first = replace(binned, values=binned.values[: self._fitted_bins(binned)])
        symbols = self.symbols or min(max(int(first.values.max()) + 1, 2), MAX_SYMBOLS)
        return fit_spike_codec(name, first.saturated(symbols).values, symbols, self.options)

    def rate(self, name: str, binned: Binned) -> StreamRate:
        """Of one stream for all the bins that the codec was not fitted on. It is decoded, too."""
        codec = self.fit(name, binned)
        rest = replace(binned, values=binned.values[self._fitted_bins(binned) :])
        sent = rest.saturated(codec.symbols).values
        stream = codec.encode(sent)
        if not np.array_equal(codec.decode(stream), sent):
            raise RuntimeError(f"{name} decoded other values than it was given")
        return StreamRate(
            symbols=codec.symbols,
            payload_bytes=len(stream.payload),
            side_bytes=codec.side_bytes,
            bits_per_second_per_channel=8 * len(stream.payload) / rest.seconds / rest.channels,
            frame_bits_deviation=float(stream.frame_bits.std()),
            saturated_share=np.count_nonzero(sent != rest.values) / sent.size,
        )


def over_link(binned: Binned, codec: SpikeCodec, faults: LinkFaults) -> Binned:
    """What arrives if each bin is a packet without a checksum. A lost one reads as silence."""
    sent = binned.saturated(codec.symbols).values
    streams = [codec.encode(frame[None]) for frame in sent]
    received = np.zeros(sent.shape, np.min_scalar_type(codec.symbols - 1))
    for index, payload in enumerate(faults.transmit(stream.payload for stream in streams)):
        if payload is not None:
            received[index] = codec.decode(replace(streams[index], payload=payload), tolerant=True)
    return replace(binned, values=received)
