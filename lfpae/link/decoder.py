"""The receiver's end of a link: packets in; samples out, and word of those that are missing."""

from dataclasses import dataclass, replace

import numpy as np

from lfpae import checks
from lfpae.codecs.base import PacketDecoder
from lfpae.container.model_folder import ModelLike, load_integer_model, require_decoder
from lfpae.errors import LfpaeError
from lfpae.link.encoder import sequence_period
from lfpae.link.packet import parse_packet

# A packet that seems later than this may instead be the first after a very long silence.
_MOST_LATE_WINDOWS = 1024


@dataclass(frozen=True, eq=False)
class StreamSpan:
    """Samples `start` to `stop` of a stream. Each span starts where the last one stopped."""

    start: int
    stop: int
    # (stop − start, channels) int16, or None if they are missing.
    counts: np.ndarray | None
    # Decoded without the next window, which was lost, so a little less well than by `decompress`.
    degraded: bool = False


class StreamDecoder:
    """Decodes the packets of one `StreamEncoder`, in the order of their arrival.

    `damaged_packets` and `late_packets` count those that it dropped. A duplicate counts as late.
    """

    def __init__(self, model: ModelLike) -> None:
        self._codec = load_integer_model(model).codec
        require_decoder(self._codec)
        self._period = sequence_period(self._codec)
        self._next_window, self._ended = 0, False
        # None from a loss until the next window that decodes by itself.
        self._decode: PacketDecoder | None = None
        # The last window as it decodes without the next, for which it waits.
        self._held: StreamSpan | None = None
        self._doubtful: tuple[int, bytes] | None = None
        self.damaged_packets = self.late_packets = 0

    def push(self, packet: bytes) -> list[StreamSpan]:
        """Take one link packet, and give the spans that it settles."""
        if self._ended:
            raise LfpaeError("This stream has been flushed. Make a new StreamDecoder.")
        if not isinstance(packet, bytes | bytearray | memoryview):
            raise LfpaeError(f"Push one packet at a time, as bytes, not {type(packet).__name__}.")
        try:
            sequence, payload = parse_packet(bytes(packet))
        except LfpaeError:
            sequence, payload = self._period, b""
        if sequence >= self._period:
            self.damaged_packets += 1
            return []
        doubtful, self._doubtful = self._doubtful, None
        ahead = (sequence - self._next_window) % self._period
        window = self._next_window + ahead
        if ahead < self._period // 2 or self._next_window == 0:
            return self._take(window, payload)
        if doubtful is not None and doubtful[0] == window - 1:
            self.late_packets -= 1
            return self._take(*doubtful) + self._take(window, payload)
        if self._period - ahead > _MOST_LATE_WINDOWS:
            self._doubtful = window, payload
        self.late_packets += 1
        return []

    def flush(self, samples: int | None = None) -> list[StreamSpan]:
        """End the stream, and give what was waiting for a next window.

        Only with `samples`, the encoder's count, can it tell that the last packets were lost.
        """
        window_samples = self._codec.window_samples
        stop = self._next_window * window_samples
        if samples is not None:
            stop = checks.whole(samples, "samples", max(stop - window_samples + 1, 0), 2**62)
        if self._ended:
            return []
        self._ended = True
        spans = self._lose_until(-(-stop // window_samples))
        if self._held is not None:
            spans.append(self._held)
        return [cut_span(span, stop) for span in spans]

    def _take(self, window: int, payload: bytes) -> list[StreamSpan]:
        spans, codec = self._lose_until(window), self._codec
        if window % codec.chain_windows == 0:
            self._decode = codec.start_decoding()
        if self._decode is None:
            return spans + self._lose_until(window + 1)
        try:
            decoded = self._decode(payload)
        except LfpaeError:
            self.damaged_packets += 1
            return spans + self._lose_until(window + 1)
        self._next_window, self._held, size = window + 1, None, codec.window_samples
        for index, counts in enumerate(decoded, self._next_window - len(decoded)):
            spans.append(StreamSpan(index * size, (index + 1) * size, counts))
        if codec.lookahead_windows and self._next_window % codec.chain_windows:
            self._held = spans.pop()
        return spans

    def _lose_until(self, window: int) -> list[StreamSpan]:
        if window == self._next_window:
            return []
        size = self._codec.window_samples
        spans = [] if self._held is None else [replace(self._held, degraded=True)]
        spans.append(StreamSpan(self._next_window * size, window * size, None))
        self._next_window, self._held, self._decode = window, None, None
        return spans


def cut_span(span: StreamSpan, stop: int) -> StreamSpan:
    counts = None if span.counts is None else span.counts[: stop - span.start]
    return replace(span, stop=min(span.stop, stop), counts=counts)
