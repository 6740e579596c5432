"""Receives version 2 packets: finds each one's stream, time and model, and decodes its block."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.framing import Framing
from lfpae.codecs.linked import LinkCodec, LinkDecoder
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.link import packet_v2
from lfpae.link.error_reports import ErrorEstimate
from lfpae.link.marks import MarkReader
from lfpae.link.packet_v2 import Opening, Packet
from lfpae.link.receiver import Receiver
from lfpae.link.repair import Repairer
from lfpae.link.span import StreamSpan

_REMEMBERED_PACKETS, _REMEMBERED_STREAMS, _REMEMBERED_OPENINGS = 4096, 4096, 64
# So many new packets of an earlier stream, with none of the present one, show that it goes on.
_STRAYS_TO_RESUME = 2


@dataclass(frozen=True)
class _Block:
    """One that has come whole so far."""

    model: Model
    decode: LinkDecoder
    marks: MarkReader
    framing: Framing
    first_report: int


class ReceiverV2(Receiver):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        assert isinstance(model.codec, LinkCodec)
        self._framing, self._fs_hz = model.codec.framing(EncodeOptions()), model.signal.fs_hz
        self.models = {packet_v2.model_tag(model.fingerprint): model}
        self._stream: int | None = None
        # Where each earlier one stopped.
        self._earlier: dict[int, int] = {}
        self._strays = 0
        # This stream's first few, by their windows.
        self._openings: dict[int, bytes] = {}
        self._recent: deque[bytes] = deque(maxlen=_REMEMBERED_PACKETS)
        self._block: _Block | None = None
        self._repairer: Repairer | None = None
        self._doubtful = -1
        self._estimate = self._new_estimate()

    def _new_estimate(self) -> ErrorEstimate:
        return ErrorEstimate(self.codec.channels, self.codec.window_samples, self._fs_hz)

    def stated_bytes(self, start: bytes) -> int | None:
        return packet_v2.stated_bytes(start, self._framing)

    def recognise(self, data: bytes) -> tuple[int, bool] | None:
        if (packet := packet_v2.unpack(data, self._framing)) is None:
            return None
        window = self._window_of(data, packet)
        return None if window is None else (window, packet.opening is not None)

    def accepts(self, damaged: bytes) -> bool:
        found = self.recognise(damaged)
        trusted = found is not None and (found[1] or self._repairer is not None)
        return trusted or found == (self.window, False)

    def _window_of(self, data: bytes, packet: Packet) -> int | None:
        size, stream = self._framing.block_windows, self._stream
        if packet.opening is not None:
            return packet.opening.block * size
        if stream is None:
            return None
        if packet.parity is not None and self._repairer is not None:
            earliest = max(self._repairer.latest - 64, 0)
            window = earliest + (packet.parity.window - earliest) % 256
            return window if packet_v2.is_at(data, self._framing, stream, window) else None
        now = self.window // size
        for block in (now, now + 1, max(now - 1, 0)):
            if 0 < (place := packet_v2.place_in(data, stream, block)) < size:
                return block * size + place
        return None

    def push(self, data: bytes) -> list[StreamSpan]:
        packet = packet_v2.unpack(data, self._framing)
        window = None if packet is None else self._window_of(data, packet)
        if packet is None or window is None:
            self.counts["late" if data in self._recent else "damaged"] += 1
            return []
        spans = []
        if packet.opening is not None and packet.opening.stream != self._stream:
            if not self._begins(packet.opening.stream, window):
                self.counts["late"] += 1
                return []
            spans = self._restart(packet.opening.stream, window)
        elif packet.opening is not None and self._openings.get(window, data) != data:
            # The same block with other bytes: the implant has restarted, and counts no boots.
            spans = [] if data in self._recent else self._restart(packet.opening.stream, window)
        if window < self.window or (self._repairer is not None and window in self._repairer):
            self.counts["late"] += 1
            return spans
        self._recent.append(data)
        self._strays = 0
        if packet.opening is not None and len(self._openings) < _REMEMBERED_OPENINGS:
            self._openings[window] = data
        if self._repairer is not None:
            self._repairer.add(window, packet)
            return spans + self._take_repaired(ending=False)
        # Damage may seem to be a later packet of the block, but hardly two in a row.
        follows, self._doubtful = window == self._doubtful + 1, window
        if packet.opening is not None or window == self.window or follows:
            spans += self._take(window, packet)
        return spans

    def _begins(self, stream: int, window: int) -> bool:
        """Whether a block of another stream than the present one starts a segment."""
        if stream not in self._earlier:
            return True
        if window >= self._earlier[stream]:
            self._earlier[stream], self._strays = window + 1, self._strays + 1
            return self._strays >= _STRAYS_TO_RESUME
        return False

    def _restart(self, stream: int, window: int) -> list[StreamSpan]:
        spans = self.settle()
        if self._stream is not None:
            self._earlier[self._stream], self.segment = self.window, self.segment + 1
            if len(self._earlier) > _REMEMBERED_STREAMS:
                del self._earlier[next(iter(self._earlier))]
        self._stream, self.window, self._block, self._doubtful = stream, 0, None, -1
        self._estimate, self._openings = self._new_estimate(), {}
        if self._framing.parity_bytes:
            self._repairer = Repairer(self._framing, stream, window)
        return spans

    def settle(self) -> list[StreamSpan]:
        return self._take_repaired(ending=True)

    def _take_repaired(self, ending: bool) -> list[StreamSpan]:
        if (repairer := self._repairer) is None:
            return []
        spans = [span for ready in repairer.ready(ending) for span in self._take(*ready)]
        self.counts["repaired"] += repairer.repaired
        repairer.repaired = 0
        return spans

    def lose_until(self, window: int) -> list[StreamSpan]:
        if window > self.window:
            self._block = None
        return super().lose_until(window)

    def _open(self, opening: Opening) -> _Block | None:
        if (model := self.models.get(opening.model)) is None:
            self.counts["unknown_model"] += 1
            return None
        codec, framing = model.codec, replace(self._framing, reports=opening.reports)
        assert isinstance(codec, LinkCodec)
        marks = MarkReader(codec.window_samples, codec.channels)
        return _Block(
            model, codec.start_receiving(), marks, framing, opening.block * opening.reports
        )

    def _take(self, window: int, packet: Packet) -> list[StreamSpan]:
        if not packet.body:
            return []
        spans, place = self.lose_until(window), window % self._framing.block_windows
        if place == 0:
            self._block = packet.opening and self._open(packet.opening)
        if (block := self._block) is None:
            return spans + self.lose_until(window + 1)
        try:
            blanked, at = block.marks.read(packet.body, packet.marked)
            stop = at + block.framing.report_bytes(place)
            decoded = block.decode(packet.body[stop:])
        except LfpaeError:
            self.counts["damaged"] += 1
            return spans + self.lose_until(window + 1)
        number = block.first_report + block.framing.reports_before(place)
        self._estimate.add(decoded, packet.body[at:stop], number)
        start, self.window = window * self.codec.window_samples, window + 1
        span = StreamSpan(
            start,
            start + len(blanked),
            decoded.counts[: len(blanked)],
            segment=self.segment,
            blanked=blanked,
            faulty=decoded.faulty,
            error_uv=self._estimate.rms * np.abs(block.model.signal.gain_uv or 1.0),
            model=block.model.fingerprint,
            payload=packet.body[stop:],
        )
        return [*spans, span]
