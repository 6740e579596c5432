"""From one window after another to its packet, in either version."""

from dataclasses import replace

import numpy as np

from lfpae.codecs.base import Codec, EncodeOptions
from lfpae.codecs.linked import LinkCodec, LinkEncoder
from lfpae.container.model_folder import Model
from lfpae.link import packet_v2
from lfpae.link.erasure import ParityEncoder
from lfpae.link.error_reports import ErrorMeter
from lfpae.link.marks import MarkWriter
from lfpae.link.packet import frame_packet, sequence_period
from lfpae.link.packet_v2 import Opening, Packet

# Marks may always take this many bytes, and otherwise half of what a packet has room for.
_LEAST_MARK_BYTES = 4


class SenderV1:
    def __init__(self, codec: Codec, options: EncodeOptions) -> None:
        self._codec, self._encode = codec, codec.start_encoding(options)
        self.window = self.clipped_inputs = 0

    def send(self, block: np.ndarray, blanked: np.ndarray) -> list[bytes]:
        """The packets of those windows of `block` that are new."""
        first, codec = self.window, self._codec
        encoded = self._encode(block, first % (codec.block_samples // codec.window_samples))
        self.window += len(encoded.packets)
        self.clipped_inputs += int(encoded.clipped_inputs)
        numbered = enumerate(encoded.packets, first)
        return [frame_packet(n % sequence_period(codec), data) for n, data in numbered]

    def restart(self) -> None:
        self.window = 0

    def close(self) -> list[bytes]:
        return []


class SenderV2:
    clipped_inputs = 0

    def __init__(self, model: Model, options: EncodeOptions, boot: int) -> None:
        self._encode: LinkEncoder | None = None
        self._boot, self._window_samples = boot - 1, model.codec.window_samples
        self._spare: int | None = None
        # For the next block's start.
        self.next_model: tuple[Model, EncodeOptions] | None = None
        self._use(model, options)
        self.restart()

    def _use(self, model: Model, options: EncodeOptions) -> None:
        assert isinstance(model.codec, LinkCodec)
        self._encode = model.codec.start_sending(options, self._encode)
        self.framing, self._tag = (
            model.codec.framing(options),
            packet_v2.model_tag(model.fingerprint),
        )
        self._meter = ErrorMeter(model.codec.channels)

    def restart(self) -> None:
        self.window, self.stream, self._boot = 0, 0, self._boot + 1
        self._marks, self._parity = MarkWriter(self._window_samples), ParityEncoder(self.framing)
        self._meter.clear()

    def send(self, block: np.ndarray, blanked: np.ndarray) -> list[bytes]:
        """The packet of the last window of `block`, which alone is new, and whose mask is given."""
        number, place = divmod(self.window, self.framing.block_windows)
        if place == 0 and self.next_model is not None:
            self._use(*self.next_model)
            self.next_model = None
        assert self._encode is not None
        framing, room = self.framing, self._encode.room(place, len(blanked))
        marks = self._marks.write(blanked, place == 0, room and max(room // 2, _LEAST_MARK_BYTES))
        encoded = self._encode(block, place, len(marks))
        assert encoded.squared_errors is not None
        self._meter.add(encoded.squared_errors[0])
        turns = range(framing.reports_before(place), framing.reports_before(place + 1))
        reports = b"".join(self._meter.report(number * framing.reports + n) for n in turns)
        if self.window == 0:
            self.stream = packet_v2.stream_id(self._boot, encoded.payload)
        opening = None if place else Opening(self.stream, self._tag, number, framing.reports)
        self._spare = encoded.spare_bytes
        return [self._framed(Packet(marks + reports + encoded.payload, bool(marks), opening))]

    def close(self) -> list[bytes]:
        count = self.framing.closing_packets(self._spare) if self.window else 0
        return [self._framed(Packet(b"")) for _ in range(count)]

    def _framed(self, packet: Packet) -> bytes:
        window, self.window = self.window, self.window + 1
        where = self.stream, *divmod(window, self.framing.block_windows)
        data = packet_v2.pack(packet, *where)
        if not self.framing.parity_bytes:
            return data
        return packet_v2.pack(replace(packet, parity=self._parity.protect(window, data)), *where)
