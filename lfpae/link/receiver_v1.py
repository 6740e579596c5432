"""Receives version 1 packets, which name neither their stream nor their model."""

from dataclasses import replace
from zlib import crc32

import numpy as np

from lfpae.codecs.base import PacketDecoder
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.link import packet
from lfpae.link.receiver import Receiver
from lfpae.link.span import StreamSpan

# A packet that seems later than this may instead be the first after a very long silence.
_MOST_LATE_WINDOWS = 1024
_NEAR_WINDOWS = 64


class ReceiverV1(Receiver):
    """It sees a restart by a sequence number that comes again with other bytes."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._fingerprint, self._period = model.fingerprint, packet.sequence_period(self.codec)
        # None from a loss until the next window that decodes by itself.
        self._decode: PacketDecoder | None = None
        # The last window as it decodes without the next, for which it waits.
        self._held: StreamSpan | None = None
        self._doubtful: tuple[int, bytes] | None = None
        # Where the segment before stopped: its last packets may still come.
        self._stopped = self._period
        # By sequence number, the last payload's checksum: in this segment, and in any before it.
        self._seen, self._seen_before = np.full((2, self._period), -1)

    def stated_bytes(self, start: bytes) -> int | None:
        return packet.stated_bytes(start)

    def recognise(self, data: bytes) -> tuple[int, bool] | None:
        try:
            sequence = packet.parse_packet(data)[0]
        except LfpaeError:
            return None
        return sequence, (sequence - self.window) % self._period < _NEAR_WINDOWS

    def push(self, data: bytes) -> list[StreamSpan]:
        try:
            sequence, payload = packet.parse_packet(data)
        except LfpaeError:
            sequence, payload = self._period, b""
        if sequence >= self._period:
            self.counts["damaged"] += 1
            return []
        ahead, check = (sequence - self.window) % self._period, crc32(payload)
        window, behind = self.window + ahead, self._period - ahead
        # A flat signal repeats its packets, each at its turn.
        if ahead and check in (self._seen[sequence], self._seen_before[sequence]):
            self.counts["late"] += 1
            return []
        doubtful, self._doubtful = self._doubtful, None
        if ahead > _NEAR_WINDOWS and 0 <= sequence - self._stopped < _NEAR_WINDOWS:
            self.counts["late"] += 1
            return []
        starts = sequence < _NEAR_WINDOWS and min(behind, self.window) > _MOST_LATE_WINDOWS
        # Once the numbers have wrapped, every one has come before.
        if (starts or self._seen[sequence] >= 0) and ahead > _MOST_LATE_WINDOWS:
            return self._restart() + self._take(sequence, payload)
        if ahead < self._period // 2 or not self.window:
            return self._take(window, payload)
        if doubtful is not None and doubtful[0] == window - 1:
            self.counts["late"] -= 1
            return self._take(*doubtful) + self._take(window, payload)
        if behind > max(_MOST_LATE_WINDOWS, self.window):
            self._doubtful = window, payload
        self.counts["late"] += 1
        return []

    def lose_until(self, window: int) -> list[StreamSpan]:
        if window <= self.window:
            return []
        spans = [] if self._held is None else [replace(self._held, degraded=True)]
        self._held = self._decode = None
        # One of these may yet come late, and must not be held against an earlier lap's.
        self._seen[
            np.arange(self.window, min(window, self.window + self._period)) % self._period
        ] = -1
        return spans + super().lose_until(window)

    def release(self) -> list[StreamSpan]:
        spans, self._held = [] if self._held is None else [self._held], None
        return spans

    def _restart(self) -> list[StreamSpan]:
        spans = [replace(span, degraded=True) for span in self.release()]
        self._seen_before = np.where(self._seen < 0, self._seen_before, self._seen)
        self._seen[:], self._decode, self._stopped = -1, None, self.window % self._period
        self.segment, self.window = self.segment + 1, 0
        return spans

    def _take(self, window: int, payload: bytes) -> list[StreamSpan]:
        spans = self._decoded(window, payload)
        self._seen[window % self._period] = crc32(payload)
        return spans

    def _decoded(self, window: int, payload: bytes) -> list[StreamSpan]:
        spans, codec = self.lose_until(window), self.codec
        if window % codec.chain_windows == 0:
            self._decode = codec.start_decoding()
        if self._decode is None:
            return spans + self.lose_until(window + 1)
        try:
            *earlier, counts = self._decode(payload)
        except LfpaeError:
            self.counts["damaged"] += 1
            return spans + self.lose_until(window + 1)
        spans += [replace(held, counts=earlier[0]) for held in self.release()]
        size, self.window = codec.window_samples, window + 1
        spans.append(
            StreamSpan(
                window * size,
                self.window * size,
                counts,
                segment=self.segment,
                blanked=np.broadcast_to(False, counts.shape),
                model=self._fingerprint,
                payload=payload,
            )
        )
        if codec.lookahead_windows and self.window % codec.chain_windows:
            self._held = spans.pop()
        return spans
